"""The names of months and weekdays in European languages, from Babel's copy of the CLDR."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache

from core.tabular.cells import plain_name

# Each group is loaded only if those before it do not know the word. Croatian is left out, because
# it uses Polish and Czech names for other months.
_LANGUAGES = (
    ("en", "it"),
    ("de", "de_AT", "fr", "es", "pt", "ca", "nl", "pl", "sv", "da", "nb", "fi", "ro", "hu", "tr"),
    ("cs",),
)
# "Mrz" is not in the CLDR. "Srp" is August in Czech, but July in Croatian.
_EXCEPTIONS = {"mrz": 3, "srp": None}


@lru_cache(maxsize=2**10)
def month_number(word: str) -> int | None:
    """The month with this name, or the only one whose name begins so."""
    plain = plain_name(word)
    if len(plain) < 3 or plain in _EXCEPTIONS:
        return _EXCEPTIONS.get(plain)
    for languages in _LANGUAGES:
        names = _names(languages, "months")
        months = {month for name, month in names if name == plain}
        months = months or {month for name, month in names if name.startswith(plain)}
        if len(months) == 1:
            return months.pop()
    return None


def month_words(cells: Iterable[str]) -> set[str]:
    return set(filter(month_number, set(re.findall(r"[^\W\d_]{3,12}", " ".join(cells)))))


def has_two_meanings(word: str) -> bool:
    """Whether it is another month in Croatian than `month_number` says, as "lip" and "lis" are."""
    plain, number = plain_name(word), month_number(word)
    return any(
        name.startswith(plain) and month != number for name, month in _names(("hr",), "months")
    )


@lru_cache(maxsize=2**10)
def is_weekday(word: str) -> bool:
    plain = plain_name(word)
    return len(plain) > 1 and any(
        name.startswith(plain) for languages in _LANGUAGES for name, _ in _names(languages, "days")
    )


@cache
def _names(languages: tuple[str, ...], kind: str) -> set[tuple[str, int]]:
    from babel import Locale

    return {
        (plain_name(name), number)
        for language in languages
        for context in ("format", "stand-alone")
        for width in ("abbreviated", "wide")
        for number, name in getattr(Locale.parse(language), kind)[context][width].items()
    }
