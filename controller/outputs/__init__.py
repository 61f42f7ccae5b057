"""What tells other systems how the plant stands: servers, metrics, messages and forwarding."""
