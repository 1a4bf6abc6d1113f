"""Pressure management: trying scenarios of valves on a model, and searching for the best."""
