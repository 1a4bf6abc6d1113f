"""Customers whose water never stops, or who draw much of it at night."""

import numpy as np

from analytics.hours import Flags, Floats, Grid, rolled, run_starts
from analytics.volumes.events import Event, What
from analytics.volumes.point_table import PointTable
from analytics.volumes.supply_points import SupplyPoints
from analytics.volumes.validation import COARSE_M3, Volume
from analytics.volumes.validation_bulk import Intervals
from core.localtime import DAY_S, HOUR_S
from core.settings.balance import NightSettings

# A window runs from a meter's first reading in one hour to its first in a later one.
_TODAY = {"lowest_m3h": np.inf, "read_h": 0.0, "read_m3": 0.0, "night_h": 0.0, "night_m3": 0.0}
FIELDS = _TODAY | {
    "window_s": 0.0,
    "window_m3": 0.0,
    "latest_m3h": np.nan,
    "stopped_s": np.nan,
    "night_use_s": np.nan,  # the end of the last day with a large draw at night
}

# Tuning values, all assumed.
# In a longer window a busy home always draws something, and would seem never to stop.
_SHORTEST_S, _LONGEST_S = HOUR_S / 2, 3.5 * HOUR_S
_LEAST_READ_H, _WHOLE_DAY_H = 18, 23  # hours needed with enough of the night, and without
_LEAST_OF_NIGHT = 0.5  # the share of the night that is enough
# A block of flats never stops either, but its lowest hour is a small share of its mean.
_LEAK_SHARE = 0.25
_NIGHT_USER_PAUSE_S = 7 * DAY_S  # without night use, before its event ends
_FALLEN_SHARE = 0.5  # a flow has ended when it falls below this share
MOST_OPEN = 10  # of one kind in one district


