"""Boundary meters (inlets and outlets) that fall silent, or report a fault of their own."""

import math

import numpy as np

from analytics.hours import rolled, run_starts
from analytics.volumes.events import Event, What
from analytics.volumes.supply_points import Readings, SupplyPoints
from core.localtime import DAY_S, HOUR_S
from core.records import MeterFlag

FIELDS = {
    "usual_gap_s": np.nan,
    "longest_gap_s": 0.0,
    # A run of flagged readings: its flags, and its first, confirming and latest reading.
    "flags": 0.0,
    "flagged_from_s": np.nan,
    "flagged_raised_s": np.nan,
    "flagged_s": np.nan,
}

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

    def __init__(self, points: SupplyPoints, meters: np.ndarray) -> None:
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
        points, events = self._points, []
        for point in np.flatnonzero(points.own_boundary).tolist():
            meter = self._meters[point]
            heard_s = first_s if np.isnan(meter["heard_s"]) else meter["heard_s"]
            start_s = float(max(heard_s, points.start_s[point]))
            due_s = start_s + float(silent_after_s(meter["usual_gap_s"]))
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
        if not flags.any() and not self._meters["flags"].any():
            return []
        columns = readings.point.tolist(), readings.time_s.tolist(), flags.tolist()
        for point, time_s, raised_flags in zip(*columns, strict=True):
            meter = self._meters[point]
            alarmed = not math.isnan(meter["flagged_raised_s"])
            if raised_flags:
                if not meter["flags"]:
                    meter["flagged_from_s"] = time_s
                elif not alarmed and time_s - meter["flagged_from_s"] >= _FLAG_RAISES_S:
                    meter["flagged_raised_s"] = time_s
                meter["flags"], meter["flagged_s"] = int(meter["flags"]) | raised_flags, time_s
            elif meter["flags"] and time_s - meter["flagged_s"] >= _FLAG_CLEARS_S:
                if alarmed:
                    ended.append(self._report(point, time_s))
                meter["flags"], meter["flagged_raised_s"] = 0, np.nan
        return ended

    def _report(self, point: int, end_s: float | None) -> Event:
        meter = self._meters[point]
        what = next(what for flags, what in _REPORTS if int(meter["flags"]) & flags)
        start_s, raised_s = float(meter["flagged_from_s"]), float(meter["flagged_raised_s"])
        return Event(what, point, start_s, raised_s, float(meter["flagged_s"]), end_s)
