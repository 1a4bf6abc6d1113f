"""Which district each pressure sensor of a table is in, when there is no site to say it."""

import re
from collections.abc import Collection, Sequence

from core.errors import InputError
from core.tabular.cells import shown

# Such a sensor may not measure the pressure on the district's leaks.
_OUTSIDE = re.compile(
    r"(?i)(?<![a-z])(in|inlet|upstream|u/?s|suction|tank|reservoir|ingresso|monte|serbatoio)(?![a-z])"
)


def sensor_districts(
    sensors: Collection[str], districts: Collection[str], said: Sequence[str]
) -> dict[str, str]:
    """`said` holds texts like "P1=North". "P1=" leaves a sensor out.

    Any other sensor is in the district that its name names, or in the table's only district.
    """
    words = {name: _words(name) for name in districts}
    found = {}
    for sensor in sensors:
        own = _words(sensor)
        named = [name for name in districts if words[name].strip() and words[name] in own]
        # "North 2" names that district, and not "North" too.
        named = [a for a in named if not any(b != a and words[a] in words[b] for b in named)]
        candidates = named or list(districts)
        if len(candidates) == 1 and not _OUTSIDE.search(own.replace(words[candidates[0]], " ")):
            found[sensor] = candidates[0]
    for text in said:
        sensor, mark, district = (part.strip() for part in text.partition("="))
        if not mark or sensor not in sensors:
            known = ", ".join(map(shown, list(sensors)[:10])) or "none"
            raise InputError(
                f"--sensor {shown(text)}: give SENSOR=DISTRICT. The sensors are: {known}"
            )
        if district and district not in districts:
            raise InputError(f"--sensor {shown(text)}: the table has no district {shown(district)}")
        found[sensor] = district
    return {sensor: district for sensor, district in found.items() if district}


def _words(name: str) -> str:
    return " ".join(["", *re.findall(r"[^\W_]+", name.casefold()), ""])
