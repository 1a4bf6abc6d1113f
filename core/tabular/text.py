"""Delimited text in any usual encoding, read as a stream."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from core.errors import InputError

MAX_LINE_CHARACTERS = 1_000_000
DELIMITERS = "\t;|,"  # the comma last, because it is also a decimal mark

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
        with io.TextIOWrapper(file, *codec(file.peek(512)[:512]), newline="") as text:
            lines = self._lines(text)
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

    def _lines(self, text: io.TextIOWrapper) -> Iterator[str]:
        while line := text.readline(MAX_LINE_CHARACTERS):
            if len(line) == MAX_LINE_CHARACTERS:
                raise InputError(f"{self.name}: a line is over {len(line):,} characters long")
            # Spaces after a closing quote and DOS's end-of-file mark would upset the reader.
            yield line.replace(f'" {self.delimiter}', f'"{self.delimiter}').rstrip("\x1a\0")
