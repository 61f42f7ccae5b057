"""What a loop aims at: its target, the reset, overrides and schedules."""
