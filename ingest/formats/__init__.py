"""Parsers of the lines, messages and files that receivers send. Free of I/O and clocks."""
