"""Copies logs into one PostgreSQL database, and reads how all its sites stand."""
