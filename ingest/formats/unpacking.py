"""Unpacks a compressed log or upload, and finds its text encoding."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from core.errors import InputError
from core.tabular.text import codec

GZIP_MAGIC = b"\x1f\x8b"

Stream = io.BufferedReader | gzip.GzipFile


@contextmanager
def unpacking(file: io.BufferedReader, name: str) -> Iterator[Stream]:
    try:
        yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError(f"{name}: the gzip data is damaged or breaks off") from None


def encoding_of(start: bytes) -> str:
    """Find the encoding. The code page does not matter, because only ASCII is parsed."""
    return codec(start[:512])[0]
