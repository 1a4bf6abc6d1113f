"""Districts whose boundary stands open for part of the day.

While it is open, water crosses unmetered, so those hours belong to the union of the districts.
The other hours, and with them the nights, belong to each. No hour is in both.
"""

from collections.abc import Iterable, Mapping
from zoneinfo import ZoneInfo

import numpy as np

from analytics.hours import Flags, Grid
from core.settings.balance import DistrictBalance, Joining


def unions(districts: Mapping[str, DistrictBalance]) -> dict[str, tuple[str, ...]]:
    """The name of each union, such as "A+B", and its districts."""
    groups: list[set[str]] = []
    for name, settings in districts.items():
        if settings.joined and settings.joined.district != name:
            pair = {name, settings.joined.district}
            touching = [group for group in groups if group & pair]
            groups = [group for group in groups if not group & pair] + [pair.union(*touching)]
    return {"+".join(members): members for members in (tuple(sorted(g)) for g in groups)}


def joined_hours(
    zone: ZoneInfo, joinings: Iterable[Joining | None], start_s: int, end_s: int
) -> Flags:
    """The hours in which any of these boundaries is open."""
    calendar = Grid(zone).calendar(start_s, end_s)
    joined = np.zeros(len(calendar.hour), dtype=bool)
    for joining in filter(None, joinings):
        joined |= calendar.within(joining.start_hour, joining.length_h)
    return joined
