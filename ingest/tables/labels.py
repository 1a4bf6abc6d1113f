"""Columns that say which district, site or channel a row is for."""

from collections import Counter, deque
from collections.abc import Sequence
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

import numpy as np

from core.localtime import HOUR_S
from core.tabular.cells import plain_name
from core.tabular.names import DISTRICT_NAMES
from core.tabular.table import Table
from core.tabular.times import OrderSurvey, parse_stamp
from ingest.tables.batch import Floats
from ingest.tables.columns import Column
from ingest.tables.time_columns import TimeSource
from ingest.tables.vocabulary import Word, says, says_only

_AROUND = 600  # rows on each side of a column's first change
_MANY, _RECURS_WITHIN = 100, 200_000


class Kind(IntEnum):
    """The lowest names the district."""

    DISTRICT = 0
    SITE = 1
    TEXT = 2  # told by its cells alone
    NUMBER = 3
    CHANNEL = 4


class Label(NamedTuple):
    kind: Kind
    column: int


def named_kind(column: Column) -> Kind | None:
    """In a wide table a district may itself be called "Zone"; then it has a unit."""
    if column.has_unit or not column.distinct:
        return None
    if plain_name(column.title) in DISTRICT_NAMES:
        return Kind.DISTRICT
    if column.holds_numbers and not column.whole_numbers:
        return None
    if says_only(column.name, Word.DISTRICT):
        return Kind.DISTRICT
    if says_only(column.name, Word.CHANNEL):
        return Kind.CHANNEL
    is_site = says_only(column.name, Word.SITE) or plain_name(column.title) == "tag"
    return Kind.SITE if is_site else None


def may_be_label(column: Column) -> bool:
    is_filled = sum(map(bool, column.sample)) >= 0.9 * len(column.sample)
    if column.has_unit or not is_filled or not column.distinct or says(column.name, Word.REMARK):
        return False
    if not column.holds_numbers:
        return True
    is_measured = column.quantity.role is not None or says_only(column.name, Word.VALUE)
    return bool(column.whole_numbers) and not is_measured


def first_changes(table: Table, columns: list[Column]) -> dict[Column, list[list[str]]]:
    """The rows around the first change in each column. A constant one has no entry."""
    found: dict[Column, list[list[str]]] = {}
    waiting = list(columns)
    filling: list[tuple[list[list[str]], int]] = []
    recent: deque[list[str]] = deque(maxlen=_AROUND)
    for count, (_, cells) in enumerate(table.rows()):
        for column in waiting:
            if cells[column.index] != column.sample[0] and cells[column.index]:
                found[column] = list(recent)
                filling.append((found[column], count + _AROUND))
                waiting = [one for one in waiting if one is not column]
        recent.append(cells)
        if filling:
            filling = [(rows, until) for rows, until in filling if count < until]
            for rows, _ in filling:
                rows.append(cells)
        elif not waiting:
            break
    return found


def separates_series(
    table: Table, column: Column, rows: list[list[str]], time: TimeSource, known: Sequence[Label]
) -> bool:
    """Whether rows with different cells in the column run side by side in time.

    Rows of two loggers do. Rows of two weekdays, tariffs or states of a pump take turns.
    """
    changed = next(row for row in rows if row[column.index] not in ("", column.sample[0]))
    rows = [row for row in rows if all(row[at] == changed[at] for _, at in known)]
    times_s = _times_s(rows, time)
    labels = np.array([row[column.index][:100] for row in rows])[~np.isnan(times_s)]
    times_s = times_s[~np.isnan(times_s)]
    counts = Counter(labels.tolist())
    is_text, is_first = not column.holds_numbers, column.index < min(time.columns)
    if len(counts) < 2:  # it changes when the known labels do
        return bool(known) and (is_text or is_first)
    repeats = len(times_s) - len(set(times_s.tolist()))
    left = len(times_s) - len(set(zip(labels.tolist(), times_s.tolist(), strict=True)))
    if repeats > len(times_s) / 5 and left < repeats / 2:
        return is_text or is_first or len(counts) <= len(times_s) / 3
    change = int(np.argmax(labels != labels[0]))
    direction = np.sign(times_s[change - 1] - times_s[0])
    if change > 2 and direction * (times_s[change - 1] - times_s[change]) > HOUR_S:  # starts anew
        return True
    if len(counts) > _MANY and is_text:  # many meters, or a number for each row
        later = islice(table.rows(), _RECURS_WITHIN)
        return sum(cells[column.index] in counts for _, cells in later) > 1.5 * len(counts)
    first, second = (np.unique(times_s[labels == label]) for label, _ in counts.most_common(2))
    if min(len(first), len(second)) < 3 or not (_within(first, second) and _within(second, first)):
        return False
    if _is_regular(first) and _is_regular(second):
        return is_text or is_first or float(np.median(np.diff(first))) <= 2 * HOUR_S
    return (is_text or is_first) and not _is_regular(np.unique(times_s))


def _times_s(rows: list[list[str]], time: TimeSource) -> Floats:
    """Roughly: a date that is faulty or unclear is reported when the table is read."""
    texts = time.texts(list(zip(*rows, strict=False)))
    survey = OrderSurvey()
    survey.see(texts)
    order = survey.order() or "dmy"
    times_s = np.full(len(texts), np.nan)
    for at, text in enumerate(texts):
        try:
            times_s[at] = parse_stamp(text, order).wall_s
        except ValueError:
            continue
    return times_s


def _within(times_s: Floats, others_s: Floats) -> bool:
    """Whether a fair share of the times fall in ordinary steps of the others, not in gaps."""
    gaps_s = np.diff(others_s)
    at = np.searchsorted(others_s, times_s, "right") - 1
    at = at[(at >= 0) & (at < len(gaps_s))]
    return bool(at.size) and bool(np.mean(gaps_s[at] <= 1.5 * np.median(gaps_s)) >= 0.2)


def _is_regular(times_s: Floats) -> bool:
    gaps_s = np.diff(times_s)
    return bool(np.mean(np.abs(gaps_s / np.median(gaps_s) - 1) < 0.1) >= 0.7)
