"""The energy saved between a baseline and a reporting period."""
