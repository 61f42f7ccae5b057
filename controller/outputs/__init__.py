"""What tells other systems how the plant stands: the Modbus server and the metrics."""
