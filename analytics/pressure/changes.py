"""Telling a change of pressure from a leak or a repair.

Leakage rises and falls with pressure. A leak lowers the pressure and a repair raises it, so only a
flow that moves the same way as the pressure, and no further than leakage can, is put down to it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from analytics.balance import Hours
from analytics.bursts.events import FlowEvent
from analytics.bursts.parameters import WINDOWS
from analytics.hours import Floats, known_median
from analytics.leaks.results import Repair, RepairStatus
from analytics.night_flow import Night
from core.alarms import NETWORK_LOSSES, Finding, Kind
from core.localtime import DAY_S, HOUR_S

HIGHEST_USUAL_N1 = 1.5  # background leakage and splits in plastic pipes (Lambert 2001)

# The other values are assumed.
_SIZING_ERROR = 1.2  # of a leak's or a repair's flow
_LEAST_CHANGE = 0.03  # of the pressure
_USUAL_DAYS = 7
_LATELY_S = 5 * DAY_S  # over twice the time that an alarm needs to clear once pressure is back
_AFTER_REPAIR_S = 3 * DAY_S
_SAMPLED_S = 2 * HOUR_S  # a shorter span is judged on samples, and a longer one on hours
_NIGHT_S = 4 * HOUR_S  # by which the hour of the lowest flow moves from night to night
SHARED_HOURS = 168
EMPTY_MAIN_M = 1.0


def sensor_offsets_m(sensors_m: pd.DataFrame) -> pd.Series:
    """How far each sensor lies above the mean of all, in the first hours that they share."""
    shared = sensors_m.dropna().head(SHARED_HOURS)
    return shared.sub(shared.mean(axis=1), axis=0).median().fillna(0)


def district_pressure(sensors_m: pd.DataFrame, offsets_m: pd.Series) -> pd.Series:
    """The mean of the sensors' values, at a level that does not jump when one is missing."""
    return (sensors_m - offsets_m).mean(axis=1).dropna().round(2)


@dataclass(frozen=True)
class PressureRecord:
    """What a district's measured pressure can explain. It reads only the spans that it needs."""

    hours_m: Callable[[float, float], pd.Series]  # by the start of each hour
    level_m: Callable[[float, float], float]  # the median of the samples; NaN without any
    nights: Callable[[float, float], Sequence[Night]]  # the usable ones, and perhaps others beside
    end_s: float  # of the last hour
    n1: float = 1  # the district's own, as far as it is known

    @classmethod
    def of_samples(
        cls, sensors_m: Mapping[str, pd.Series], nights: Sequence[Night], hour_s: float
    ) -> Self:
        """Each series is by time, in order. `hour_s` is the start of any hour."""
        by_hour = {
            name: one.groupby(
                one.index.to_numpy() - (one.index.to_numpy() - hour_s) % HOUR_S
            ).mean()
            for name, one in sensors_m.items()
        }
        offsets_m = sensor_offsets_m(table := pd.DataFrame(by_hour).sort_index())
        hours_m = district_pressure(table, offsets_m)

        def level_m(*span: float) -> float:
            medians_m = pd.Series({n: _within(m, *span).median() for n, m in sensors_m.items()})
            return float((medians_m - offsets_m).mean())

        end_s = hours_m.index.to_numpy().max(initial=0) + HOUR_S
        return cls(lambda *span: _within(hours_m, *span), level_m, lambda *_: nights, end_s)

    def explains_rise(self, finding: Finding) -> bool:
        if finding.kind not in NETWORK_LOSSES or not finding.flow_m3h:
            return False
        start_s, end_s = finding.started_s, finding.ended_s or math.inf
        # If the pressure has come back and the flow has not, it is a leak after all.
        since_s = max(start_s, self.end_s - _LATELY_S) if finding.cleared_s is None else start_s
        at_night = finding.kind is Kind.RISING_NIGHT_FLOW
        usual = self.usual(start_s)
        # Pressure that rose only after the alarm did not cause it.
        firsts_s = start_s, max(start_s, finding.raised_s - DAY_S)
        if all(usual.most_m3h(self._during(s, finding.raised_s), at_night) <= 0 for s in firsts_s):
            return False
        return finding.flow_m3h <= usual.most_m3h(self._during(since_s, end_s), at_night)

    def explains_burst(self, event: FlowEvent, hours: Hours) -> bool:
        """Only if it explains the start, the size and every hour, since a burst may come on top.

        `hours` should reach from a week before the event to its end.
        """
        if event.kind is not Kind.BURST:
            return False
        start_s, end_s = event.started_s, min(event.end_s, event.seen_s)
        usual = self.usual(start_s)

        def most_m3h(*span: float) -> float:
            return usual.most_m3h(self._during(*span))

        # A logger's first sample may come some time after the rise was seen.
        first_m3h = most_m3h(start_s, event.raised_s) or most_m3h(start_s, start_s + HOUR_S)
        if not event.raised_m3h - event.usual_m3h <= first_m3h > 0:
            return False
        spans = [(start_s, end_s)]
        if event.cleared_s is None:
            # Its size is that of its last hour, and it ends about as late as it was raised.
            lasts_s = end_s, end_s - (event.raised_s - start_s), min(end_s, self.end_s)
            spans = [(max(start_s, one_s - HOUR_S), one_s) for one_s in lasts_s]
        if not any(event.flow_m3h <= most_m3h(*span) for span in spans if span[1] > start_s):
            return False
        inflow_m3h = pd.Series(hours.measured_inflow_m3, hours.hour_s)
        during = _within(inflow_m3h, start_s, end_s - HOUR_S + 1)
        before = _within(inflow_m3h, start_s - _USUAL_DAYS * DAY_S, start_s - HOUR_S)
        highest = before.groupby(_of_day(before)).max().reindex(_of_day(during)).to_numpy()
        ratios = usual.ratios(self.hours_m(start_s, end_s).reindex(during.index))
        left_m3h = during.to_numpy() - highest - usual.most_at_m3h(ratios)
        return not (left_m3h > WINDOWS[-1].least_rise * event.mean_m3h).any()

    def judged(self, repair: Repair, least_m3h: float) -> Repair | None:
        """The repair without what a fall of pressure did; None if that is all that was seen.

        A reported repair must remove `least_m3h`. Where pressure can have made or hidden that
        fall, the nights neither confirm nor reject it.
        """
        if repair.before_m3h is None or repair.after_m3h is None:
            return repair
        usual = self.usual(repair.repaired_s)
        after = self._during(repair.repaired_s, repair.repaired_s + _AFTER_REPAIR_S)
        most_m3h = usual.most_m3h(after, at_night=True)
        unchecked = replace(
            repair,
            status=RepairStatus.UNCHECKED,
            recovered_m3h=None,
            confirmed_s=None,
            returned_s=None,
        )
        if not repair.recovered_m3h:
            is_hidden = repair.before_m3h - repair.after_m3h + most_m3h >= least_m3h
            return unchecked if most_m3h > 0 and is_hidden else repair
        if most_m3h >= 0:
            return repair
        if repair.recovered_m3h + most_m3h <= least_m3h:
            return unchecked if repair.reported else None
        share = 1 - np.mean(usual.known_ratios(after, at_night=True) ** self.n1)
        return replace(
            repair, recovered_m3h=round(repair.recovered_m3h - usual.leakage_m3h * float(share), 4)
        )

    def most_growth_m3h(self, earlier_s: Floats, later_s: Floats) -> Floats:
        """How far pressure can have raised leakage since some nights. Each is given by its hour."""
        usual = self.usual(earlier_s[-1] + _NIGHT_S, earlier_s[0] - _NIGHT_S)
        ratios = usual.ratios(self.hours_m(later_s[0], later_s[-1] + 1).reindex(later_s))
        return np.where(ratios >= 1 + _LEAST_CHANGE, usual.most_at_m3h(ratios), 0)

    def _during(self, start_s: float, end_s: float) -> pd.Series:
        if end_s - start_s <= _SAMPLED_S and not math.isnan(now_m := self.level_m(start_s, end_s)):
            middle_s = (start_s + end_s) / 2
            return pd.Series([now_m], [middle_s - (middle_s - self.end_s) % HOUR_S])
        return self.hours_m(start_s - HOUR_S + 1, end_s)

    def usual(self, start_s: float, since_s: float = -math.inf) -> "Usual":
        span = max(start_s - _USUAL_DAYS * DAY_S, since_s), start_s - HOUR_S
        before = self.hours_m(span[0], span[1] + 1)
        usual_m = before.groupby(_of_day(before)).median()
        nights = [n for n in self.nights(*span) if span[0] <= (n.mnf_hour_s or 0) < span[1]]
        flows_m3h = night_flows_m3h(nights) if nights else np.zeros((3, 1))
        mnf_m3h, leakage_m3h, most_m3h = (max(float(known_median(one)), 0) for one in flows_m3h)
        return Usual(
            usual_m[usual_m > EMPTY_MAIN_M],
            [(night.mnf_hour_s or 0) % DAY_S for night in nights],
            mnf_m3h,
            leakage_m3h,
            most_m3h,
            max(HIGHEST_USUAL_N1, self.n1),
        )


