"""Changes cells in the XML of one worksheet (ECMA-376 part 1, 18.3), and copies all the rest.

Libraries that load and save a whole workbook drop parts such as charts, and the stored results of
formulas, from which the table is read.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

from defusedxml.ElementTree import ParseError, fromstring
from xlsxwriter.utility import xl_col_to_name

from core.errors import InputError
from core.tabular.cells import Typed
from core.tabular.workbook import column_number

_WORKBOOK, _RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_CALCULATION_ORDER = "xl/calcChain.xml"
_BY_HAND = "make the change in the workbook itself"
# What XML cannot hold, and what would be taken for the code of such a character.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_NUMBER = re.compile(r"-?[\d.]+([Ee][+-]?\d+)?")

_Cells = Mapping[int, str] | None


def edited_workbook(path: Path, title: str, edits: Mapping[int, _Cells], new_row: int) -> bytes:
    """A removed row is only emptied, so that no reference to another row has to change.

    The cells of `new_row` get the formats of those above them.
    """
    content = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as new:
        try:
            member = _worksheet_member(old, title)
            sheet = old.read(member).decode()
            for row, cells in edits.items():
                sheet = _with_row(sheet, row, cells, is_new=row == new_row)
            # The extent and the order of calculation are optional, and may no longer be true.
            changed = {member: _without(sheet, "dimension", "")} | {
                name: _without(old.read(name).decode(), tag, "calcChain")
                for name, tag in ((_RELATIONS, "Relationship"), ("[Content_Types].xml", "Override"))
            }
            changed[_WORKBOOK] = _recalculating(old.read(_WORKBOOK).decode())
        except InputError as error:
            raise InputError(f"{path.name}: {error}; {_BY_HAND}") from None
        except (LookupError, ValueError, ParseError):
            raise InputError(f"{path.name} has an unusual layout; {_BY_HAND}") from None
        for name in old.namelist():
            if name != _CALCULATION_ORDER:
                new.writestr(name, changed.get(name) or old.read(name))
    return content.getvalue()


def _worksheet_member(archive: zipfile.ZipFile, title: str) -> str:
    sheets = fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet")
    [sheet] = (one for one in sheets if one.get("name") == title)
    [relation] = (value for name, value in sheet.items() if name.endswith("}id"))
    targets = {one.get("Id"): one.attrib["Target"] for one in fromstring(archive.read(_RELATIONS))}
    return posixpath.normpath(posixpath.join("/xl", targets[relation])).lstrip("/")


def _with_row(sheet: str, number: int, cells: _Cells, *, is_new: bool) -> str:
    [prefix] = re.findall(r"<(\w+:|)sheetData\b", sheet)
    above, attributes, old = "", f' r="{number}"', ""
    start = end = sheet.index(f"</{prefix}sheetData>")
    for row in _elements("row").finditer(sheet, sheet.index(f"<{prefix}sheetData"), end):
        if (found := int(_attribute(row["attributes"], "r"))) >= number:
            start = end = row.start()
            if found == number:
                attributes, old, end = row["attributes"], row["content"] or "", row.end()
            break
        above = row["content"] or ""
    written = _cells(old)
    formats = (_cells(above) if is_new else {}) | written
    texts = {column: cell[0] for column, cell in written.items()}
    for column, value in (dict.fromkeys(written, "") if cells is None else cells).items():
        name = f"{xl_col_to_name(column)}{number}"
        formula = _elements("f").search(texts.get(column, ""))
        if formula and cells is not None:
            raise InputError(f"cell {name} has a formula, which would be lost")
        if formula and _attribute(formula["attributes"], "ref") not in ("", name):
            raise InputError(f"other cells share the formula of cell {name}")
        style = _attribute(formats[column]["attributes"], "s") if column in formats else ""
        texts[column] = _cell(prefix, name, style, value)
    attributes = re.sub(r"""\sspans=["'][^"']*["']""", "", attributes)
    content = "".join(text for _, text in sorted(texts.items()))
    return f"{sheet[:start]}<{prefix}row{attributes}>{content}</{prefix}row>{sheet[end:]}"


def _cells(row: str) -> dict[int, re.Match[str]]:
    """By column. Some programs give cells no names, and that is a ValueError."""
    cells = {}
    for cell in _elements("c").finditer(row):
        [letters] = re.findall("[A-Za-z]+", _attribute(cell["attributes"], "r"))
        cells[column_number(letters.encode()) - 1] = cell
    return cells


def _cell(prefix: str, name: str, style: str, value: str) -> str:
    start = f'<{prefix}c r="{name}"' + (f' s="{style}"' if style else "")
    if not value:
        return f"{start}/>"
    if isinstance(value, Typed) and _NUMBER.fullmatch(value):
        return f"{start}><{prefix}v>{value}</{prefix}v></{prefix}c>"
    text = _UNWRITABLE.sub(lambda letter: f"_x{ord(letter[0]):04X}_", escape(value))
    inline = f'<{prefix}is><{prefix}t xml:space="preserve">{text}</{prefix}t></{prefix}is>'
    return f'{start} t="inlineStr">{inline}</{prefix}c>'


def _recalculating(workbook: str) -> str:
    """Asks the spreadsheet program to calculate all formulas when it next opens the file."""
    workbook = re.sub(r"""\sfullCalcOnLoad=["']\w*["']""", "", workbook)
    return re.sub(r"<(\w+:)?calcPr\b", r'\g<0> fullCalcOnLoad="1"', workbook)


def _without(xml: str, tag: str, word: str) -> str:
    """Without the elements of this tag that hold the word."""
    return _elements(tag).sub(lambda one: "" if word in one[0] else one[0], xml)


def _elements(tag: str) -> re.Pattern[str]:
    name = rf"(?:\w+:)?{tag}"
    return re.compile(
        rf"<{name}(?P<attributes>(?:\s[^<>]*?)?)(?:/>|>(?P<content>.*?)</{name}>)", re.DOTALL
    )


def _attribute(attributes: str, name: str) -> str:
    found = re.search(rf"""\s{name}\s*=\s*["']([^"']*)""", attributes)
    return found[1] if found else ""
