"""Finds which property of a GIS file names the districts, and which district each name means."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from core.errors import InputError
from core.geo.geojson import Shape
from core.tabular.cells import plain_name, shown
from core.tabular.names import DISTRICT_NAMES, MAX_NAME_LENGTH

_USUAL_PROPERTIES = (*DISTRICT_NAMES, "name", "nome")


class DistrictMatcher:
    """Case and spacing do not matter, and a district is also known by its former names."""

    def __init__(self, districts: Iterable[str], former_names: Mapping[str, str]) -> None:
        names = {**former_names, **{name: name for name in districts}}
        self._districts = {clean_name(name).casefold(): now for name, now in names.items()}

    def district(self, name: str) -> str | None:
        return self._districts.get(clean_name(name).casefold())


def clean_name(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))[:MAX_NAME_LENGTH]


def name_property(
    polygons: Sequence[Shape], matcher: DistrictMatcher, chosen: str | None = None
) -> str | None:
    """The chosen property, or else the one that names most districts."""
    present = list(dict.fromkeys(name for shape in polygons for name in shape.properties))
    if chosen:
        if chosen not in present:
            others = ", ".join(shown(clean_name(name)) for name in present[:20]) or "none"
            raise InputError(f"no polygon has the property {shown(chosen)}; they have {others}")
        return chosen
    usual = [name for name in present if plain_name(name) in _USUAL_PROPERTIES]
    # Row numbers would match districts that are named 1, 2, 3, and each might be the wrong one.
    matches = {
        (name, district)
        for shape in polygons
        for name, value in shape.properties.items()
        if (name in usual or not value.strip().isdigit()) and (district := matcher.district(value))
    }
    counts = Counter(name for name, _ in matches)
    candidates = [*usual, *(name for name in present if counts[name])]
    return max(candidates, key=counts.__getitem__, default=None)
