"""Time and I/O: the cycle's clock, start-up, reload and shutdown."""
