"""The worksheets of an xlsx file, as rows of text."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path

from core.errors import InputError
from core.tabular.cells import Typed

MAX_UNPACKED_BYTES = 500 * 2**20
MAX_CELLS = 20_000_000

# The whole grid is held in memory, so one stray cell far from the table would fill it.
_SPARE_CELLS, _CELLS_PER_FILLED = 300_000, 50
_FILLED_CELL = re.compile(
    rb"""[<:]c\s(?:[^<>]{0,400}\s)??r\s*=\s*["']([A-Za-z]{1,7})(\d{1,10})["']"""
    rb"[^<>]{0,400}(?<!/)>(?!</)"
)
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_EXACT_DIGITS = 15  # a spreadsheet keeps no more


class WorksheetRows:
    """The numbered rows of one worksheet."""

    delimiter = ""

    def __init__(self, title: str, values: Sequence[Sequence[object]]) -> None:
        self.title = title
        self.share_read = 0.0
        self.values = values

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        for number, values in enumerate(self.values, 1):
            self.share_read = number / len(self.values)
            yield number, [_text(value) for value in values]


def worksheets(path: Path, name: str) -> Iterator[WorksheetRows]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        _check_size(path, name)
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        for sheet in workbook.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet:
                values = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                yield WorksheetRows(sheet.name, values)
    except (CalamineError, *_ARCHIVE_ERRORS):
        raise InputError(f"{name}: the workbook is damaged; save it again as xlsx") from None


def _check_size(path: Path, name: str) -> None:
    """A small file can unpack to a huge one, or span a grid too large to allocate."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{name}: this is not an xlsx workbook; save it as xlsx or CSV")
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name}: it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB; save it as CSV"
            )
        for member in archive.infolist():
            rows = columns = filled = 0
            with archive.open(member) as file:
                tail = b""
                while block := file.read(2**20):
                    if places := _FILLED_CELL.findall(tail + block):
                        letters, digits = zip(*places, strict=True)
                        columns = max(columns, *map(column_number, set(letters)))
                        rows = max(rows, *map(int, set(digits)))
                        filled += len(places)
                    tail = block[-1024:]
            if rows * columns > (most := _SPARE_CELLS + _CELLS_PER_FILLED * filled):
                raise InputError(
                    f"{name}: a worksheet spans over {most:,} cells, nearly all empty, as far as "
                    f"row {rows:,} and column {columns:,}; delete the stray cells beyond the table"
                )
            if rows * columns > MAX_CELLS:
                raise InputError(
                    f"{name}: a worksheet spans over {MAX_CELLS:,} cells; save it as CSV"
                )


def column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - ord("A") + 1
    return number


def _text(value: object) -> str:
    match value:
        case str():
            return value
        case bool():
            return str(value).lower()
        case int() | float():
            if abs(value) >= 10**_EXACT_DIGITS:
                return Typed(f"{value:.2E}")
            return Typed(int(value) if float(value).is_integer() else value)
        case datetime():
            # Times filled down a column drift by a millisecond or so.
            rounded = (value + timedelta(milliseconds=500)).replace(microsecond=0)
            return Typed(rounded.isoformat(" "))
        case date():
            return Typed(value.isoformat())
        case time():
            since_midnight = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
            return _text(since_midnight + timedelta(microseconds=value.microsecond))
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return Typed(f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}")
    return str(value)
