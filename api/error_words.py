"""Errors in the reader's language.

An error is made in English, far from any reader, and its place is put before it on the way:
"list.csv, row 3: factor: 'x' is not a number". So each part is translated here, by finding the
template of locale/*/errors.po that it was made from. A part without a template stays in English.
"""

import re
from functools import cache
from string import Formatter

from core.i18n import Language, Translator, catalogue

_VALUE = r"""'[^']*'|"[^"]*"|[^:]+?"""  # a colon ends a place, unless it is quoted
_LONGEST_LINE = 500  # the time for a search grows with the square of the length


def translated_error(t: Translator, error: str) -> str:
    return "\n".join(_line(t, line) for line in t.gettext(error).split("\n"))


def _line(t: Translator, line: str) -> str:
    if (whole := t.gettext(line)) != line or len(line) > _LONGEST_LINE:
        return whole
    for pattern, template in _patterns(t.language):
        if found := pattern.fullmatch(line):
            values = {name: _value(t, name, text) for name, text in found.groupdict().items()}
            if None not in values.values():
                return t.gettext(template, **values)
    place, colon, cause = line.partition(": ")
    return f"{_line(t, place)}: {_line(t, cause)}" if colon else line


def _value(t: Translator, name: str, text: str) -> str | None:
    """None for a phrase without a translation, so that no sentence is in two languages."""
    if name == "file" or " " not in text or text[0] == text[-1] in "'\"":
        return text
    return catalogue(t.language).get(text)


@cache
def _patterns(language: Language) -> list[tuple[re.Pattern[str], str]]:
    """The longest templates come first, because a short one could match a part of their text."""
    templates = sorted(catalogue(language, "errors"), key=len, reverse=True)
    return [(_pattern(one), one) for one in templates if "{" in one]


def _pattern(template: str) -> re.Pattern[str]:
    parts = (
        re.escape(text) + (f"(?P<{name}>{_VALUE})" if name else "")
        for text, name, _, _ in Formatter().parse(template)
    )
    return re.compile("".join(parts))
