"""The hourly balance: loss = inlets - outlets - customers' consumption."""

from collections.abc import Sequence
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.hours import MEASURED_S, Flags, Floats, Grid, Integers, spread, tidy
from core.localtime import HOUR_S

# Tuning values for imported flows, all assumed.
_WHOLE, _LEAST_OF_AN_HOUR = 0.999, 0.5  # shares of an hour, for a measured and an estimated flow
_ABSURD_M3H = 1e6
# A spike is this many times the busy flow, and above this flow, and is over within these hours.
_SPIKE_TIMES, _SPIKE_FROM_M3H, _LASTING_H = 10, 60, 3
_IMPLAUSIBLE_TIMES = 100  # the busy flow: even two values in a row are then no burst
# The busy flow is this quantile of the last two weeks, of which a day must be known.
_BUSY_QUANTILE, _BUSY_OF_H, _BUSY_FEWEST_H = 0.98, 14 * 24, 24
# A flow is frozen between these hours at one value, if it varied in the week before.
_FROZEN_FROM_H, _FROZEN_UNTIL_H = 3, 14 * 24
_VARYING_H, _VARYING_FEWEST_H = 7 * 24, 24
FROZEN_LOOK_BACK_S = (_FROZEN_UNTIL_H + _VARYING_H + _FROZEN_FROM_H) * HOUR_S


class Hours(NamedTuple):
    """A district's consecutive hours, as the columns of its balances. NaN is unknown."""

    hour_s: Floats
    inflow_m3: Floats
    consumption_m3: Floats
    loss_m3: Floats
    coverage: Floats  # the share of customers who were measured
    inflow_estimated: Floats
    supplied_m3: Floats
    uncertainty_m3: Floats
    inflow_step_m3: Floats  # the resolution of the inflow
    registered: Floats  # the share of customers whose volume a register counted

    @classmethod
    def unknown(cls, start_s: int, end_s: int) -> Self:
        return cls(*cls.unknown_table(start_s, end_s))

    @classmethod
    def unknown_table(cls, start_s: int, end_s: int) -> Floats:
        """The same as one array, with a row for each field."""
        hour_s = np.arange(start_s, end_s, HOUR_S)
        table = np.full((len(cls._fields), len(hour_s)), np.nan)
        table[0], table[cls._fields.index("inflow_estimated")] = hour_s, 0
        return table

    @property
    def measured_inflow_m3(self) -> Floats:
        return np.where(self.inflow_estimated == 0, self.inflow_m3, np.nan)

    def balanced(self) -> "Hours":
        """With the loss worked out, and every figure as it is stored."""
        loss_m3 = self.inflow_m3 - self.consumption_m3
        whole = self._replace(
            loss_m3=loss_m3, uncertainty_m3=np.where(np.isnan(loss_m3), np.nan, self.uncertainty_m3)
        )
        return Hours._make((self.hour_s, *tidy(np.array(whole[1:]))))

    def frame(self) -> pd.DataFrame:
        whole = {"hour_s": self.hour_s.astype(int), "inflow_estimated": self.inflow_estimated > 0}
        return pd.DataFrame(self._asdict() | whole)

    def since(self, start_s: float) -> "Hours":
        return Hours._make(column[np.searchsorted(self.hour_s, start_s) :] for column in self)

    def without_inflow(self, unknown: Flags) -> "Hours":
        rest = self.only(~unknown)
        return rest._replace(
            consumption_m3=self.consumption_m3, coverage=self.coverage, registered=self.registered
        )

    def only(self, kept: Flags) -> "Hours":
        columns = np.where(kept, np.array(self[1:]), np.nan)
        return Hours._make((self.hour_s, *columns))._replace(
            inflow_estimated=self.inflow_estimated * kept
        )


def hours_of_flows(flows: Floats, zone: ZoneInfo) -> Hours:
    """The whole hours of mean flows, which are the rows start_s, duration_s and flow_m3h."""
    grid = Grid(zone)
    hours = Hours.unknown(grid.floor(flows[0, 0]), grid.floor((flows[0] + flows[1]).max()))
    return with_flows(hours, *flows).balanced()


