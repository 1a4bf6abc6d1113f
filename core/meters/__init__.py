"""The meter list and its keys: reading, checking and editing them."""
