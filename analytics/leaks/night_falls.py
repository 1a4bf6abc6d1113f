"""Falls in the minimum night flow: how large they are, and whether they last.

Nights are numbered by their place in the arrays, which hold only usable nights.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.hours import Floats, known_median
from analytics.leaks.finding_parameters import RepairParameters
from core.localtime import DAY_S

_SIGMAS_PER_MAD = 1.48  # for a normal distribution

# From the hours of earlier and of later nights, how far pressure can have raised each later one.
PressureGrowth = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, slots=True)
class Fall:
    night: int  # the first after it
    before_m3h: float  # minimum night flow
    after_m3h: float
    recovered_m3h: float  # their difference, less any fall in measured night use
    confirmed: int  # the night that confirmed it


@dataclass(frozen=True, slots=True)
class NightFlows:
    hour_s: Floats  # of the minimum
    mnf_m3h: Floats
    use_m3h: Floats  # NaN unless measured
    parameters: RepairParameters
    growth_m3h: PressureGrowth | None = None

    def leakage(self, start: int, end: int) -> Floats:
        """Comparable flows for a run of nights: net of night use only if all have it measured."""
        part = slice(max(start, 0), end)
        use = self.use_m3h[part]
        return self.mnf_m3h[part] - (use if np.isfinite(use).all() else 0)

    def noise(self, end: int) -> float:
        """Standard deviation of a night, from the changes between the nights before `end`."""
        changes = np.abs(np.diff(self.leakage(end - self.parameters.noise_nights, end)))
        return float(np.nan_to_num(known_median(changes))) * _SIGMAS_PER_MAD / 2**0.5

    def fall(self, first: int, night: int, end: int) -> Fall:
        """From the nights [first, night) to [night, end).

        A leak that grew every night is sized by its last night, a steady one by their median.
        """
        flow, count = self.leakage(first, end), night - first
        growing = bool((np.diff(flow[:count]) > self.noise(first)).all())
        kept = slice(count - 1 if growing else 0, count)
        mnf = self.mnf_m3h[first:end]
        recovered = float(known_median(flow[kept]) - known_median(flow[count:]))
        return Fall(
            night,
            float(known_median(mnf[kept])),
            float(known_median(mnf[count:])),
            recovered,
            end - 1,
        )


def abrupt_falls(nights: NightFlows) -> list[Fall]:
    """Falls well beyond the noise, from a run of high nights straight to a run of low ones."""
    p = nights.parameters
    if len(nights.mnf_m3h) < p.reference_nights + p.nights:
        return []
    runs = sliding_window_view(nights.mnf_m3h, p.nights)
    apart = runs.min(axis=1)[: -p.nights] > runs.max(axis=1)[p.nights :]
    falls = []
    for night in (np.flatnonzero(apart) + p.nights).tolist():
        gap_s = nights.hour_s[night] - nights.hour_s[night - 1]
        if night < p.reference_nights or gap_s > p.longest_gap_days * DAY_S:
            continue
        flow = nights.leakage(night - p.nights, night + p.nights)
        before, after = flow[: p.nights], flow[p.nights :]
        fall = nights.fall(night - p.nights, night, night + p.nights)
        if (
            fall.recovered_m3h > p.fall_noise_ratio * nights.noise(night)
            and before[-1] - after[0] > p.abrupt_share * fall.recovered_m3h
            and before.min() - after.max() > (1 - p.abrupt_share) * fall.recovered_m3h
        ):
            falls.append(fall)
    return falls


def check_report(
    nights: NightFlows, started_s: float, repaired_s: float, flow_m3h: float
) -> tuple[bool, Fall] | None:
    """Whether a reported repair removed the leak's flow, and the fall. None until nights can tell.

    Two nights can confirm a repair, but it takes three to reject one.
    """
    p = nights.parameters
    onset, night = np.searchsorted(nights.hour_s, (started_s, repaired_s)).tolist()
    available = min(len(nights.hour_s) - night, p.nights)
    if not night or available < p.confirming_nights:
        return None
    falls = [
        _reported_fall(nights, onset, night, night + count, flow_m3h)
        for count in range(p.confirming_nights, available + 1)
    ]
    if good := [fall for fall in falls if fall.recovered_m3h >= p.repaired_share * flow_m3h]:
        return True, replace(good[-1], confirmed=good[0].confirmed)
    return (False, falls[-1]) if available == p.nights else None


def _reported_fall(nights: NightFlows, onset: int, night: int, end: int, flow_m3h: float) -> Fall:
    p = nights.parameters
    fall = nights.fall(max(night - p.nights, min(onset, night - 1)), night, end)
    if fall.recovered_m3h >= p.repaired_share * flow_m3h or not onset:
        return fall
    # No night saw the leak, or the report was late. Compare with the nights before the leak.
    first = max(onset - p.reference_nights, 0)
    flow = nights.leakage(first, end)
    left_m3h = max(
        float(known_median(flow[night - first :]) - known_median(flow[: onset - first])), 0.0
    )
    recovered = flow_m3h - left_m3h
    if recovered < p.repaired_share * flow_m3h:
        return fall
    return Fall(night, fall.after_m3h + recovered, fall.after_m3h, recovered, end - 1)


def return_night(nights: NightFlows, fall: Fall) -> int | None:
    """The first of a run of nights on which most of the recovered flow was back.

    That flow must lie beyond what pressure can have added since the repair. As that limit is wide,
    a step of such a size from the nights just before counts too.
    """
    p, first = nights.parameters, fall.confirmed + 1
    end = int(np.searchsorted(nights.hour_s, nights.hour_s[fall.night] + p.return_days * DAY_S))
    if end - first < p.nights:
        return None
    use_then = float(known_median(nights.use_m3h[fall.night : first]))
    more_use = np.nan_to_num(nights.use_m3h[first:end] - use_then)
    back = nights.mnf_m3h[first:end] - more_use - fall.after_m3h
    least_m3h, hour_s = p.returned_share * fall.recovered_m3h, nights.hour_s[first:end]
    runs = np.flatnonzero(sliding_window_view(back > least_m3h, p.nights).all(axis=1)).tolist()
    if not runs or nights.growth_m3h is None:
        return first + runs[0] if runs else None
    left = back - nights.growth_m3h(nights.hour_s[fall.night : first], hour_s)
    for at in runs:
        before, run = slice(max(at - p.nights, 0), at), slice(at, at + p.nights)
        step = back[run] - (known_median(back[before]) if at else np.nan)
        if (left[run] > least_m3h).all() or (
            (step > least_m3h).all()
            and (step - nights.growth_m3h(hour_s[before], hour_s[run]) > least_m3h).all()
        ):
            return first + at
    return None
