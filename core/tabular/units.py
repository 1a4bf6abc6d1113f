"""Units of flow and volume, as they are written in headers."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

_US_GALLON_M3 = 0.003785411784

# The units in which people can have flows shown. The gallon is the US one.
FlowUnit = Literal["m³/h", "L/s", "gpm"]
FLOW_UNITS_M3H: dict[FlowUnit, float] = {"m³/h": 1.0, "L/s": 3.6, "gpm": 60 * _US_GALLON_M3}

_VOLUMES_M3 = {
    "m3|mc|cbm|cum|cubicmet(?:re|er)s?|metricubi|kl": 1.0,
    "l|lt|ltr|lit(?:re|er)s?|litri|dm3": 0.001,
    "hl": 0.1,
    "ml|megalit(?:re|er)s?": 1000.0,  # nobody meters a district in millilitres
    "(?:us)?gal(?:lons?)?": _US_GALLON_M3,
    "(?:imp|uk)gal(?:lons?)?": 0.00454609,
    "ft3|cf": 0.028316846592,
}
_TIMES_H = {
    "s|sec|second|secondo": 1 / 3600,
    "min|minute|minuto": 1 / 60,
    "h|hr|hour|ora": 1.0,
    "d|day|g|giorno": 24.0,
}
_SHORT_FORMS = {
    **{"lps": "l/s", "lpm": "l/min", "lph": "l/h", "cmh": "m3/h", "cmd": "m3/d", "cms": "m3/s"},
    **{"gpm": "gal/min", "gph": "gal/h", "gpd": "gal/d", "cfs": "ft3/s"},
}
_BRACKETS = re.compile(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_MEASURE = re.compile(r"^$|volum|reading|register|total|billed|lettura", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\s_,;:-]+(?:in\s+)?")


class Unit(NamedTuple):
    factor: float  # to m³/h for a flow, to m³ for a volume
    is_flow: bool


def parse_unit(text: str) -> Unit | None:
    # Some programs show the UTF-8 of "³" as "Â³".
    plain = unicodedata.normalize("NFKC", text.replace("Â", "")).casefold()
    plain = re.sub(r"[\s_.^·*]|[-−]1$", "", plain)
    if plain == "mgd":
        return Unit(1e6 * _US_GALLON_M3 / 24, is_flow=True)
    plain = _SHORT_FORMS.get(plain, plain)
    for volume, volume_m3 in _VOLUMES_M3.items():
        if re.fullmatch(volume, plain):
            return Unit(volume_m3, is_flow=False)
        for time, time_h in _TIMES_H.items():
            if re.fullmatch(f"(?:{volume})(?:/|per|al|all')?(?:{time})", plain):
                return Unit(volume_m3 / time_h, is_flow=True)
    return None


def as_flow_unit(unit: Unit | None) -> FlowUnit | None:
    """None for a unit in which flows cannot be shown."""
    for name, factor in FLOW_UNITS_M3H.items():
        if unit is not None and unit.is_flow and math.isclose(unit.factor, factor):
            return name
    return None


def named_flow_unit(text: str) -> FlowUnit:
    """Takes any usual spelling, such as m3/h or l/s."""
    if (unit := as_flow_unit(parse_unit(text))) is None:
        raise ValueError(f"flows cannot be shown in {text!r}; use m3/h, L/s or gpm")
    return unit


class Heading(NamedTuple):
    """A header cell taken apart."""

    name: str
    unit: Unit | None
    remark: str = ""  # what stood in brackets, if it was no unit of flow or volume


def split_heading(cell: str) -> Heading:
    """Understands "DMA 1 (L/s)", "DMA 1 [l/s]", "DMA 1 m³/h" and "flow_l_s"."""
    if bracketed := _BRACKETS.fullmatch(cell):
        if unit := parse_unit(bracketed[2]):
            return Heading(bracketed[1], unit)
        return Heading(cell, None, bracketed[2])
    for separator in _SEPARATOR.finditer(cell):
        name, suffix = cell[: separator.start()], cell[separator.end() :]
        # "Sector M3" and "Zone L" are names.
        is_name = suffix in ("M3", "MC", "ML", "L") and not _MEASURE.search(name)
        if (unit := parse_unit(suffix)) and not is_name:
            return Heading(name, unit)
    return Heading(cell, None)
