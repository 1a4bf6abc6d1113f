"""Boundary meters (inlets and outlets) that fall silent, or report a fault of their own."""

import math

import numpy as np

from analytics.hours import rolled, run_starts
from analytics.volumes.events import Event, What
from analytics.volumes.point_table import PointTable
from analytics.volumes.supply_points import Readings, SupplyPoints
from core.localtime import DAY_S, HOUR_S
from core.records import MeterFlag

# A run of flagged readings: its flags, and its first, confirming and latest reading.
_FLAG_FIELDS = {
    "flags": 0.0,
    "flagged_from_s": np.nan,
    "flagged_raised_s": np.nan,
    "flagged_s": np.nan,
}
FIELDS = {"usual_gap_s": np.nan, "longest_gap_s": 0.0} | _FLAG_FIELDS

# Tuning values, all assumed.
_SHORTEST_SILENCE_S, _SILENT_GAPS = 2 * HOUR_S, 3  # a silence also lasts 3 of the usual gaps
# Flags come and go from one telegram to the next, so an alarm is slow both to rise and to clear.
_FLAG_RAISES_S, _FLAG_CLEARS_S = 3 * HOUR_S, DAY_S
# The most serious first. A district's inflow never stops, so its meter's leak flag means nothing.
_REPORTS = (
    (MeterFlag.FAULT | MeterFlag.BLOCKED, What.REPORTS_FAULT),
    (MeterFlag.DRY, What.REPORTS_DRY),
    (MeterFlag.TAMPER, What.REPORTS_TAMPERING),
)
_WATCHED_FLAGS = int(sum(flags for flags, _ in _REPORTS))


def silent_after_s(usual_gap_s: np.ndarray) -> np.ndarray:
    """How long a silence must be to stand out from the usual gaps, which may be unknown."""
    waited_s: np.ndarray = np.fmax(_SILENT_GAPS * usual_gap_s, _SHORTEST_SILENCE_S)
    return waited_s


class BoundaryChecks:
    """Keeps its FIELDS in `meters`, and reads heard_s there."""

    def __init__(self, points: SupplyPoints, meters: PointTable) -> None:
        self._points = points
        self._meters = meters

    def check(self, readings: Readings) -> list[Event]:
        """The events that these readings end. Call it before heard_s is updated."""
        if not (own := self._points.own_boundary[readings.point]).any():
            return []
        readings = readings.select(own)
        return self._ended_silences(readings) + self._ended_reports(readings)

    def close_day(self) -> None:
        meters = self._meters
        heard = meters["longest_gap_s"] > 0
        meters["usual_gap_s"][heard], meters["longest_gap_s"] = meters["longest_gap_s"][heard], 0

    def open_silences(self, first_s: float) -> list[Event]:
        """Every boundary meter, with the time at which it would count as silent."""
        meters, points, events = self._meters, self._points, []
        for point in np.flatnonzero(points.own_boundary).tolist():
            heard_s = first_s if math.isnan(meters["heard_s"][point]) else meters["heard_s"][point]
            start_s = float(max(heard_s, points.start_s[point]))
            due_s = start_s + float(silent_after_s(meters["usual_gap_s"][point]))
            end_s = float(points.end_s[point])
            events.append(Event(What.SILENT, point, start_s, due_s, end_s, None))
        return events

    def open_reports(self) -> list[Event]:
        raised = ~np.isnan(self._meters["flagged_raised_s"])
        return [self._report(point, None) for point in np.flatnonzero(raised).tolist()]

    def _ended_silences(self, readings: Readings) -> list[Event]:
        meters, point, time_s = self._meters, readings.point, readings.time_s
        first = run_starts(point)
        before_s = np.where(first, meters["heard_s"][point], rolled(time_s, 1))
        np.fmax.at(meters["longest_gap_s"], point, time_s - before_s)
        usual_s = meters["usual_gap_s"][point]
        due_s = before_s + silent_after_s(usual_s)
        late = (time_s > due_s) & ~np.isnan(usual_s)
        columns = (column[late].tolist() for column in (point, before_s, due_s, time_s, time_s))
        return [Event(What.SILENT, *row) for row in zip(*columns, strict=True)]

    def _ended_reports(self, readings: Readings) -> list[Event]:
        flags, ended = readings.flags.astype(int) & _WATCHED_FLAGS, []
        held, from_s, raised_s, latest_s = (self._meters[name] for name in _FLAG_FIELDS)
        if not flags.any() and not held.any():
            return []
        columns = readings.point.tolist(), readings.time_s.tolist(), flags.tolist()
        for point, time_s, raised_flags in zip(*columns, strict=True):
            alarmed = not math.isnan(raised_s[point])
            if raised_flags:
                if not held[point]:
                    from_s[point] = time_s
                elif not alarmed and time_s - from_s[point] >= _FLAG_RAISES_S:
                    raised_s[point] = time_s
                held[point], latest_s[point] = int(held[point]) | raised_flags, time_s
            elif held[point] and time_s - latest_s[point] >= _FLAG_CLEARS_S:
                if alarmed:
                    ended.append(self._report(point, time_s))
                held[point], raised_s[point] = 0, np.nan
        return ended

    def _report(self, point: int, end_s: float | None) -> Event:
        held, from_s, raised_s, latest_s = (float(self._meters[n][point]) for n in _FLAG_FIELDS)
        what = next(what for flags, what in _REPORTS if int(held) & flags)
        return Event(what, point, from_s, raised_s, latest_s, end_s)
