"""The values of a district or sensor in order of time, one for each moment, a part at a time."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from core.errors import InputError
from core.localtime import DAY_S
from core.tabular.cells import shown
from ingest.tables.batch import Role
from ingest.tables.clock import second_pass
from ingest.tables.spill import Records
from ingest.tables.unfolding import Series

MAX_VALUES_A_WEEK = 1_300_000  # two for each second
_PART = 200_000  # values
_WEEK_S = 7 * DAY_S  # from Thursday 00:00 UTC, which parts no repeated hour
_MAX_CONFLICT_SHARE = 0.01


def in_order(series: list[Series], notes: dict[str, str]) -> Iterator[Records]:
    """The series are those of one subject. Their values come in m³/h, m³ or m."""
    first, conflicts = series[0], 0
    for part in _parts(series):
        records = _with_second_pass(part, notes)
        if (np.diff(records["time_s"]) > 0).all():
            yield records
            continue
        # An unknown value comes last at its time.
        records = records[np.lexsort((-records["fault"], records["value"], records["time_s"]))]
        times_s, values = records["time_s"], records["value"]
        repeated = np.diff(times_s) == 0
        differing = np.flatnonzero(repeated & (np.diff(values) > 0))
        if differing.size:
            row, later = sorted(records["row"][differing[0] : differing[0] + 2])
            cause = f"row {row} gives {shown(first.subject)} another value for the same time"
            is_common = len(differing) > _MAX_CONFLICT_SHARE * len(records)
            if is_common and first.role is not Role.PRESSURE:
                raise InputError(first.layout.table.at(later, cause + _remedy(series)))
            conflicts += len(differing)
            notes[f"conflict {first.role} {first.subject}"] = (
                f"row {later}: {cause}; such times were left out: {conflicts:,}"
            )
            values[np.isin(times_s, times_s[differing])] = np.nan
        yield records[np.append(True, ~repeated)]


def _remedy(series: list[Series]) -> str:
    if len({one.layout.table.sheet for one in series}) > 1:
        return "; choose one worksheet with --sheet"
    if series[0].places:
        return ""
    return "; if each row is for one district or meter, give --district-column or --meter-column"


def _parts(series: list[Series]) -> Iterator[Records]:
    """Whole weeks, oldest first. Within a part, the values are in the order of the file."""
    pieces = [(one, at) for one in series for at in range(one.spill.piece_count(one.key))]
    if sum(one.spill.counts[one.key] for one in series) <= _PART:
        yield np.concatenate([_scaled(*piece) for piece in pieces])
        return
    counts: Counter[int] = Counter()
    spans = []
    for piece in pieces:
        weeks, its_counts = np.unique(_scaled(*piece)["time_s"] // _WEEK_S, return_counts=True)
        counts.update(dict(zip(weeks.tolist(), its_counts.tolist(), strict=True)))
        spans.append((weeks[0], weeks[-1]))
    if max(counts.values()) > MAX_VALUES_A_WEEK:
        cause = f"{shown(series[0].subject)} has over {MAX_VALUES_A_WEEK:,} values in one week"
        raise InputError(f"{series[0].layout.table.name}: {cause}{_remedy(series)}")
    for first, last in _runs(counts):
        found = []
        for piece, (its_first, its_last) in zip(pieces, spans, strict=True):
            if its_first <= last and its_last >= first:
                records = _scaled(*piece)
                weeks = records["time_s"] // _WEEK_S
                found.append(records[(weeks >= first) & (weeks <= last)])
        yield np.concatenate(found)


def _runs(counts: Counter[int]) -> list[tuple[int, int]]:
    runs: list[tuple[int, int]] = []
    held = _PART
    for week, count in sorted(counts.items()):
        if held + count > _PART:
            runs.append((week, week))
            held = 0
        runs[-1] = (runs[-1][0], week)
        held += count
    return runs


def _scaled(series: Series, number: int) -> Records:
    records = series.spill.piece(series.key, number).copy()
    records["value"] *= series.factor
    return records


def _with_second_pass(records: Records, notes: dict[str, str]) -> Records:
    """Moves the rows from after the clocks went back to their own hour."""
    if np.sign(np.diff(records["time_s"])).sum() < 0:
        records = records[::-1]
    times_s = records["time_s"]
    doubled = np.flatnonzero(records["repeat_s"])
    seasons = times_s[doubled] // (90 * DAY_S)
    for season in np.unique(seasons):
        hour = doubled[seasons == season]
        later = hour[second_pass(times_s[hour].tolist(), records["value"][hour].tolist())]
        times_s[later] += records["repeat_s"][later]
        if not later.size:
            notes["doubled"] = (
                "the hour that comes twice when the clocks go back is there once; "
                "it was taken as the first"
            )
    return records
