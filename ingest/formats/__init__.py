"""Parsers for the lines, messages and files that receivers send. They read no clock."""
