"""Numbers with either decimal mark, and how a table shows which one it uses."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from core.messages import N_
from core.tabular.cells import Typed, is_blank, shown, tidy

Mark = Literal[".", ","]

MARK_NAMES = {".": "point", ",": "comma"}
_USUAL_MARK = {",": ".", ";": ","}  # by the separator of the file
_GROUPING: dict[Mark, str] = {".": ",", ",": "."}
_NUMBERS: dict[Mark, re.Pattern[str]] = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in _GROUPING.items()
}


def parse_number(cell: str, mark: Mark) -> float | None:
    """The number, or None for a cell that says there is none."""
    if isinstance(cell, Typed):
        mark = "."
    text = tidy(cell).replace("−", "-")
    if _NUMBERS[mark].fullmatch(text):
        number = float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        if math.isfinite(number):
            return number
    elif is_blank(text):
        return None
    elif any(pattern.fullmatch(text) for pattern in _NUMBERS.values()):
        raise ValueError(f"{shown(cell)} is not a number with a decimal {MARK_NAMES[mark]}")
    raise ValueError(N_("{cell} is not a number").format(cell=shown(cell)))


def is_number(cell: str) -> bool:
    text = tidy(cell).replace("−", "-")
    return any(pattern.fullmatch(text) for pattern in _NUMBERS.values())


class MarkSurvey:
    """Looks at cells until one proves the decimal mark. 1.234 proves nothing; 1.23 does."""

    def __init__(self) -> None:
        self.proven: Mark | None = None
        self.doubtful: tuple[int, str] | None = None  # the first cell that reads both ways

    def see(self, cells: Iterable[tuple[int, str]]) -> None:
        for row, cell in cells:
            if self.proven:
                return
            if ("." in cell or "," in cell) and not isinstance(cell, Typed):
                text = tidy(cell).replace("−", "-")
                marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]
                if len(marks) == 1:
                    self.proven = marks[0]
                elif marks and not self.doubtful:
                    self.doubtful = row, text

    @property
    def likely(self) -> Mark:
        """The proven mark, or else the one that occurs."""
        return self.proven or ("," if self.doubtful and "," in self.doubtful[1] else ".")

    def is_settled(self, delimiter: str) -> bool:
        """Programs write points with commas between cells, and commas with semicolons."""
        return bool(self.proven) or not self.doubtful or _USUAL_MARK.get(delimiter) == self.likely

    def doubt(self, remedy: str) -> tuple[int, str]:
        assert self.doubtful
        row, text = self.doubtful
        name = MARK_NAMES[self.likely]
        return row, f"in {shown(text)} the {name} may mark decimals or thousands; {remedy}"
