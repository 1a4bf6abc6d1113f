"""Booking intervals on a day's sheet, and learning each meter's usual flow from them."""

import numpy as np

from analytics.hours import MEASURED_S, Flags, Floats, Grid, Integers, spread
from analytics.volumes.hourly_sums import DRAW_M3, Sheet, Sum
from analytics.volumes.pattern import Of, Pattern
from analytics.volumes.supply_points import Tracks
from analytics.volumes.validation import Volume
from analytics.volumes.validation_bulk import Intervals
from core.localtime import DAY_S, HOUR_S

# These hours are weighted by the pattern, so that a night's flow is not taken for a day's.
FIELDS = {
    "usual_m3h": np.nan,
    "learned_h": 0.0,
    "today_m3": 0.0,
    "today_h": 0.0,
    # A guess that stands on the sheets until the meter is heard again.
    "guess_m3h": np.nan,
    "guess_from_s": np.nan,
    "guess_until_s": np.nan,
}

_LEARNED_FROM_H, _REMEMBERED_H = 12, 7 * 24
_LONGEST_GUESSED_GATE_S = 3 * HOUR_S
_LARGE_CUSTOMER = 5  # times the median, plus a little for districts of empty homes


class Bookkeeper:
    """Works on `meters`, a table with a row per track and FIELDS."""

    def __init__(
        self, grid: Grid, tracks: Tracks, meters: np.ndarray, pattern: Pattern, sheet: Sheet
    ) -> None:
        self._grid = grid
        self._tracks = tracks
        self._meters = meters
        self._pattern = pattern
        self.sheet = sheet

    def open_day(self, day_s: int) -> None:
        tracks = self._tracks
        self.sheet = Sheet.empty(day_s, day_s + DAY_S)
        start_s, end_s = np.clip((tracks.start_s, tracks.end_s), day_s, day_s + DAY_S)
        counts = {Sum.GATES: ~tracks.customer, Sum.INLETS: tracks.sign > 0}
        self._add(start_s, end_s, counts | {Sum.CUSTOMERS: tracks.customer})
        self.sheet.sums[Sum.PATTERN] = self._weights()[Of.CUSTOMERS]
        usual_m3h = self._meters["usual_m3h"][tracks.customer & (end_s > start_s)]
        if len(usual_m3h := usual_m3h[~np.isnan(usual_m3h)]):
            most_m3h = _LARGE_CUSTOMER * np.median(usual_m3h) + 0.02
            self.sheet.sums[Sum.TYPICAL_M3H] = np.minimum(usual_m3h, most_m3h).mean()

    def book(self, intervals: Intervals) -> Intervals:
        """Returns the intervals as far as they lie within their tracks."""
        self._take_back_guesses(intervals.track)
        intervals = self._within_tracks(intervals)
        track, start_s, end_s, volume_m3, _, kind = intervals
        if not len(track):
            return intervals
        self._reach(start_s.min())
        customer = self._tracks.customer[track]
        weights = self._weights()
        weighted_h = self._weighted_hours(weights, np.where(customer, 0, 1), start_s, end_s)
        counted = kind == Volume.COUNTED
        measured = counted & (end_s - start_s <= MEASURED_S)
        count = len(self._tracks)
        self._meters["today_m3"] += np.bincount(track, np.abs(volume_m3), count)
        self._meters["today_h"] += np.bincount(track, weighted_h * counted, count)

        if (chosen := customer & measured).any():
            self._book_measured_use(intervals.select(chosen))
        if (chosen := customer & ~measured).any():
            self._book_other_use(intervals.select(chosen), weighted_h[chosen], weights)
        if (chosen := ~customer).any():
            self._book_gates(
                intervals.select(chosen), measured[chosen], weighted_h[chosen], weights
            )
        return intervals

    def guess(self, until_s: float) -> None:
        """Put each customer's usual flow in the time since its last believed reading."""
        meters, tracks = self._meters, self._tracks
        fresh = np.isnan(meters["guess_m3h"])
        since_s = np.maximum(meters["time_s"], tracks.start_s)
        start_s = np.where(fresh, since_s, meters["guess_until_s"])
        end_s = np.minimum(tracks.end_s, until_s)
        flow_m3h = np.where(fresh, meters["usual_m3h"], meters["guess_m3h"])
        due = tracks.customer & (start_s < end_s) & ~np.isnan(flow_m3h)
        if due.any():
            meters["guess_from_s"][due] = since_s[due]
            meters["guess_until_s"][due], meters["guess_m3h"][due] = end_s[due], flow_m3h[due]
            self._reach(start_s[due].min())
            guesses = {Sum.GUESSED: np.ones(due.sum()), Sum.GUESSED_USUAL_M3H: flow_m3h[due]}
            self._add(start_s[due], end_s[due], guesses)

    def learn_usual_flows(self) -> None:
        """A mean over about the last week in which each meter was heard."""
        meters = self._meters
        ready = meters["today_h"] >= _LEARNED_FROM_H
        new_m3, new_h = meters["today_m3"][ready], meters["today_h"][ready]
        old_h = meters["learned_h"][ready] * np.exp(-new_h / _REMEMBERED_H)
        old_m3 = old_h * np.nan_to_num(meters["usual_m3h"][ready])
        # Rounded, so that limits drawn from it do not depend on the order of summing.
        meters["usual_m3h"][ready] = np.round(np.round((old_m3 + new_m3) / (old_h + new_h), 11), 9)
        meters["learned_h"][ready] = old_h + new_h
        meters["today_m3"][ready] = meters["today_h"][ready] = 0

    def _book_measured_use(self, intervals: Intervals) -> None:
        track, start_s, end_s, volume_m3, step_m3, _ = intervals
        hours = (end_s - start_s) / HOUR_S
        # Where an interval straddles two hours, its draws may have fallen on either side.
        before = np.minimum((self.sheet.start_s - start_s) % HOUR_S / (end_s - start_s), 1)
        straddling = 2 * DRAW_M3 * np.abs(volume_m3) * before * (1 - before) / hours
        usual_m3h = self._meters["usual_m3h"][track]
        typical_m3h = self.sheet.sums[Sum.TYPICAL_M3H, -1]
        heights = {
            Sum.MEASURED: np.ones(len(track)),
            Sum.MEASURED_M3: volume_m3 / hours,
            Sum.MEASURED_USUAL_M3H: np.where(np.isnan(usual_m3h), typical_m3h, usual_m3h),
            Sum.MEASURED_VARIANCE: straddling + step_m3**2 / 6,
        }
        self._add(start_s, end_s, heights)

    def _book_other_use(self, intervals: Intervals, weighted_h: Floats, weights: Floats) -> None:
        track, start_s, end_s, volume_m3, _, kind = intervals
        usual_m3h = self._meters["usual_m3h"][track]
        guessed = (kind == Volume.UNKNOWN) & ~np.isnan(usual_m3h)
        heights = {
            Sum.SPREAD: kind != Volume.UNKNOWN,
            Sum.MEASURED: -1.0 * (kind == Volume.CAUGHT_UP),
            Sum.GUESSED: guessed,
            Sum.GUESSED_USUAL_M3H: np.where(guessed, usual_m3h, 0),
        }
        self._add(start_s, end_s, heights)
        self._add(start_s, end_s, {Sum.SPREAD_M3: volume_m3 / weighted_h}, weights[Of.CUSTOMERS])

    def _book_gates(
        self, intervals: Intervals, measured: Flags, weighted_h: Floats, weights: Floats
    ) -> None:
        track, start_s, end_s, volume_m3, step_m3, kind = intervals
        usual_m3h = self._meters["usual_m3h"][track]
        short = end_s - start_s <= _LONGEST_GUESSED_GATE_S
        guessed = (kind == Volume.UNKNOWN) & short & ~np.isnan(usual_m3h)
        inlet = self._tracks.sign[track] > 0
        flow_m3h = volume_m3 * HOUR_S / (end_s - start_s) * measured
        heights = {
            Sum.GATES_KNOWN: (kind == Volume.COUNTED) | guessed,
            Sum.GATES_MEASURED: 1.0 * measured - (kind == Volume.CAUGHT_UP),
            Sum.GATE_STEPS_SQUARED: step_m3**2,
            Sum.SUPPLIED_M3: flow_m3h * inlet,
            Sum.EXPORTED_M3: flow_m3h * ~inlet,
        }
        self._add(start_s, end_s, heights)
        if not measured.all():
            flow_m3h = np.where(guessed, usual_m3h, volume_m3 / weighted_h) * ~measured
            shaped = {Sum.SUPPLIED_M3: flow_m3h * inlet, Sum.EXPORTED_M3: flow_m3h * ~inlet}
            self._add(start_s, end_s, shaped, weights[Of.GATES])

    def _take_back_guesses(self, heard: Integers) -> None:
        meters = self._meters
        due = np.zeros(len(meters), dtype=bool)
        due[heard] = True
        due &= ~np.isnan(meters["guess_m3h"])
        if due.any():
            start_s, end_s = meters["guess_from_s"][due], meters["guess_until_s"][due]
            self._reach(start_s.min())
            flow_m3h = meters["guess_m3h"][due]
            self._add(
                start_s, end_s, {Sum.GUESSED: -np.ones(due.sum()), Sum.GUESSED_USUAL_M3H: -flow_m3h}
            )
            meters["guess_m3h"][due] = np.nan

    def _within_tracks(self, intervals: Intervals) -> Intervals:
        """An interval across a move is shared between the districts by time."""
        start_s = np.maximum(intervals.start_s, self._tracks.start_s[intervals.track])
        end_s = np.minimum(intervals.end_s, self._tracks.end_s[intervals.track])
        whole_s = intervals.end_s - intervals.start_s
        if ((end_s - start_s == whole_s) & (whole_s > 0)).all():
            return intervals
        volume_m3 = intervals.volume_m3 * ((end_s - start_s) / np.maximum(whole_s, 1e-9))
        clipped = intervals._replace(start_s=start_s, end_s=end_s, volume_m3=volume_m3)
        return clipped.select(end_s > start_s)

    def _reach(self, start_s: float) -> None:
        """Widen the sheet by whole days, back to the time."""
        sheet = self.sheet
        if start_s < sheet.start_s:
            first_s = sheet.start_s + int((start_s - sheet.start_s) // DAY_S) * DAY_S
            self.sheet = Sheet.total([sheet], first_s, sheet.end_s)

    def _weights(self) -> Floats:
        return self._pattern.weights(self._grid.calendar(self.sheet.start_s, self.sheet.end_s))

    def _weighted_hours(
        self, weights: Floats, of: Integers, start_s: Floats, end_s: Floats
    ) -> Floats:
        # Both patterns lie end to end, so that one look-up serves customers and gates.
        flat = np.append(weights, 0)
        passed = flat.cumsum() - flat
        places = (np.stack((start_s, end_s)) - self.sheet.start_s) / HOUR_S + of * weights.shape[1]
        whole = places.astype(int)
        start, end = passed[whole] + flat[whole] * (places - whole)
        weighted_h: Floats = end - start
        return weighted_h

    def _add(
        self,
        start_s: Floats,
        end_s: Floats,
        heights: dict[Sum, np.ndarray],
        weights: Floats | float = 1.0,
    ) -> None:
        sheet = self.sheet
        start_h, end_h = (start_s - sheet.start_s) / HOUR_S, (end_s - sheet.start_s) / HOUR_S
        sums = spread(start_h, end_h, list(heights.values()), sheet.sums.shape[1])
        sheet.sums[list(heights)] += sums * weights
