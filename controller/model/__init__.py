"""What all the parts speak of: channels, events, orders and the daemon's memory."""
