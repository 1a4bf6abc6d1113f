"""Positions on the ground: coordinate systems and GeoJSON."""
