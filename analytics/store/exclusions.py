"""Finding the times to leave out of savings and trends, from alarms and planned work."""

from collections.abc import Iterable
from datetime import date
from zoneinfo import ZoneInfo

from analytics.leaks.trends import METER_ERRORS
from analytics.leaks.under_registration.messages import blames_exits
from analytics.savings.exclusions import Miscount, is_miscounted
from analytics.store.alarms import Selection, list_alarms
from analytics.store.planned_work import list_work
from core.alarms import Kind
from core.localtime import HOUR_S, local_date
from core.storage.database import Database

Span = tuple[int, int]  # Unix seconds; it starts on the hour


def planned_work_hours(state: Database, districts: Iterable[str], span: Span) -> list[int]:
    """The hours that planned work touches."""
    work = (one for name in districts for one in list_work(state, name, *span))
    return _hours(((one.start_s, one.end_s) for one in work), span)


def inlet_fault_hours(state: Database, districts: Iterable[str], span: Span) -> list[int]:
    """The hours in which an inlet was dry, stuck, frozen or otherwise at fault."""
    kinds = Kind.INLET_FAULT, Kind.NO_SUPPLY
    selections = (Selection(name, kinds, start_s=span[0]) for name in districts)
    found = (alarm.finding for one in selections for alarm in list_alarms(state, one))
    return _hours(((one.started_s, one.cleared_s or span[1]) for one in found), span)


def miscounts(
    state: Database, district: str, zone: ZoneInfo, first: date = date.min, last: date = date.max
) -> list[Miscount]:
    """The periods, within the given days, in which the district's meters did not agree.

    A period ends when its alarm clears, and not when a person closes the alarm.
    """
    found = []
    for alarm in list_alarms(state, Selection(district, METER_ERRORS)):
        one = alarm.finding
        start = max(local_date(one.started_s, zone), first)
        end = last if one.cleared_s is None else min(local_date(one.cleared_s, zone), last)
        if start <= end:
            of_inflow = one.kind is Kind.NEGATIVE_BALANCE or blames_exits(one)
            found.append(Miscount(one.kind, start, end, of_inflow))
    return found


def is_miscounting(state: Database, district: str, zone: ZoneInfo) -> bool:
    """Whether the district's meters still do not agree."""
    return is_miscounted(date.max, miscounts(state, district, zone))


def _hours(times: Iterable[tuple[float, float]], span: Span) -> list[int]:
    hours: list[int] = []
    for start_s, end_s in times:
        first_s = span[0] + int(max(start_s - span[0], 0) // HOUR_S) * HOUR_S
        hours += range(first_s, int(min(end_s, span[1])), HOUR_S)
    return hours
