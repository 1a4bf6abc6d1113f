"""Minimum night flow, night use and night leakage."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from enum import StrEnum
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from analytics.balance import Hours
from analytics.hours import Floats, Grid, Integers, known_median, tidy
from core.localtime import DAY_S, HOUR_S
from core.messages import Message
from core.settings.balance import DistrictBalance, NightSettings
from core.stored_messages import stored_message, to_json

_INLET_ERROR = 0.02  # permitted error of a class 2 meter in its upper flow range, ISO 4064
# Night use as a share of mean use lies between 0.1 (Alicante homes) and 0.2 (Osimo's allowance).
_NIGHT_SHARE = 0.15

# The other tuning values are assumed.
_MOST_MISSING = 0.25  # of the window's hours
_MEASURED_COVERAGE = 0.8  # the share of customers from which night use counts as measured
_ASSUMED_ERROR = 0.5  # of a night use that is not metered
# A register is too coarse if its resolution is above this share of the flow, and this volume.
_COARSEST_SHARE, _FINE_RESOLUTION_M3 = 0.5, 0.01
# A dropout is below this share of the hours that it is compared with, if they are above this.
_DROPOUT_SHARE, _DROPOUT_FROM_M3 = 0.2, 0.2
_SWING_NIGHTS, _SWING_FEWEST_H = 7, 20  # nights in the rule of thumb, and hours needed of each day
LOOK_BACK_S = (_SWING_NIGHTS + 2) * DAY_S


class Method(StrEnum):
    """Where a night's use comes from."""

    MEASURED = "measured"
    ESTIMATED = "estimated"
    ALLOWANCE = "allowance"
    RULE_OF_THUMB = "rule_of_thumb"


class Window(NamedTuple):
    date: str  # of the morning
    start_s: int
    end_s: int


class Night(NamedTuple):
    """NaN is unknown."""

    date: str
    mnf_m3h: float = np.nan
    mnf_hour_s: int | None = None
    night_use_m3h: float = np.nan
    night_use_method: Method | None = None
    leakage_m3h: float = np.nan
    uncertainty_m3h: float = np.nan
    coverage: float = np.nan
    reason: str | None = None  # a Message


def allowance_m3h(night: NightSettings, district: DistrictBalance, customers: int) -> float | None:
    """Night use of a district whose customers are not measured, from what is known of it."""
    if district.night_use_m3h is not None:
        return district.night_use_m3h
    if district.people is not None:
        return district.people * night.person_lph / 1000
    connections = district.connections or customers
    return connections * night.connection_lph / 1000 if connections else None


def windows(grid: Grid, night: NightSettings, after_s: int, until_s: int) -> list[Window]:
    """The night windows that end after the first time, and no later than the second."""
    start_s = after_s - DAY_S
    calendar = grid.calendar(start_s, max(after_s, until_s) + HOUR_S)
    inside = calendar.within(night.start_hour, night.length_h)
    edges = np.flatnonzero(np.diff(inside, prepend=False))
    found = []
    for first, end in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=False):
        if after_s < start_s + end * HOUR_S <= until_s:
            day = int(calendar.day[first]) + int(calendar.hour[first] >= 12)
            morning = date(1970, 1, 1) + timedelta(day)
            found.append(Window(str(morning), start_s + first * HOUR_S, start_s + end * HOUR_S))
    return found


def minimum_night_flows(
    hours: Hours, zone: ZoneInfo, night: NightSettings, allowance_m3h: float | None = None
) -> list[Night]:
    """One `Night` for each night window that ends within the hours.

    The minimum night flow (MNF) is the window's lowest measured hour. Leakage is the MNF less
    the night use of that hour. Where customers are not metered, night use is `allowance_m3h`,
    or without one a rule of thumb. A night depends on at most `LOOK_BACK_S` before its end.
    """
    if not len(hours.hour_s):
        return []
    first_s, end_s = int(hours.hour_s[0]), int(hours.hour_s[-1]) + HOUR_S
    if not (spans := windows(Grid(zone), night, first_s, end_s)):
        return []
    # Each night is compared with the day before it, which is unknown for the first one.
    padded = Hours(*np.hstack((Hours.unknown(first_s - 2 * DAY_S, first_s), hours)))
    return _nights(padded, spans, allowance_m3h)


def nights_frame(nights: Sequence[Iterable[object]]) -> pd.DataFrame:
    """A column for each field of `Night`. NaN and None are unknown."""
    texts = ("date", "night_use_method", "reason")
    columns = zip(*nights, strict=True) if nights else [()] * len(Night._fields)
    return pd.DataFrame(
        {
            name: pd.Series(column, dtype=object if name in texts else float)
            for name, column in zip(Night._fields, columns, strict=True)
        }
    )


