"""The running service: its wiring, schedule, health and metrics."""
