"""Says once a cycle how each pump and loop stands, and which readings to believe."""