@dataclass(frozen=True)
class Usual:
    """The week before a change."""

    pressure_m: pd.Series  # by the second of the day at which each hour starts
    night_hours: list[int]  # in the same form
    mnf_m3h: float
    leakage_m3h: float
    most_leakage_m3h: float
    highest_n1: float

    def ratios(self, hours_m: pd.Series) -> Floats:
        usual_m = self.pressure_m.reindex(_of_day(hours_m)).to_numpy(float)
        return np.asarray(hours_m.to_numpy(float).clip(0) / usual_m)

    def known_ratios(self, hours_m: pd.Series, at_night: bool) -> Floats:
        if at_night:
            hours_m = hours_m[np.isin(_of_day(hours_m), self.night_hours)]
        ratios = self.ratios(hours_m)
        return ratios[np.isfinite(ratios)]

    def most_at_m3h(self, ratios: Floats) -> Floats:
        return _SIZING_ERROR * self.most_leakage_m3h * (ratios**self.highest_n1 - 1)

    def most_m3h(self, hours_m: pd.Series, at_night: bool = False) -> float:
        """How far leakage can have moved in these hours."""
        ratios = self.known_ratios(hours_m, at_night)
        if not len(ratios) or abs(ratios.mean() - 1) < _LEAST_CHANGE:
            return 0.0
        return float(self.most_at_m3h(ratios).mean())


def night_flows_m3h(nights: Sequence[Night]) -> Floats:
    """The nights' minimum flows, their leakage, and the most that their leakage can be."""
    rows = [(night.mnf_m3h, night.leakage_m3h, night.uncertainty_m3h) for night in nights]
    mnf_m3h, leakage_m3h, error_m3h = np.array(rows, dtype=float).reshape(-1, 3).T
    return np.asarray(np.fmin(mnf_m3h, [mnf_m3h, leakage_m3h, leakage_m3h + error_m3h]))


def _within(by_time: pd.Series, start_s: float, end_s: float) -> pd.Series:
    first, end = np.searchsorted(by_time.index.to_numpy(), (start_s, end_s))
    return by_time.iloc[first:end]


def _of_day(by_hour: pd.Series) -> Floats:
    return np.asarray(by_hour.index.to_numpy(float) % DAY_S)
