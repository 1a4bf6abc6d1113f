"""Days to leave out of savings and trends, because the district's meters did not agree."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from core.alarms import Kind


@dataclass(frozen=True, slots=True)
class Miscount:
    """Days on which a district's meters did not agree, so that its loss came out wrong."""

    kind: Kind
    first: date
    last: date
    of_inflow: bool  # the inflow was wrong too, and not only the customers' use


def is_miscounted(day: date, spells: Iterable[Miscount]) -> bool:
    return any(one.first <= day <= one.last for one in spells)
