"""Measured pressure: limits, faults of sensors, and what a change does to leakage."""
