"""Data whose date is probably wrong: a few days of it, far before or after all the rest.

Used as it is, it would fill the time between with empty or estimated hours. Only the two ends of
the data are searched, by a few look-ups, so the cost does not grow with its length.
"""

import math
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from core.alarms import Finding, Kind, Severity
from core.localtime import DAY_S
from core.stored_messages import stored_message

# Tuning values, all assumed.
GAP_S = 32 * DAY_S  # separates two groups of data; longer than between monthly values
_MOST_DAYS = 3  # with data, in a group that may be stray
_MOST_GROUPS = 24  # at each end; more are a series of readings, not mistakes
_SMALLER = 3  # where all groups are short, a stray one has this many times fewer values
_SURELY_STRAY_S = 5 * 365 * DAY_S  # from the rest, whatever its size and values
_FRESH_S = 3 * DAY_S  # data this new has come after an outage, and more will follow
_NAMED = 3  # meters in one finding


class Group(NamedTuple):
    """The times of the first and the last value between two gaps."""

    first_s: float
    last_s: float


class Strays(NamedTuple):
    groups: list[Group]
    rest: Group


class Timeline:
    """A district's mean flows, as the rows start_s, duration_s and flow_m3h, sorted by time."""

    def __init__(self, flows: Floats) -> None:
        self.flows = flows

    def nearest_s(self, from_s: float, to_s: float) -> float | None:
        """The first time with data on the way from one time to another, in either direction."""
        times_s = self.during(Group(min(from_s, to_s), max(from_s, to_s)))[0]
        return float(times_s[0 if from_s <= to_s else -1]) if len(times_s) else None

    def count(self, group: Group) -> int:
        return len(self.during(group)[0])

    def is_borne_out(self, group: Group, rest: Group) -> bool:
        """Whether the values themselves show that the group's dates are true."""
        return bool(self.during(group)[1].sum() > (_MOST_DAYS + 1) * DAY_S)

    def during(self, group: Group) -> Floats:
        times_s = self.flows[0]
        return self.flows[
            :, times_s.searchsorted(group.first_s) : times_s.searchsorted(group.last_s, "right")
        ]


def find_strays(timeline: Timeline, first_s: float, last_s: float, now_s: float) -> Strays | None:
    """The stray groups between two times, or None if there are none."""
    before, start_s = _short_groups(timeline, first_s, last_s, 1)
    if start_s is not None:
        after, end_s = _short_groups(timeline, last_s, start_s, -1)
        main, outweighs = Group(start_s, start_s if end_s is None else end_s), math.inf
    elif len(before) > 1:
        main = max(before, key=lambda one: (one.first_s <= now_s, timeline.count(one), one))
        at, outweighs = before.index(main), timeline.count(main) / _SMALLER
        before, after = before[:at], before[:at:-1]
    else:
        return None

    def is_stray(group: Group) -> bool:
        if group in after and abs(group.last_s - now_s) <= _FRESH_S:
            return False
        apart_s = max(main.first_s - group.last_s, group.first_s - main.last_s)
        if apart_s > _SURELY_STRAY_S or group.first_s > now_s >= main.first_s:
            return True
        return timeline.count(group) <= outweighs and not timeline.is_borne_out(group, main)

    strays = []
    for groups in (before, after):
        while groups and is_stray(groups[0]):
            strays.append(groups.pop(0))
    rest = Group([*before, main][0].first_s, [*after, main][0].last_s)
    return Strays(sorted(strays), rest) if strays else None


def without_strays(flows: Floats, now_s: float) -> tuple[Floats, list[Group]]:
    """Mean flows without the stray ones, and the groups that were left out."""
    timeline = Timeline(flows)
    found = find_strays(timeline, flows[0, 0], flows[0, -1], now_s)
    return (timeline.during(found.rest), found.groups) if found else (flows, [])


def stray_finding(district: str, group: Group, since_s: float, meter_ids: list[str]) -> Finding:
    """It stays open while the data is there. `since_s` is where the rest of the data begins."""
    if meter_ids:
        names = ", ".join(meter_ids[:_NAMED]) + ", …" * (len(meter_ids) > _NAMED)
        evidence = stored_message("stray_readings", {"meters": names, "start": group.first_s})
    else:
        evidence = stored_message("stray_flows", {"start": group.first_s})
    subject = meter_ids[0] if len(meter_ids) == 1 else ""
    return Finding(
        district, Kind.STRAY_DATES, Severity.LOW, since_s, since_s, evidence, subject=subject
    )


def _short_groups(
    timeline: Timeline, from_s: float, to_s: float, way: int
) -> tuple[list[Group], float | None]:
    """The short groups from one end inwards, and the time at which the first long one is met."""

    def nearest_s(time_s: float, until_s: float = to_s) -> float | None:
        return timeline.nearest_s(time_s, until_s) if way * (until_s - time_s) >= 0 else None

    groups: list[Group] = []
    edge_s = nearest_s(from_s)
    while edge_s is not None and len(groups) < _MOST_GROUPS:
        day_s = edge_s
        for _ in range(_MOST_DAYS):
            next_s = nearest_s(day_s + way * DAY_S)
            if next_s is None or abs(next_s - day_s) >= GAP_S:
                break
            day_s = next_s
        else:
            break
        other_s = timeline.nearest_s(day_s + way * DAY_S, day_s) or day_s
        groups.append(Group(*np.sort([edge_s, other_s]).tolist()))
        edge_s = next_s
    return groups, edge_s
