"""Dividing a model into district metered areas (after Giudicianni et al. 2019)."""
