"""Which pumps run: sequencing, staging, rotation and the limits on starts."""
