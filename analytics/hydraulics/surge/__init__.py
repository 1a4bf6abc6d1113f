"""Pressure surges by the method of characteristics. Inside this package, flows are in m³/s."""
