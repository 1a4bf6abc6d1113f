"""The serial protocols of USB sticks, free of I/O and clocks."""
