"""Sensors that are silent, frozen or drifting, from their hours. All values here are assumed."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from analytics.hours import Floats
from core.localtime import DAY_S, HOUR_S

_SILENT_H, _SILENT_INTERVALS = 26, 3  # many loggers send once a day
# A frozen sensor repeats one value for this many hours, after a week in which most hours differed.
# An empty main reads the same for as long as the supply is off.
_FROZEN_H, _FROZEN_EMPTY_H, _EMPTY_M = 12, 48, 1.0
_VARYING_H, _VARYING_FEWEST_H, _VARYING_SHARE = 168, 24, 0.5
# Night pressures are compared with the first nights of the last half year.
_REFERENCE_NIGHTS, _REFERENCE_AGE_S = 7, 180 * DAY_S
_DRIFT_M, _STEADY_M, _DRIFT_NIGHTS, _MOST_PEERS = 2.0, 1.0, 3, 6

# What must be known from before a time, to judge the hours and the nights after it.
LOOK_BACK_HOURS = _VARYING_H + _FROZEN_EMPTY_H + 1  # that have samples
LOOK_BACK_NIGHTS_S = _REFERENCE_AGE_S + 30 * DAY_S


class SensorHours(NamedTuple):
    """The hours that have samples, in order."""

    hour_s: Floats
    mean_m: Floats
    lowest_m: Floats
    highest_m: Floats


class Fault(NamedTuple):
    code: str  # of its stored message
    started_s: float
    raised_s: float
    cleared_s: float | None
    metres: float = 0.0  # the frozen value, or the drift


def silences(hour_s: Floats, horizon_s: float, after_h: float | None = None) -> Iterator[Fault]:
    """Data is expected up to `horizon_s`."""
    ends_s, nexts_s = hour_s + HOUR_S, np.append(hour_s[1:], horizon_s)[: len(hour_s)]
    usual_s = pd.Series(np.diff(hour_s, prepend=np.nan)).rolling(24, min_periods=3).median()
    wait_s = np.fmax(_SILENT_H * HOUR_S, _SILENT_INTERVALS * usual_s.to_numpy())
    due_s = ends_s + (after_h * HOUR_S if after_h else wait_s)
    for at in np.flatnonzero(nexts_s >= due_s):
        cleared_s = float(nexts_s[at]) if at < len(hour_s) - 1 else None
        yield Fault("sensor_silent", float(ends_s[at]), float(due_s[at]), cleared_s)


def standstills(
    hours: SensorHours, since_s: float = -math.inf, running: Fault | None = None
) -> Iterator[Fault]:
    """Those raised after `since_s`, and the one that was `running` then."""
    hour_s, mean_m, lowest_m, highest_m = hours
    is_flat = lowest_m == highest_m
    repeats = is_flat & np.roll(is_flat, 1) & (np.diff(lowest_m, prepend=np.nan) == 0)
    edges = np.append(np.flatnonzero(~repeats), len(hour_s))
    if running:
        ends_s = hour_s[~repeats & (hour_s >= since_s)] + HOUR_S
        yield running._replace(cleared_s=float(ends_s[0]) if len(ends_s) else None)
    for run in np.flatnonzero(np.diff(edges) >= _FROZEN_H):
        first, end = edges[run], edges[run + 1]
        needed = _FROZEN_H if mean_m[first] > _EMPTY_M else _FROZEN_EMPTY_H
        varied = ~repeats[max(first - _VARYING_H, 0) : first]
        is_usually_varying = len(varied) >= _VARYING_FEWEST_H and varied.mean() >= _VARYING_SHARE
        if end - first >= needed and is_usually_varying and hour_s[first + needed - 1] >= since_s:
            raised_s = float(hour_s[first + needed - 1]) + HOUR_S
            cleared_s = float(hour_s[end]) + HOUR_S if end < len(hour_s) else None
            started_s, value_m = float(hour_s[first]), float(mean_m[first])
            yield Fault("sensor_frozen", started_s, raised_s, cleared_s, value_m)


def drifts(
    name: str,
    nights_m: Mapping[str, pd.Series],
    since_s: float = -math.inf,
    running: Fault | None = None,
) -> Iterator[Fault]:
    """A sensor drifts if its night pressure moves away from that of most others in its district.

    Little head is lost at night, so sound sensors keep their distance. Of two sensors, the one
    that moved is named if the other stayed where it was. The series' index is the nights' ends.
    It gives the drifts raised after `since_s`, and the one that was `running` then.
    """
    peers = [peer for peer in nights_m if peer != name][:_MOST_PEERS]
    if not peers or nights_m[name].empty:
        yield from filter(None, [running])
        return
    apart = pd.DataFrame({peer: _moved(nights_m[name] - nights_m[peer]) for peer in peers})
    steady = pd.DataFrame({peer: _moved(nights_m[peer]).abs() < _STEADY_M for peer in peers})
    has_steady_peer = (steady.reindex_like(apart).eq(True) & apart.notna()).any(axis=1)
    apart = apart[(apart.count(axis=1) > 1) | has_steady_peer].sort_index()
    votes = np.maximum((apart > _DRIFT_M).sum(axis=1), (apart < -_DRIFT_M).sum(axis=1))
    drift_m = apart.median(axis=1)
    is_off = (
        pd.Series(2 * votes > apart.count(axis=1)).rolling(_DRIFT_NIGHTS).sum() == _DRIFT_NIGHTS
    )
    is_back = (drift_m.abs() < _STEADY_M).rolling(_DRIFT_NIGHTS).sum() == _DRIFT_NIGHTS
    times_s, fault = apart.index.tolist(), running
    for at, (off, back) in enumerate(zip(is_off, is_back, strict=True)):
        if times_s[at] <= since_s:
            continue
        if fault is None and off:
            started_s = times_s[at + 1 - _DRIFT_NIGHTS]
            fault = Fault("sensor_drifting", started_s, times_s[at], None, float(drift_m.iloc[at]))
        elif fault and back:
            yield fault._replace(cleared_s=times_s[at])
            fault = None
    if fault:
        yield fault


def _moved(nightly: pd.Series) -> pd.Series:
    """Each night's value less its reference, for the nights that have one."""
    nightly = nightly.dropna()
    if len(nightly) <= _REFERENCE_NIGHTS:
        return nightly.iloc[:0]
    time_s = nightly.index.to_numpy()
    medians = np.median(sliding_window_view(nightly.to_numpy(), _REFERENCE_NIGHTS), axis=1)
    first = np.searchsorted(time_s, time_s - _REFERENCE_AGE_S)
    has_one = first + _REFERENCE_NIGHTS <= np.arange(len(first))
    moved: pd.Series = nightly[has_one] - medians[first[has_one]]
    return moved
