"""Moves the setpoint of another controller, which runs the pumps."""
