"""Delimited text in any usual encoding, read as a stream."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from core.errors import InputError

MAX_LINE_CHARACTERS = 1_000_000
MAX_BLANK_LINES = 1_100_000  # beyond two for each other line; more than a worksheet has rows
GZIP_MAGIC = b"\x1f\x8b"
DELIMITERS = "\t;|,"  # the comma last, because it is also a decimal mark

Stream = io.BufferedReader | gzip.GzipFile

_BLOCK_CHARACTERS = 2**15
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def codec(start: bytes) -> tuple[str, str]:
    """Encoding and error handler for a file that starts so. What is not UTF-8 is Windows-1252."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, "replace"
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding, "replace"
    return "utf-8-sig", "windows-1252"


@contextmanager
def unpacking(file: io.BufferedReader, name: str) -> Iterator[Stream]:
    try:
        yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError(f"{name}: the gzip data is damaged or breaks off") from None


class TextRows:
    """The numbered rows of a file. Each iteration reads it anew."""

    def __init__(self, path: Path, name: str, delimiter: str) -> None:
        self.path = path
        self.name = name
        self.delimiter = delimiter
        self._file: io.BufferedReader | None = None

    @property
    def share_read(self) -> float:
        if self._file is None or self._file.closed:
            return 1.0
        return self._file.tell() / max(self.path.stat().st_size, 1)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        file = self._file = self.path.open("rb")
        with file:
            lines = chain.from_iterable(self._blocks(file))
            first = next(lines, "").lstrip("\ufeff")
            reader = csv.reader(
                chain([first], lines), delimiter=self.delimiter, skipinitialspace=True, strict=True
            )
            number = 1
            try:
                for cells in reader:
                    yield number, cells
                    number = reader.line_num + 1
            except csv.Error:
                raise InputError(
                    f"{self.name}, row {number}: a quotation mark is misplaced or never closed, "
                    f"or a cell has more than {csv.field_size_limit():,} characters"
                ) from None

    def _blocks(self, file: io.BufferedReader) -> Iterator[list[str]]:
        """The lines, many at a time."""
        spare_blanks = MAX_BLANK_LINES
        with unpacking(file, self.name) as stream:
            text = io.TextIOWrapper(stream, *codec(stream.peek(512)[:512]), newline="")
            try:
                while block := text.read(_BLOCK_CHARACTERS):
                    rest = text.readline(MAX_LINE_CHARACTERS)
                    lines = self._lines(block + rest)
                    spare_blanks += 2 * len(lines) - 3 * sum(map(str.isspace, lines))
                    if spare_blanks < 0:
                        raise InputError(f"{self.name}: over {MAX_BLANK_LINES:,} lines are empty")
                    if lines and len(lines[-1]) >= MAX_LINE_CHARACTERS:
                        yield lines[:-1]
                        raise InputError(
                            f"{self.name}: a line is over {MAX_LINE_CHARACTERS:,} characters long"
                        )
                    yield lines
            finally:
                text.close()

    def _lines(self, block: str) -> list[str]:
        # Spaces after a closing quote and DOS's end-of-file mark would upset the reader.
        block = block.replace(f'" {self.delimiter}', f'"{self.delimiter}').rstrip("\x1a\0")
        return io.StringIO(block, newline="").readlines()
