"""What is wrong with a pump, and what is done about it."""
