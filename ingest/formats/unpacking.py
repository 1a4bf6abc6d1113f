"""Finds the text encoding of a log or upload."""

from core.tabular.text import codec


def encoding_of(start: bytes) -> str:
    """Find the encoding. The code page does not matter, because only ASCII is parsed."""
    return codec(start[:512])[0]
