"""The stand-alone report of `nightflow analyze`."""
