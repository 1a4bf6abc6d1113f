"""Telling under-registration (meters that count too little) from a leak.

Both raise the loss. The water that a meter misses rises and falls with the flow through it, and
is absent from its count. A leak adds about the same flow to every hour.

The meters in question are either the customers' meters or the exit meters, through which water
leaves the district. `diagnosis.py` is the entry point.
"""
