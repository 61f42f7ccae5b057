"""A module for each command. Each loads its libraries only when it runs."""
