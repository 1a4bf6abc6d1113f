"""Deciding whether meters caused a rise. Each check uses only the hours known at its time."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from analytics.leaks.finding_parameters import UnderRegistrationParameters
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent
from analytics.leaks.under_registration.regression import Changes, fit


class Source(Enum):
    """Where a rise comes from."""

    LEAK = auto()
    UNCLEAR = auto()  # no more water was supplied, but the rise does not follow the meters' flow
    METERS = auto()
    BOTH = auto()


@dataclass(frozen=True, slots=True)
class Fault:
    """Under-registration, as measured at the check that first showed it. Times are slots."""

    found: int
    rise_m3h: float
    fall_m3h: float
    multiple: float  # what the meters miss, divided by what they count
    leak_m3h: float  # the steady part of the same rise; usually zero
    ended: int | None = None


def classify(hours: Changes, min_detectable_m3h: float, basis: Basis, *, exits: bool) -> Source:
    """`min_detectable_m3h` is the minimum detectable leak.

    `exits` says that the meters feed another network, where a repair lowers their count steadily.
    """
    p = hours.parameters
    if len(hours.rise) < p.fewest_h or not (rise := float(hours.rise.mean())) > 0:
        return Source.LEAK
    low, high = p.least_fall_share, p.most_fall_share
    fall, steady_m3h = float(hours.fall.mean()), p.steady_share * rise
    if fall > 0 and (line := fit(hours)) is not None:
        missed = rise - line.steady_m3h
        follows = line.follows_meters and fall >= low * missed
        if basis is Basis.INFLOW:
            # The district's own demand has the same daily shape, but does not mirror the fall.
            shaped = hours.rise - line.steady_m3h * line.has_leak(min_detectable_m3h)
            follows &= np.abs(shaped - hours.fall).sum() < p.mismatch_share * np.abs(shaped).sum()
        if not line.has_leak(min_detectable_m3h):
            if follows and fall >= low * rise and line.steady_m3h + line.steady_error < steady_m3h:
                return Source.METERS
        elif follows and missed > min_detectable_m3h and len(hours.rise) >= p.fewest_for_both_h:
            return Source.BOTH
        elif exits and line.has_leak(steady_m3h):
            return Source.LEAK
    # A leak has to be supplied, above all at night, when a fall in demand can hide little of it.
    hidden = hours.weights @ hours.fall >= low * (hours.weights @ hours.rise)
    return Source.UNCLEAR if hidden and low * rise <= fall <= high * rise else Source.LEAK


def check_slots(event: LeakEvent, last: int, p: UnderRegistrationParameters) -> list[int]:
    """When an event is checked: every few hours at first, then at the end of each day."""
    early = range(event.raised, event.raised + p.decided_within_h + 1, p.check_every_h)
    daily = range((early[-1] + 1) // 24 * 24 + 23, last + 1, 24)
    return [slot for slot in (*early, *daily) if slot <= last]


def first_fault(changes: Changes, event: LeakEvent, last: int, *, exits: bool) -> Fault | Source:
    """The fault, if the event's first days show one. Otherwise `LEAK` or `UNCLEAR`."""
    p, source = changes.parameters, Source.UNCLEAR
    for slot in check_slots(event, last, p):
        early = slot <= event.raised + p.decided_within_h
        if not early and source is Source.LEAK:
            break
        hours = changes.during(slot - p.decided_within_h + 1, slot)
        if not len(hours.rise) and slot > event.raised:
            continue
        found = classify(hours, event.min_detectable_m3h, event.basis, exits=exits)
        if early and found in (Source.METERS, Source.BOTH) and (line := fit(hours)):
            leak_m3h = line.steady_m3h if found is Source.BOTH else 0.0
            rise_m3h, fall_m3h = float(hours.rise.mean()) - leak_m3h, float(hours.fall.mean())
            return Fault(slot, rise_m3h, fall_m3h, line.multiple, leak_m3h)
        if found in (Source.LEAK, Source.BOTH):
            source = Source.LEAK
    return source


def is_steady(changes: Changes, event: LeakEvent, last: int) -> bool:
    """Whether, at some check, most of the rise was the same in busy and in quiet hours."""
    # An inlet meter that now reads correctly missed a share of the earlier flow, so fit to that.
    p, changes = changes.parameters, replace(changes, counted=changes.usual)
    for slot in check_slots(event, last, p):
        hours = changes.during(slot - 23, slot)
        if (line := fit(hours)) is None or (line.follows_meters and len(hours.rise) < 24):
            continue  # without the night, a rise that follows demand can seem half steady
        if line.has_leak(max(event.min_detectable_m3h, p.steady_share * hours.rise.mean())):
            return True
    return False


def fault_end(changes: Changes, event: LeakEvent, fault: Fault, last: int) -> int | None:
    """The slot at which the rise had stopped following the meters' flow.

    The end of the event does not show this. It depends on the night hours, when little is missed.
    """
    p, last_faulty = changes.parameters, fault.found
    needed_h = p.ended_loss_h if event.basis is Basis.LOSS else p.ended_inflow_h
    for slot in check_slots(event, last, p):
        if slot <= fault.found or (line := fit(changes.during(slot - 23, slot))) is None:
            continue
        if line.multiple + line.multiple_error >= p.ended_share * fault.multiple:
            last_faulty = slot
        elif slot - last_faulty >= needed_h:
            return slot
    return None
