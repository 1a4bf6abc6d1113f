"""Energy without a network model: a diagnosis, flows from pump bills, and choosing a turbine."""
