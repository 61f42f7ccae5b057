"""What an operator may ask, and the one way in which it reaches the daemon."""
