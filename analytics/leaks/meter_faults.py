"""Following an event that meters may have caused, from the hours known at each check."""

from dataclasses import dataclass, replace

from analytics.leaks.metering import Shift, Verdict, fit, weigh
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent

FIRST_HOURS = 48  # in which an event can prove to be the meters'

_CHECK_EVERY_H = 3
_MENDED_H = {Basis.LOSS: 24, Basis.INFLOW: 72}  # a day or two of low demand can mimic it
_MENDED_SHARE = 0.3  # of what the meters missed at first


@dataclass(frozen=True, slots=True)
class Fault:
    """When an event was first shown to be the meters', and by what."""

    found: int  # slot
    rise_m3h: float
    fall_m3h: float
    multiple: float  # of what they count, that they miss
    leak_m3h: float  # that the event held besides; mostly zero
    ended: int | None = None  # slot


def checks(event: LeakEvent, last: int) -> list[int]:
    """The slots at which an event is weighed: often while it is young, then at each day's end."""
    young = range(event.raised, event.raised + FIRST_HOURS + 1, _CHECK_EVERY_H)
    daily = range((young[-1] + 1) // 24 * 24 + 23, last + 1, 24)
    return [slot for slot in (*young, *daily) if slot <= last]


def first_fault(
    shift: Shift, event: LeakEvent, last: int, *, can_be_repair: bool
) -> Fault | Verdict:
    """The fault, if the event's first days show one. Otherwise whether it is still in doubt."""
    verdict = Verdict.DOUBT
    for slot in checks(event, last):
        young = slot <= event.raised + FIRST_HOURS
        if not young and verdict is Verdict.LEAK:
            break
        hours = shift.during(slot - FIRST_HOURS + 1, slot)
        if not len(hours.rise) and slot > event.raised:
            continue
        found = weigh(hours, event.least_m3h, event.basis, can_be_repair=can_be_repair)
        if young and found in (Verdict.METERS, Verdict.BOTH) and (line := fit(hours)):
            leak_m3h = line.steady_m3h if found is Verdict.BOTH else 0.0
            rise_m3h, fall_m3h = float(hours.rise.mean()) - leak_m3h, float(hours.fall.mean())
            return Fault(slot, rise_m3h, fall_m3h, line.multiple, leak_m3h)
        if found in (Verdict.LEAK, Verdict.BOTH):
            verdict = Verdict.LEAK
    return verdict


def is_steady(shift: Shift, event: LeakEvent, last: int) -> bool:
    """Whether most of the rise has at some check been the same in busy and in quiet hours."""
    shift = replace(shift, counted=shift.usual)  # what a mended inlet missed was missed before
    for slot in checks(event, last):
        hours = shift.during(slot - 23, slot)
        if (line := fit(hours)) is None or (line.follows and len(hours.rise) < 24):
            continue  # without the night, a rise that follows demand can seem half steady
        if line.has_leak(max(event.least_m3h, hours.rise.mean() / 2)):
            return True
    return False


def mended(shift: Shift, event: LeakEvent, fault: Fault, last: int) -> int | None:
    """The slot at which the rise had stopped following the meters' flow.

    The event's own end does not tell: its level is the night's, when meters have little to miss.
    """
    wrong = fault.found
    for slot in checks(event, last):
        if slot <= fault.found or (line := fit(shift.during(slot - 23, slot))) is None:
            continue
        if line.multiple + line.multiple_error >= _MENDED_SHARE * fault.multiple:
            wrong = slot
        elif slot - wrong >= _MENDED_H[event.basis]:
            return slot
    return None
