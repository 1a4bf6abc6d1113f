"""CSV that is safe to open in a spreadsheet."""

import csv
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Protocol

_FORMULA_STARTS = ("=", "+", "-", "@")


class _Writable(Protocol):
    def write(self, text: str, /) -> object: ...


def safe_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return "'" + text if risky else text


def write_csv(stream: _Writable, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_rows(stream, chain([header], rows))


def write_rows(stream: _Writable, rows: Iterable[Sequence[object]]) -> None:
    """Pass numbers as numbers: every string counts as text. None and NaN are empty cells."""
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        # The writer quotes line feeds only; a bare carriage return would start a new row.
        return safe_text(value).replace("\r\n", "\n").replace("\r", "\n")
    return None if isinstance(value, float) and math.isnan(value) else value