def _nights(hours: Hours, spans: list[Window], allowance: float | None) -> list[Night]:
    bounds = np.array([span[1:] for span in spans]) - int(hours.hour_s[0])
    first, end = bounds.T // HOUR_S
    length = end - first
    slots = np.arange(length.max())
    index = np.minimum(first[:, None] + slots, end[:, None] - 1)
    flows = np.where(slots < length[:, None], hours.measured_inflow_m3[index], np.nan)
    flows = _without_dropouts(flows, hours.inflow_m3[index - 24], length)
    counts = np.count_nonzero(~np.isnan(flows), axis=1)
    rows = np.arange(len(spans))
    lowest = np.argmin(np.nan_to_num(flows, nan=np.inf), axis=1)
    mnf, at = flows[rows, lowest], index[rows, lowest]
    resolution = np.nan_to_num(np.fmax.reduce(hours.inflow_step_m3[index], axis=1))
    inflows = hours.inflow_m3[index]
    coarse = (resolution > _FINE_RESOLUTION_M3) & (
        resolution > _COARSEST_SHARE * np.fmin.reduce(inflows, axis=1)
    )
    stopped = np.fmax.reduce(np.abs(flows), axis=1) == 0
    usable = ~coarse & ~stopped & (counts >= (1 - _MOST_MISSING) * length) & (mnf >= 0)

    fallback = Method.RULE_OF_THUMB if allowance is None else Method.ALLOWANCE
    assumed = (
        _rule_of_thumb_m3h(hours, end, np.where(usable, mnf, np.nan))
        if allowance is None
        else np.full(len(spans), allowance)
    )
    metered = ~np.isnan(hours.consumption_m3[at])
    measured = hours.coverage[at] >= _MEASURED_COVERAGE
    estimated = np.clip(mnf - _mean_loss_m3h(hours, index, flows), 0, None)
    use = np.where(metered, np.where(measured, hours.consumption_m3[at], estimated), assumed)
    # Where nothing is known of the customers, much of the night flow may be one factory's.
    assumed_error = _ASSUMED_ERROR * (mnf if allowance is None else assumed)
    use_error = np.where(metered, hours.uncertainty_m3[at], np.hypot(assumed_error, resolution))
    use_error[np.isnan(use)] = np.nan
    figures = tidy(np.stack((use, mnf - use, np.hypot(use_error, _INLET_ERROR * mnf)))).T.tolist()

    nights = []
    for row, span in enumerate(spans):
        coverage = float(hours.coverage[at[row]])
        if not usable[row]:
            reason = _reason(coarse[row], resolution[row], mnf[row], counts[row], length[row])
            nights.append(Night(span.date, coverage=coverage, reason=to_json(reason)))
            continue
        use_m3h, leakage_m3h, uncertainty_m3h = figures[row]
        method = None if np.isnan(use_m3h) else fallback
        if metered[row]:
            method = Method.MEASURED if measured[row] else Method.ESTIMATED
        lowest_hour = float(mnf[row]), int(hours.hour_s[at[row]])
        nights.append(
            Night(span.date, *lowest_hour, use_m3h, method, leakage_m3h, uncertainty_m3h, coverage)
        )
    return nights


def _without_dropouts(flows: Floats, day_before: Floats, length: Integers) -> Floats:
    """A logger's dropout or a shut valve is not the minimum.

    It shows as one hour far below all the others, as zeros where water ran all last night, or as
    a dip far below both last night and the hour with which this night ends.
    """
    ran, runs = np.fmin.reduce(day_before, axis=1), np.fmax.reduce(flows, axis=1)
    sudden = (ran > _DROPOUT_FROM_M3) & (runs > 0)
    zeros = (flows == 0) & sudden[:, None]
    second = np.sort(flows, axis=1)[:, 1:2] if flows.shape[1] >= 3 else 0
    lone = (second > _DROPOUT_FROM_M3) & (flows < _DROPOUT_SHARE * second)
    around = np.minimum(ran, flows[np.arange(len(flows)), length - 1])[:, None]
    dips = (around > _DROPOUT_FROM_M3) & (flows < _DROPOUT_SHARE * around)
    return np.where(zeros | lone | dips, np.nan, flows)


def _mean_loss_m3h(hours: Hours, index: Integers, flows: Floats) -> Floats:
    """The window's loss, each hour weighted by how well it is known.

    The lowest hour is lowest partly because little was drawn in it, which no estimate of that
    hour's use can know. The mean has no such bias.
    """
    loss_m3 = flows - hours.consumption_m3[index]
    weights = np.where(np.isnan(loss_m3), 0, 1 / (hours.uncertainty_m3[index] ** 2 + 1e-6))
    mean_m3h: Floats = np.nansum(loss_m3 * weights, axis=1) / np.maximum(weights.sum(axis=1), 1e-12)
    return mean_m3h


def _rule_of_thumb_m3h(hours: Hours, end: Integers, mnf_m3h: Floats) -> Floats:
    """Night use from how far the day's mean flow lies above the night's, which no leak alters.

    A leak runs all day, so any night flow above the day's mean is use, such as a tank's filling.
    """
    days = hours.inflow_m3[end[:, None] - np.arange(1, 25)]
    counts = np.count_nonzero(~np.isnan(days), axis=1)
    swing = np.nansum(days, axis=1) / np.maximum(counts, 1) - mnf_m3h
    above_mean = -swing
    swing[counts < _SWING_FEWEST_H] = np.nan
    padded = np.append(np.full(_SWING_NIGHTS - 1, np.nan), swing)
    usual = known_median(sliding_window_view(padded, _SWING_NIGHTS).T)
    use_m3h: Floats = np.maximum(usual * _NIGHT_SHARE / (1 - _NIGHT_SHARE), above_mean)
    return np.clip(use_m3h, 0, mnf_m3h)


def _reason(coarse: bool, resolution_m3: float, mnf_m3h: float, count: int, length: int) -> Message:
    if coarse:
        return stored_message(
            "night_register_coarse",
            {"step": float(resolution_m3)},
        )
    if count < (1 - _MOST_MISSING) * length:
        return stored_message(
            "night_hours_missing",
            {"count": int(count), "length": int(length)},
        )
    if mnf_m3h < 0:
        return stored_message("night_outflow")
    return stored_message("night_no_inflow")
