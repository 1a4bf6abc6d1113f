"""Single cells: tidying them, comparing names, and quoting them safely in messages."""

import re
import unicodedata

_BLANKS = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "nd", "n/d", "n.d.", "nan", "null"}
    | {"none", "missing", "no data", "bad", "#n/a", "#n/d", "#nv", "\\n"}
    | {
        "#div/0!",
        "#value!",
        "#valore!",
        "#ref!",
        "#rif!",
        "#num!",
    }  # as in xlsx, where they are empty
)
_GUARDED = re.compile(r"""="(.*)"|'([=+\-@\t\r\d].*)""", re.DOTALL)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}
_KEY_LIKE = re.compile(r"(?:[0-9A-Fa-f][ :-]?){15}[0-9A-Fa-f]|\d[.,]\d{8,}E")
_SHOWN_LENGTH = 40


class Typed(str):
    """A number or date that a workbook stored as such, so that no local convention applies."""

    __slots__ = ()


def tidy(cell: str) -> str:
    """The text without padding, or the guard that kept a spreadsheet from converting it."""
    text = cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    text = text.strip()
    if text[:1] in "='" and (guarded := _GUARDED.fullmatch(text)):
        return guarded[1] or guarded[2] or ""
    return text


def is_blank(cell: str) -> bool:
    """Whether the cell says, in one of the usual ways, that there is no value."""
    return tidy(cell).lower() in _BLANKS


def plain_name(text: str) -> str:
    """A name reduced to lower-case letters and digits, so that "Meter-ID" equals "meter_id"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def printable(text: str, length: int = 100) -> str:
    """A name for a list or a page, with no key and no control character in it."""
    if _KEY_LIKE.search(text):
        return "…"
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    return text if len(text) <= length else text[:length] + "…"


def shown(cell: str) -> str:
    """The cell for a message. A key may have slipped into any column, so none is repeated."""
    if _KEY_LIKE.search(cell):
        return "a value that looks like a key"
    text = cell.strip()
    return repr(text if len(text) <= _SHOWN_LENGTH else text[:_SHOWN_LENGTH] + "…")
