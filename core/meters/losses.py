"""What an edit of the meter list would lose. Such an edit is held until someone confirms it."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from core.messages import N_, Message
from core.meters.meter_list import Meter

_Place = tuple[str, str, str]  # a meter's name, its district, and the one that it is fed from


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


def losses(before: Iterable[Meter], after: Iterable[Meter]) -> Losses | None:
    """None if the edit keeps every district, and at least half of the meters."""
    old_places, new_places = _places(before), _places(after)
    homes = {name: district for name, district, _ in new_places}
    names, known = {name for name, _, _ in old_places}, _districts(old_places)
    sizes = Counter(district for _, district, _ in old_places)
    emptied = sizes.keys() - {district for _, district, _ in new_places}
    lost, missing = sorted(emptied | (known - _districts(new_places))), len(names - homes.keys())
    if not lost and 2 * missing <= len(names):
        return None
    moves = Counter((district, homes.get(name)) for name, district, _ in old_places)
    renames = {
        old: new
        for (old, new), count in moves.items()
        if old in emptied and new and new not in known and 2 * count > sizes[old]
    }
    # Two districts that move to one name are merged, not renamed.
    takers = Counter(renames.values())
    renames = {old: new for old, new in renames.items() if takers[new] == 1}
    return Losses(lost, renames, missing, len(names))


def _places(meters: Iterable[Meter]) -> list[_Place]:
    return [(one.meter_id or one.point, one.district, one.from_district) for one in meters]


def _districts(places: list[_Place]) -> set[str]:
    return {district for place in places for district in place[1:] if district}