def with_flows(hours: Hours, start_s: Floats, duration_s: Floats, flow_m3h: Floats) -> Hours:
    """Take the inflow from mean flows, sorted by time, in hours that no meter measured.

    An hour that the flows cover only in part, or with one long mean, is an estimate. So is
    one in which they are frozen. A spike is unknown.
    """
    count = len(hours.hour_s)
    if not count or not len(start_s):
        return hours
    # Where files of different steps overlap, each moment still counts once.
    end_s = np.minimum(start_s + duration_s, np.append(start_s[1:], np.inf))
    start_h, end_h = np.clip((np.stack((start_s, end_s)) - hours.hour_s[0]) / HOUR_S, 0, count)
    inside = end_h > start_h
    # An absurd flow would swamp the running sums of all later hours.
    inside &= np.abs(flow_m3h) < _ABSURD_M3H
    heights = np.stack((flow_m3h, np.ones(len(start_s)), duration_s <= MEASURED_S))[:, inside]
    volume_m3, covered, measured = tidy(spread(start_h[inside], end_h[inside], heights, count))
    whole = measured >= _WHOLE
    taken = (covered >= _LEAST_OF_AN_HOUR) & np.isnan(
        np.where(whole, hours.measured_inflow_m3, hours.inflow_m3)
    )
    inflow_m3 = volume_m3 / np.maximum(covered, _LEAST_OF_AN_HOUR)
    inflow_m3[covered < _LEAST_OF_AN_HOUR] = np.nan
    frozen = frozen_hours(inflow_m3) > 0
    taken &= ~_spikes(inflow_m3, _held_m3h(start_h[inside], end_h[inside], flow_m3h[inside], count))
    return hours._replace(
        inflow_m3=np.where(taken, inflow_m3, hours.inflow_m3),
        supplied_m3=np.where(taken, inflow_m3, hours.supplied_m3),
        inflow_estimated=np.where(taken, ~whole | frozen, hours.inflow_estimated),
        inflow_step_m3=np.where(taken, np.nan, hours.inflow_step_m3),
    )


def _held_m3h(start_h: Floats, end_h: Floats, flow_m3h: Floats, count: int) -> Floats:
    """For each hour, the highest flow that one of its values and the next or previous reach."""
    pairs = np.where(start_h[1:] <= end_h[:-1], np.minimum(flow_m3h[1:], flow_m3h[:-1]), 0)
    held_m3h = np.zeros(count)
    for hour in (start_h[1:], start_h[:-1]):
        np.maximum.at(held_m3h, hour.astype(int), pairs)
    return held_m3h


def _spikes(inflow_m3: Floats, held_m3h: Floats) -> Flags:
    """Hours far beyond anything lately seen, unless two values in a row show that it is a burst.

    Even an implausible flow is accepted from its third hour.
    """
    size_m3 = np.abs(inflow_m3)
    high: Flags = size_m3 > _SPIKE_FROM_M3H
    if high.any():
        earlier = pd.Series(size_m3).rolling(_BUSY_OF_H, _BUSY_FEWEST_H, closed="left")
        busy_m3 = earlier.quantile(_BUSY_QUANTILE, "lower").to_numpy()
        high &= (size_m3 > _SPIKE_TIMES * busy_m3) & (busy_m3 > 0)
        high &= (held_m3h < size_m3 / 2) | (held_m3h > _IMPLAUSIBLE_TIMES * busy_m3)
    lasting = np.convolve(high, np.ones(_LASTING_H))[: len(high)] == _LASTING_H
    spikes: Flags = high & ~lasting
    return spikes


def frozen_hours(inflow_m3: Floats) -> Integers:
    """For how many hours a flow that used to vary has stood at one value; 0 while it varies."""
    index = np.arange(len(inflow_m3))
    began = np.maximum.accumulate(np.where(inflow_m3 == np.roll(inflow_m3, 1), 0, index))
    length_h = index - began + 1
    standing = length_h >= _FROZEN_FROM_H
    stood, known = (np.append(0, np.cumsum(one)) for one in (standing, ~np.isnan(inflow_m3)))
    before = np.maximum(began - _VARYING_H, 0)
    varied = (stood[began] == stood[before]) & (known[began] - known[before] >= _VARYING_FEWEST_H)
    return np.where(standing & varied & (length_h <= _FROZEN_UNTIL_H), length_h, 0)


def union(parts: Sequence[Hours], customers: Sequence[Floats]) -> Hours:
    """The balance of districts taken as one. It is unknown wherever one of theirs is.

    `customers` has each district's number of them in each hour.
    """
    total = Hours(*np.sum(parts, axis=0))
    weights = np.maximum(customers, 1e-9)
    return total._replace(
        hour_s=parts[0].hour_s,
        coverage=np.average([part.coverage for part in parts], axis=0, weights=weights),
        registered=np.average([part.registered for part in parts], axis=0, weights=weights),
        inflow_estimated=np.minimum(total.inflow_estimated, 1),
        uncertainty_m3=np.hypot.reduce([part.uncertainty_m3 for part in parts]),
        inflow_step_m3=np.fmax.reduce([part.inflow_step_m3 for part in parts]),
    )
