"""Repairs as the night flow shows them: the fall, the flow recovered, and whether it lasts.

Nights are numbered by their place in the arrays, which hold only usable ones.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.hours import Floats
from analytics.leaks.robust import median
from core.localtime import DAY_S

NOISE_NIGHTS = 28
_NIGHTS = 3  # on each side of a fall
_FEWEST_NIGHTS_BEFORE = 7
_LONGEST_GAP_S = 4.5 * DAY_S
_FALL_NOISES = 4.0
_ABRUPT_SHARE = 0.6  # of a fall that must happen from one night to the next
_REPAIRED_SHARE = 0.65  # of the alarm's flow that must be gone
_RETURNED_SHARE = 0.6  # of the recovered flow that must be back
_RETURN_DAYS = 365


@dataclass(frozen=True, slots=True)
class Fall:
    night: int  # the first after it
    before_m3h: float  # minimum night flow
    after_m3h: float
    recovered_m3h: float  # their difference, less any fall in measured night use
    confirmed: int  # the night that settled it


@dataclass(frozen=True, slots=True)
class Nights:
    hour_s: Floats  # of the minimum
    mnf_m3h: Floats
    use_m3h: Floats  # NaN unless measured

    def leakage(self, start: int, end: int) -> Floats:
        """Comparable flows for a run of nights: net of night use only if all have it measured."""
        part = slice(max(start, 0), end)
        use = self.use_m3h[part]
        return self.mnf_m3h[part] - (use if np.isfinite(use).all() else 0)

    def noise(self, end: int) -> float:
        """Standard deviation of a night, from the changes between the nights before `end`."""
        changes = np.abs(np.diff(self.leakage(end - NOISE_NIGHTS, end)))
        return float(np.nan_to_num(median(changes))) * 1.48 / 2**0.5

    def fall(self, first: int, night: int, end: int) -> Fall:
        """From the nights [first, night) to [night, end).

        A leak that grew every night is sized by its last night, a steady one by their median.
        """
        flow, count = self.leakage(first, end), night - first
        growing = bool((np.diff(flow[:count]) > self.noise(first)).all())
        kept = slice(count - 1 if growing else 0, count)
        mnf = self.mnf_m3h[first:end]
        recovered = float(median(flow[kept]) - median(flow[count:]))
        return Fall(night, float(median(mnf[kept])), float(median(mnf[count:])), recovered, end - 1)


def seen_falls(nights: Nights) -> list[Fall]:
    """Abrupt falls, well beyond the noise, from three high nights to three low ones."""
    if len(nights.mnf_m3h) < _FEWEST_NIGHTS_BEFORE + _NIGHTS:
        return []
    runs = sliding_window_view(nights.mnf_m3h, _NIGHTS)
    apart = runs.min(axis=1)[:-_NIGHTS] > runs.max(axis=1)[_NIGHTS:]
    falls = []
    for night in (np.flatnonzero(apart) + _NIGHTS).tolist():
        gap_s = nights.hour_s[night] - nights.hour_s[night - 1]
        if night < _FEWEST_NIGHTS_BEFORE or gap_s > _LONGEST_GAP_S:
            continue
        flow = nights.leakage(night - _NIGHTS, night + _NIGHTS)
        before, after = flow[:_NIGHTS], flow[_NIGHTS:]
        fall = nights.fall(night - _NIGHTS, night, night + _NIGHTS)
        if (
            fall.recovered_m3h > _FALL_NOISES * nights.noise(night)
            and before[-1] - after[0] > _ABRUPT_SHARE * fall.recovered_m3h
            and before.min() - after.max() > (1 - _ABRUPT_SHARE) * fall.recovered_m3h
        ):
            falls.append(fall)
    return falls


def judge_report(
    nights: Nights, started_s: float, repaired_s: float, flow_m3h: float
) -> tuple[bool | None, Fall | None]:
    """Whether a reported repair took the alarm's flow away; None until the nights can tell.

    Two nights confirm it, and three refute it. There is no fall without a night before.
    """
    onset, night = np.searchsorted(nights.hour_s, (started_s, repaired_s)).tolist()
    available = min(len(nights.hour_s) - night, _NIGHTS)
    if not night or available < _NIGHTS - 1:
        return None, None
    falls = [
        _reported_fall(nights, onset, night, night + count, flow_m3h)
        for count in range(_NIGHTS - 1, available + 1)
    ]
    good = [fall for fall in falls if fall.recovered_m3h >= _REPAIRED_SHARE * flow_m3h]
    if not good:
        return (False if available == _NIGHTS else None), falls[-1]
    best = good[-1]
    return True, Fall(night, best.before_m3h, best.after_m3h, best.recovered_m3h, good[0].confirmed)


def _reported_fall(nights: Nights, onset: int, night: int, end: int, flow_m3h: float) -> Fall:
    leaking = nights.fall(max(night - _NIGHTS, min(onset, night - 1)), night, end)
    if leaking.recovered_m3h >= _REPAIRED_SHARE * flow_m3h or not onset:
        return leaking
    # No night saw the leak, or it was reported late: ask if the nights are back where they were.
    first = max(onset - _FEWEST_NIGHTS_BEFORE, 0)
    flow = nights.leakage(first, end)
    left_m3h = max(float(median(flow[night - first :]) - median(flow[: onset - first])), 0.0)
    recovered = flow_m3h - left_m3h
    if recovered < _REPAIRED_SHARE * flow_m3h:
        return leaking
    return Fall(night, leaking.after_m3h + recovered, leaking.after_m3h, recovered, end - 1)


def returned_night(nights: Nights, fall: Fall) -> int | None:
    """The first of three nights running on which most of the recovered flow was back."""
    end = int(np.searchsorted(nights.hour_s, nights.hour_s[fall.night] + _RETURN_DAYS * DAY_S))
    first = fall.confirmed + 1
    if end - first < _NIGHTS:
        return None
    use_then = float(median(nights.use_m3h[fall.night : first]))
    more_use = np.nan_to_num(nights.use_m3h[first:end] - use_then)
    back = nights.mnf_m3h[first:end] - more_use - fall.after_m3h
    runs = sliding_window_view(back > _RETURNED_SHARE * fall.recovered_m3h, _NIGHTS).all(axis=1)
    return first + int(runs.argmax()) if runs.any() else None


def fall_hour(change_m3h: Floats, fall_m3h: float) -> int:
    """The hour in which a fall came, from each hour's change since the day before."""
    above = np.nan_to_num(np.clip(change_m3h, -fall_m3h, 0) + fall_m3h / 2)
    return int(np.append(0, above.cumsum()).argmax())