class CustomerChecks:
    """Keeps its FIELDS in `meters`. `open` holds the events that have not ended."""

    def __init__(
        self,
        grid: Grid,
        night: NightSettings,
        points: SupplyPoints,
        meters: PointTable,
        open_events: list[Event],
    ) -> None:
        self._grid = grid
        self._night = night
        self._points = points
        self._meters = meters
        self.open = open_events

    def check(self, intervals: Intervals, day_s: int) -> None:
        """Estimated volumes neither raise nor clear anything."""
        meters = self._meters
        point, start_s, end_s, volume_m3, resolution_m3, kind = intervals
        if not len(point):
            return
        closes = np.floor((end_s - day_s) / HOUR_S) > np.floor((start_s - day_s) / HOUR_S)
        first = run_starts(point)
        opens = first | rolled(closes, 1)
        volume_m3 = np.where(kind == Volume.COUNTED, volume_m3, np.nan)
        length_s = end_s - start_s
        volume_m3[first] += meters["window_m3"][point[first]]
        length_s[first] += meters["window_s"][point[first]]
        starts = np.flatnonzero(opens)
        volume_m3, length_s = np.add.reduceat(volume_m3, starts), np.add.reduceat(length_s, starts)
        ends = rolled(opens, -1)
        point, end_s, resolution_m3, closed = (
            point[ends],
            end_s[ends],
            resolution_m3[ends],
            closes[ends],
        )
        for name, values in (("window_m3", volume_m3), ("window_s", length_s)):
            meters[name][point] = 0
            meters[name][point[~closed]] = values[~closed]
        length_s = np.round(length_s, 3)
        good = closed & (length_s >= _SHORTEST_S) & (length_s <= _LONGEST_S) & ~np.isnan(volume_m3)
        point, hours, volume_m3 = point[good], length_s[good] / HOUR_S, volume_m3[good]
        self._add_windows(point, end_s[good], hours, volume_m3, day_s)
        # One step of a coarse register may be a single draw, so only the rest proves a flow.
        sure_m3 = volume_m3 - np.where(resolution_m3 >= COARSE_M3, resolution_m3, 0)[good]
        np.minimum.at(meters["lowest_m3h"], point, np.round(sure_m3 / hours, 7))

    def set_aside(self, point: int) -> None:
        """An impossible meter shows neither a leak nor night use."""
        for name, value in FIELDS.items():
            self._meters[name][point] = value
        self.open = [event for event in self.open if event.subject != point]

    def close_day(self, end_s: int) -> list[Event]:
        """Check the day, and return the events that it ends."""
        meters = self._meters
        mean_m3h = meters["read_m3"] / np.maximum(meters["read_h"], 1)
        ended = self._continuous_flows(mean_m3h, end_s) + self._night_users(mean_m3h, end_s)
        for name, value in _TODAY.items():
            meters[name] = value
        return ended

    def _add_windows(
        self, point: np.ndarray, end_s: Floats, hours: Floats, volume_m3: Floats, day_s: int
    ) -> None:
        meters, night, count = self._meters, self._night, len(self._meters)
        flow_m3h = np.round(volume_m3 / hours, 7)
        at_night = self._grid.calendar(day_s - DAY_S, day_s + DAY_S).within(
            night.start_hour, night.length_h
        )
        middle = ((end_s - day_s + DAY_S) / HOUR_S - hours / 2).astype(int)
        nightly = at_night[np.clip(middle, 0, len(at_night) - 1)]
        meters["read_h"] += np.bincount(point, hours, count)
        meters["read_m3"] += np.bincount(point, volume_m3, count)
        meters["night_h"] += np.bincount(point, hours * nightly, count)
        meters["night_m3"] += np.bincount(point, volume_m3 * nightly, count)
        stopped = flow_m3h < night.customer_leak_m3h
        np.fmax.at(meters["stopped_s"], point[stopped], end_s[stopped])
        last = rolled(run_starts(point), -1)
        meters["latest_m3h"][point[last]] = flow_m3h[last]

    def _continuous_flows(self, mean_m3h: Floats, end_s: int) -> list[Event]:
        meters = self._meters
        lowest_m3h = meters["lowest_m3h"]
        needed_m3h = np.maximum(self._night.customer_leak_m3h, _LEAK_SHARE * mean_m3h)
        read_h, night_h = np.round(meters["read_h"], 6), np.round(meters["night_h"], 6)
        # Many flows stop only at night, so the night must be among the hours that were read.
        nightly = night_h >= _LEAST_OF_NIGHT * self._night.length_h
        seen = read_h >= np.where(nightly, _LEAST_READ_H, _WHOLE_DAY_H)
        leaks = seen & (lowest_m3h >= needed_m3h)
        start_s = np.fmax(meters["stopped_s"], end_s - 2 * DAY_S)
        start_s = np.where(np.isnan(meters["stopped_s"]), end_s - DAY_S, start_s)
        over = lowest_m3h < needed_m3h * _FALLEN_SHARE
        today = lowest_m3h, np.where(leaks, lowest_m3h, 0) * 24
        return self._update_events(What.CONTINUOUS_FLOW, leaks, over, start_s, *today, end_s)

    def _night_users(self, mean_m3h: Floats, end_s: int) -> list[Event]:
        meters, night = self._meters, self._night
        flow_m3h = np.round(meters["night_m3"] / np.maximum(meters["night_h"], night.length_h), 7)
        draws = flow_m3h >= np.maximum(night.night_user_m3h, mean_m3h)
        draws[[int(e.subject) for e in self.open if e.what is What.CONTINUOUS_FLOW]] = False
        # A flow that is still running may be a leak on its first night, so it waits a day.
        stopped = meters["latest_m3h"] < flow_m3h * _FALLEN_SHARE
        sure = stopped | (end_s - meters["night_use_s"] <= DAY_S)
        meters["night_use_s"][draws] = end_s
        over = (end_s - meters["night_use_s"] >= _NIGHT_USER_PAUSE_S) & (meters["night_h"] > 0)
        calendar = self._grid.calendar(end_s - DAY_S, end_s)
        first_hour = int(calendar.within(night.start_hour, night.length_h).argmax())
        start_s = np.full(len(meters), float(end_s - DAY_S + first_hour * HOUR_S))
        today = flow_m3h, meters["night_m3"]
        return self._update_events(What.NIGHT_USE, draws & sure, over, start_s, *today, end_s)

    def _update_events(
        self,
        what: What,
        holds: Flags,
        over: Flags,
        start_s: Floats,
        flow_m3h: Floats,
        volume_m3: Floats,
        end_s: int,
    ) -> list[Event]:
        """Carry on the open events of one kind, and open new ones, the largest first."""
        gone = self._points.end_s <= end_s
        holds = holds & self._points.customer & ~gone
        going_on, ended = [], []
        for event in (event for event in self.open if event.what is what):
            point = int(event.subject)
            if holds[point]:
                total_m3 = round((event.volume_m3 or 0) + float(volume_m3[point]), 6)
                latest_m3h = float(flow_m3h[point])
                going_on.append(
                    event._replace(seen_s=end_s, flow_m3h=latest_m3h, volume_m3=total_m3)
                )
                holds[point] = False
            elif over[point] or gone[point]:
                ended.append(event._replace(end_s=end_s))
            else:
                going_on.append(event)
        new = sorted(np.flatnonzero(holds).tolist(), key=lambda point: -flow_m3h[point])
        for point in new[: MOST_OPEN - len(going_on)]:
            size = float(flow_m3h[point]), round(float(volume_m3[point]), 6)
            going_on.append(Event(what, point, float(start_s[point]), end_s, end_s, None, *size))
        self.open = [event for event in self.open if event.what is not what] + going_on
        return ended
