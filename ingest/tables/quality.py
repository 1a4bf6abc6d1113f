"""Columns that say whether a value can be trusted."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from core.tabular.cells import plain_name, tidy
from ingest.tables.columns import Column
from ingest.tables.vocabulary import Word, meanings, place_words, says

_GOOD = re.compile(
    r"good.*|ok|okay|valid[eoa]?|normale?|buon[oa]|buen[oa]|bien|bo[mna]|bonne|gut|gultig|goed"
    r"|geldig|dobr[aye]|poprawn[aye]|god|bra|gyldig|giltig|godkand|hyva|correct[oa]?"
    r"|platn[aye]|vporadku|ervenyes|iyi|gecerli|plausib(el|le)|betrouwbaar|reliable|fiable"
    r"|prawid.ow[aye]|godk(j?ent|endt)|ispravno"
)
_BAD = re.compile(
    r"(bad|uncertain|invalid|questionable|suspect|doubt|fail|fault|err|missing|mancante|cattiv).*"
    r"|no[nt]?(ok|good|valid.?)|nok|ko|mal[oa]?|mau|ma|ruim|mauvaise?|defaut|douteux|schlecht|fehler.*"
    r"|ungultig|gestort|storung|slecht|fout.*|ongeldig|storing|z.[aye]|b..?d|b..?dn[aye]|da+rlig|dalig"
    r"|fe[ij]?l|ugyldig|ogiltig|huono|virhe.*|fall[oa]|falha|commfail.*|.*timeout"
    r"|neplatn[aye]|chyba|porucha|ervenytelen|hibas?|rossz|kotu|gecersiz|hata|ar[ıy]za"
)
# These mean so only in a column that is known to be about quality.
_SHORT_GOOD = re.compile(r"|v|g|e|estimated|manual|corrected|interpolated|measured|actual")
_SHORT_BAD = re.compile(r"i|m|b")
_YES, _NO = (
    re.compile(r"true|yes|y|si|ja|oui|sim|tak|ano|igen|da|evet|wahr|vrai|vero|verdadero|1"),
    re.compile(r"false|no|n|nein|non|nee|nao|ne|nie|nej|nem|nu|hay[ıy]r|falsch|faux|falso|0"),
)
_YES_IS_GOOD = re.compile(r"(?!in|un|on).*(valid|gultig|geldig|platnost|ervenyes|gecerli).*")
_SWITCH = re.compile(r"on|off|open|closed|running|stopped|auto|ein|aus|aan|uit")
# OPC DA: 192 and above is good, 64 to 127 uncertain, and the rest bad. In OPC UA, 0 is good.
_OPC_GOOD = range(192, 256)
_MOST_CODES = 20
# Assumed. A fault is rare, and a live flow seldom has the same value in the next row.
_RARE_SHARE, _REPEATED_SHARE, _FEWEST_FROZEN = 0.15, 0.2, 3


@dataclass(frozen=True)
class Quality:
    index: int
    is_opc: bool
    yes_is_good: bool
    usual: str | None  # the commonest code, if none is known to be good
    only_bad: frozenset[str] = frozenset()  # if given, all other codes are good

    def is_good(self, cell: str) -> bool | None:
        """None for a code that is not known."""
        if self.only_bad:
            return cell not in self.only_bad
        code = plain_name(cell)
        if self.is_opc and (number := re.fullmatch(r"(\d{1,9})(?:[.,]0+)?", tidy(cell))):
            return int(number[1]) % 256 in _OPC_GOOD
        if self.yes_is_good and (_YES.fullmatch(code) or _NO.fullmatch(code)):
            return bool(_YES.fullmatch(code))
        if _GOOD.fullmatch(code) or _SHORT_GOOD.fullmatch(code):
            return True
        if _BAD.fullmatch(code) or _SHORT_BAD.fullmatch(code):
            return False
        return True if code == self.usual else None


def frozen_marks(column: Column, value: Column) -> Quality | None:
    """Rare words, in any language, beside which a live value stands still, as a failed one does.

    Zero is left alone: a pump that is off, or a closed valve, really passes nothing.
    """
    beside = defaultdict(list)
    for code, cell in zip(column.sample, value.sample, strict=True):
        beside[code].append(cell)
    bad = frozenset(
        code
        for code, cells in beside.items()
        if _FEWEST_FROZEN <= len(cells) <= _RARE_SHARE * len(value.sample)
        and len(set(cells)) == 1
        and re.search("[1-9]", cells[0])
        and tidy(code)
        and not _SWITCH.fullmatch(plain_name(code))
        and not _SHORT_GOOD.fullmatch(plain_name(code) or code)
    )
    if not bad or len(beside) > _MOST_CODES:
        return None
    live = [cell for code, cell in zip(column.sample, value.sample, strict=True) if code not in bad]
    if sum(one == after for one, after in pairwise(live)) >= _REPEATED_SHARE * len(live):
        return None
    return Quality(column.index, is_opc=False, yes_is_good=False, usual=None, only_bad=bad)


def as_quality(column: Column, places: set[frozenset[str]], has_header: bool) -> Quality | None:
    """`places` are those of the table's values: "Pump state" says nothing of "North"."""
    counts = Counter(plain_name(cell) for cell in column.sample)
    codes = [code for code, _ in counts.most_common() if code]
    if column.has_unit or len(codes) > _MOST_CODES:
        return None
    is_opc = any(re.fullmatch(r"192([.,]0+)?", cell) for cell in column.distinct)
    title = column.name.partition("(")[0]
    is_clear = is_opc or any(_GOOD.fullmatch(code) or _BAD.fullmatch(code) for code in codes)
    is_named = (
        says(title, Word.QUALITY)
        and (is_clear or None not in meanings(title) or place_words(title) in places)
        and not any(map(_SWITCH.fullmatch, codes))
    )
    if column.holds_numbers and not column.whole_numbers and not is_opc:
        return None
    usual = counts.most_common(1)[0][0]
    is_told = bool(codes) and (
        (not column.holds_numbers and bool(_GOOD.fullmatch(usual)))
        or (usual == "192" and len(codes) < 6)
        or (not has_header and set(codes) <= {"v", "i", "m"})
    )
    if not is_named and not (is_told and not says(column.name, Word.REMARK, Word.OTHER)):
        return None
    name = plain_name(column.name)
    yes_is_good = bool(_YES_IS_GOOD.fullmatch(name)) and not (
        column.whole_numbers and "code" in name
    )
    yes_is_good |= name == "quality" and not column.whole_numbers
    has_good = any(map(_GOOD.fullmatch, codes))
    return Quality(column.index, is_opc, yes_is_good, None if has_good else usual)
