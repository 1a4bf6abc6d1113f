"""What an edit of the meter list would lose. Such an edit is held until someone confirms it."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from core.messages import N_, Message
from core.meters.meter_list import Meter


class Losses(NamedTuple):
    districts: list[str]
    renames: dict[str, str]  # lost districts that seem to have a new name
    meters: int
    of_meters: int

    @property
    def message(self) -> Message:
        if self.districts:
            text = N_(
                "The new meter list would lose district {districts}, so the one before it is "
                "still used."
            )
            return Message(text, {"districts": ", ".join(self.districts)})
        text = N_(
            "The new meter list would lose {count:.0f} of {total:.0f} meters, so the one before "
            "it is still used."
        )
        return Message(text, {"count": self.meters, "total": self.of_meters})


def losses(before: Collection[Meter], after: Collection[Meter]) -> Losses | None:
    """None if the edit keeps every district, and at least half of the meters."""
    homes = {_name(meter): meter.district for meter in after}
    names, known = set(map(_name, before)), _districts(before)
    emptied = {meter.district for meter in before} - {meter.district for meter in after}
    lost, missing = sorted(emptied | (known - _districts(after))), len(names - homes.keys())
    if not lost and 2 * missing <= len(names):
        return None
    moves = Counter((meter.district, homes.get(_name(meter))) for meter in before)
    sizes = Counter(meter.district for meter in before)
    renames = {
        old: new
        for (old, new), count in moves.items()
        if old in emptied and new and new not in known and 2 * count > sizes[old]
    }
    # Two districts that move to one name are merged, not renamed.
    takers = Counter(renames.values())
    renames = {old: new for old, new in renames.items() if takers[new] == 1}
    return Losses(lost, renames, missing, len(names))


def _name(meter: Meter) -> str:
    return meter.meter_id or meter.point


def _districts(meters: Collection[Meter]) -> set[str]:
    return {district for meter in meters for district in meter.districts}
