"""The alarm conditions, and how they are raised and cleared."""
