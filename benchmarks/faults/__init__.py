"""Faults by the thousand. `__main__` says how to run it."""
