"""Which readings to believe, and the flow, head and power that they give."""
