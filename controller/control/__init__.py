"""One cycle's whole decision. No I/O and no clock: the elapsed time is handed in."""
