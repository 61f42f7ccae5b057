"""Scores the power models against measured power."""
