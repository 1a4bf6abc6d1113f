"""Mistakes that show only between rows of the meter list."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from operator import attrgetter

from core.messages import N_
from core.meters.meter_list import Meter, Role
from core.tabular.cells import shown

Fault = tuple[int, str]  # the row and the cause


def conflicts(meters: Mapping[int, Meter]) -> Iterator[Fault]:
    """`meters` is keyed by row."""
    by_id, by_point = (rows_that_share(meters, attrgetter(name)) for name in ("meter_id", "point"))
    doubled = set()
    for rows in _rows_of_one_meter(meters, by_id):
        for earlier, row in _overlaps(meters, rows):
            doubled.add(row)
            yield row, _listed_twice(meters[row], meters[earlier], earlier)
        keyed = [row for row in rows if meters[row].key]
        for row in keyed[1:]:
            if meters[row].key != meters[keyed[0]].key:
                yield row, f"meter {shown(meters[row].meter_id)} has another key in row {keyed[0]}"
    for point, rows in by_point.items():
        for earlier, row in _overlaps(meters, rows):
            if row not in doubled:
                remedy = "for a swap, the old meter's removed is the new one's installed"
                yield row, f"point {shown(point)} has the meter of row {earlier} as well; {remedy}"
    yield from _cycles(meters)


def rows_that_share(
    meters: Mapping[int, Meter], name_of: Callable[[Meter], str]
) -> dict[str, list[int]]:
    """For each name that several rows have, those rows in order of installation."""
    counts, shared = Counter(map(name_of, meters.values())), defaultdict(list)
    for row, meter in meters.items():
        if (name := name_of(meter)) and counts[name] > 1:
            shared[name].append(row)
    for rows in shared.values():
        rows.sort(key=lambda row: meters[row].installed_s)
    return shared


def missing_inlets(meters: Mapping[int, Meter]) -> Iterator[Fault]:
    """Warn of districts without an inlet. That is a mistake, unless their flows are imported."""
    supplied = {meter.district for meter in meters.values() if meter.role == Role.INLET}
    for row, meter in meters.items():
        for district in meter.districts:
            if district not in supplied:
                supplied.add(district)
                cause = N_("district {name} has no inlet, so its flows must be imported")
                yield row, cause.format(name=shown(district))


def _rows_of_one_meter(
    meters: Mapping[int, Meter], by_id: Mapping[str, list[int]]
) -> Iterator[list[int]]:
    """Group rows by meter. Two meters can share an id only if all their rows name the maker."""
    for rows in by_id.values():
        makers = {meters[row].manufacturer for row in rows}
        for maker in [""] if "" in makers else sorted(makers):
            yield [row for row in rows if meters[row].made_by(maker)]


def _overlaps(meters: Mapping[int, Meter], rows: list[int]) -> Iterator[tuple[int, int]]:
    """`rows` are in order of installation. Each pair has the upper row first."""
    longest = rows[0]
    for row in rows[1:]:
        if meters[row].installed_s < meters[longest].removed_s:
            yield min(longest, row), max(longest, row)
        longest = max(longest, row, key=lambda row: meters[row].removed_s)


def _listed_twice(meter: Meter, other: Meter, other_row: int) -> str:
    if {meter.role, other.role} == {Role.INLET, Role.OUTLET}:
        remedy = N_("a meter between two districts is one inlet with a from_district")
    else:
        remedy = N_("a meter that moves needs removed in one row and installed in the next")
    cause = N_("meter {id} is in row {row} for the same time; {remedy}")
    return cause.format(id=shown(meter.meter_id), row=other_row, remedy=remedy)


def _cycles(meters: Mapping[int, Meter]) -> Iterator[Fault]:
    """Find districts that supply each other at the same time. A reversal on a date is allowed."""
    links = {row: m for row, m in meters.items() if m.from_district not in ("", m.district)}
    for time_s in sorted({meter.installed_s for meter in links.values()}):
        while cycle := _cycle([meter for meter in links.values() if meter.in_service(time_s)]):
            row = max(
                row
                for row, meter in links.items()
                if meter.in_service(time_s)
                and (meter.from_district, meter.district) in pairwise(cycle)
            )
            del links[row]
            remedy = "list a two-way boundary in one direction only"
            yield row, f"districts feed each other in a cycle, {' → '.join(cycle)}; {remedy}"


def _cycle(links: list[Meter]) -> list[str]:
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for link in links:
        sorter.add(link.district, link.from_district)
    try:
        sorter.prepare()
    except CycleError as error:
        return list(error.args[1])
    return []
