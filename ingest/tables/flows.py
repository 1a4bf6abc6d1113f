"""From a district's flows, volumes or register to its mean flows, and from a sensor's pressures."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from core.localtime import DAY_S, HOUR_S
from core.tabular.cells import shown
from ingest.tables.batch import Batch, Floats, FlowSeries, Integers, PressureSeries, Role
from ingest.tables.chunks import BAD
from ingest.tables.intervals import durations_s
from ingest.tables.ordering import in_order
from ingest.tables.selection import ask
from ingest.tables.spill import Records
from ingest.tables.unfolding import RECORD, Series

_CONTEXT = 200  # rows of the parts before and after, from which a part's steps are known
_BATCH = 100_000  # values
# Assumed: a register that gains this many times its busy rate was exchanged or misread, and
# readings further apart than this say nothing of any hour.
_JUMP_TIMES, _LONGEST_STEP_S = 100, 100 * DAY_S

Flags = NDArray[np.bool_]


def batches(series: list[Series], marks_end: bool, notes: dict[str, str]) -> Iterator[Batch]:
    """The series are those of one district or sensor."""
    first, name = series[0], series[0].subject
    if len({one.role is Role.FLOW for one in series}) > 1:
        ask(first, f"the units of {shown(name)} mix flows with volumes; split the file")
    role = Role.REGISTER if any(one.role is Role.REGISTER for one in series) else first.role
    left_out = 0
    for records, own in _with_context(in_order(series, notes)):
        if role is Role.PRESSURE:
            known = records[own & ~np.isnan(records["value"])]
            if len(known):
                samples = known["time_s"].copy(), known["value"].copy()
                yield Batch(pressures=PressureSeries(name, *samples))
            continue
        invalid_s = np.empty((0, 2), np.int64)
        if role is Role.REGISTER:
            start_s, duration_s, flow_m3h, count = _of_register(records, own)
            left_out += count
        else:
            start_s, duration_s, flow_m3h, invalid_s = _of_intervals(
                records, own, marks_end, role is Role.VOLUME
            )
        for at in range(0, max(len(start_s), len(invalid_s) > 0), _BATCH):
            part = slice(at, at + _BATCH)
            flows = start_s[part], duration_s[part], flow_m3h[part]
            yield Batch(series=FlowSeries(name, *flows, invalid_s[: 0 if at else None]))
    if left_out:
        notes[f"register {name}"] = (
            f"steps in which the register of {shown(name)} fell or jumped are unknown: {left_out:,}"
        )


def _with_context(parts: Iterator[Records]) -> Iterator[tuple[Records, Flags]]:
    """Each part between the nearest rows of its neighbours, and which rows are its own."""
    before = nothing = np.empty(0, RECORD)
    for part, after in pairwise(chain(parts, [nothing])):
        records = np.concatenate([before, part, after[:_CONTEXT]])
        own = np.zeros(len(records), bool)
        own[len(before) : len(before) + len(part)] = True
        yield records, own
        before = part[-_CONTEXT:]


def _of_intervals(
    records: Records, own: Flags, marks_end: bool, is_volume: bool
) -> tuple[Integers, Integers, Floats, Integers]:
    """Starts, durations and flows, and the spans that are marked as bad."""
    known, bad = ~np.isnan(records["value"]), records["fault"] == BAD
    start_s, duration_s = _spans_s(records, known, marks_end)
    values = records["value"][known]
    flow_m3h = values * HOUR_S / duration_s if is_volume else values
    invalid_s = np.empty((0, 2), np.int64)
    if (bad & own).any():
        starts_s, lengths_s = (
            one[(bad & own)[known | bad]] for one in _spans_s(records, known | bad, marks_end)
        )
        ends_s = starts_s + lengths_s
        apart = starts_s[1:] > ends_s[:-1]
        invalid_s = np.column_stack(
            (starts_s[np.append(True, apart)], ends_s[np.append(apart, True)])
        )
    kept = own[known]
    return start_s[kept], duration_s[kept], flow_m3h[kept], invalid_s


def _spans_s(records: Records, wanted: Flags, marks_end: bool) -> tuple[Integers, Integers]:
    """The start and duration of the wanted rows. No value holds over a row that failed."""
    if marks_end:
        mirrored = records[::-1].copy()
        mirrored["time_s"] *= -1
        duration_s = _spans_s(mirrored, wanted[::-1], marks_end=False)[1][::-1]
        return records["time_s"][wanted] - duration_s, duration_s
    times_s = records["time_s"]
    start_s, duration_s = times_s[wanted], durations_s(times_s, wanted)
    failed_s = np.append(times_s[records["fault"] > 0], 2**62)
    return start_s, np.minimum(
        duration_s, failed_s[np.searchsorted(failed_s, start_s, "right")] - start_s
    )


def _of_register(records: Records, own: Flags) -> tuple[Integers, Integers, Floats, int]:
    """Starts, durations and flows between readings, and the number of steps left out."""
    volumes_m3 = records["value"]
    highest_m3 = np.fmax.accumulate(volumes_m3)
    # A logger writes 0 when it cannot read the meter, and then goes on where it was.
    later_m3 = np.fmin.accumulate(np.where(volumes_m3 > 0, volumes_m3, np.nan)[::-1])[::-1]
    is_dropout = (volumes_m3 == 0) & (highest_m3 > 0) & ~(later_m3 < highest_m3)
    known = ~np.isnan(volumes_m3) & ~is_dropout
    times_s, own = records["time_s"][known], own[known][:-1]
    duration_s, step_m3 = np.diff(times_s), np.diff(volumes_m3[known])
    flow_m3h = np.round(step_m3, 9) * HOUR_S / duration_s
    sound = (step_m3 >= 0) & (duration_s <= _LONGEST_STEP_S)
    # One wrong reading spoils the steps on both sides of it.
    falls = np.flatnonzero(step_m3 < 0)
    for beside in (falls - 1, falls + 1):
        inside = (beside >= 0) & (beside < len(sound))
        sound[beside[inside][step_m3[beside[inside]] >= -step_m3[falls[inside]]]] = False
    if (rising := flow_m3h[sound & (step_m3 > 0)]).size:
        sound &= flow_m3h <= _JUMP_TIMES * np.quantile(rising, 0.95, method="lower")
    kept = sound & own
    return times_s[:-1][kept], duration_s[kept], flow_m3h[kept], int((own & ~sound).sum())
