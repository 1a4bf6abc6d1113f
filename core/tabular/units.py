"""Units of flow, volume and pressure, as they are written in headers."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

_US_GALLON_M3 = 0.003785411784

# The units in which people can have flows shown. The gallon is the US one.
FlowUnit = Literal["m³/h", "L/s", "gpm"]
FLOW_UNITS_M3H: dict[FlowUnit, float] = {"m³/h": 1.0, "L/s": 3.6, "gpm": 60 * _US_GALLON_M3}

_CUBIC_FOOT_M3 = 0.028316846592
_VOLUMES_M3 = {
    "m3|mc|cbm|cum|cubicmet(?:re|er)s?|metricubi|kl|kubikmeter|kbm": 1.0,
    "l|lt|ltr|lit(?:re|er)s?|litr[iy]|litros|dm3": 0.001,
    "hl": 0.1,
    "ml|megalit(?:re|er)s?": 1000.0,  # nobody meters a district in millilitres
    "(?:us)?gal(?:lons?)?": _US_GALLON_M3,
    "kgal|1,?000gal(?:lons)?|thousandgal(?:lons)?": 1e3 * _US_GALLON_M3,
    "mg|mgal|milliongal(?:lons)?": 1e6 * _US_GALLON_M3,
    "(?:imp|uk)gal(?:lons?)?": 0.00454609,
    "ft3|cf|cuft|cubicfeet": _CUBIC_FOOT_M3,
    "ccf|hcf|100(?:cf|ft3)": 100 * _CUBIC_FOOT_M3,
    "acre-?f(?:ee|oo)?t|ac-?ft": 43_560 * _CUBIC_FOOT_M3,
}
_TIMES_H = {
    "s|sec|second|secondo|seconde|seg|segundo|sek|sekunde|sn": 1 / 3600,
    "min|minute|minuto|dk|perc": 1 / 60,
    "h|hr|hour|ora|hora|heure|std|stunde|u|uur|godz|t|tim|time|hod|óra|oră|sa|saat": 1.0,
    "d|day|g|giorno|d[ií]a|j|jour|tag|dag|dob[aę]|d[oø]gn|dygn|vrk|de[nň]|nap|zi|gün": 24.0,
}
BAR_M = 1e5 / 9806.65  # the conventional metre of water (ISO 80000-4)
_PRESSURES_M = {
    "bar[gü]?": BAR_M,
    "mbar|hpa": BAR_M / 1000,
    "kpa": BAR_M / 100,
    "mpa": BAR_M * 10,
    "psig?": BAR_M * 0.06894757,
    "kgf?/cm2": 10.0,
    "m|met(?:re|er)s?|mh|mhead|mh2o|mca|mcda|mce|mws|mwk|mwc|mvs|mvp|msw|mss|msłw": 1.0,
}
_OTHER_UNITS = re.compile(
    r"[°ºo]?[cf]|deg[cf]?|k|%.*|[mk]?v|vdc|volts?|m?a|[km]?wh?|dbm?|hz|rpm|[cmk]m(?:/h)?|m/s|ft|in"
    r"|[mμu]g/(?:l|m3).*|pp[mb]|[nf]tu|fnu|unt|[mμu]s/c?m|ph|[wl]/m2|pa|atm|mslm|maod|[€$£]|eur"
)
_SHORT_FORMS = {
    **{"lps": "l/s", "lpm": "l/min", "lph": "l/h", "cmh": "m3/h", "cmd": "m3/d", "cms": "m3/s"},
    **{"gpm": "gal/min", "gph": "gal/h", "gpd": "gal/d", "cfs": "ft3/s"},
    **{"mgd": "mg/d"},
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST_HEADING = 300  # the search for a unit takes time with the square of the length
_MEASURE = re.compile(r"^$|volum|reading|register|total|billed|lettura", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\s_,;:-]+(?:in\s+)?")


class Unit(NamedTuple):
    factor: float  # to m³/h for a flow, to m³ for a volume
    is_flow: bool


def _plain(text: str) -> str:
    # Some programs show the UTF-8 of "³" as "Â³".
    plain = unicodedata.normalize("NFKC", text.replace("Â", "")).casefold()
    return re.sub(r"[\s_.^·*]|[-−]1$", "", plain)


@lru_cache(maxsize=2**12)
def pressure_unit_m(text: str) -> float | None:
    """The metres of water in one such unit, if it is a unit of pressure."""
    plain = _plain(text)
    return next((m for unit, m in _PRESSURES_M.items() if re.fullmatch(unit, plain)), None)


def is_other_unit(text: str) -> bool:
    """Whether it is known as the unit of something else, such as a temperature."""
    return bool(_OTHER_UNITS.fullmatch(_plain(text)))


@lru_cache(maxsize=2**12)
def parse_unit(text: str) -> Unit | None:
    plain = _plain(text)
    if text.strip() == "mg":
        return None  # milligrams
    plain = _SHORT_FORMS.get(plain, plain)
    for volume, volume_m3 in _VOLUMES_M3.items():
        if re.fullmatch(volume, plain):
            return Unit(volume_m3, is_flow=False)
        for time, time_h in _TIMES_H.items():
            if re.fullmatch(f"(?:{volume})(?:/|per|al|all')?(?:{time})", plain):
                return Unit(volume_m3 / time_h, is_flow=True)
            if per := re.fullmatch(rf"(?:{volume})/([1-9]\d?)(?:{time})", plain):  # m³/15 min
                return Unit(volume_m3 / (int(per[1]) * time_h), is_flow=True)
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
    remark: str = ""  # the unit as it was written, or else what stood in brackets at the end


def split_heading(cell: str) -> Heading:
    """Understands "DMA 1 (L/s)", "DMA 1 [l/s]", "DMA 1 m³/h" and "flow_l_s"."""
    if len(cell) > _LONGEST_HEADING:
        return Heading(cell, None)
    brackets = list(_BRACKETS.finditer(cell))
    for one in reversed(brackets):
        if unit := parse_unit(one[1]):
            name = cell[: one.start()].rstrip().rstrip("_") + cell[one.end() :]
            return Heading(name.strip(), unit, one[1])
    if brackets and brackets[-1].end() == len(cell):
        return Heading(cell, None, brackets[-1][1])
    for separator in _SEPARATOR.finditer(cell):
        name, suffix = cell[: separator.start()], cell[separator.end() :]
        # "Sector M3" and "Zone L" are names.
        is_name = suffix in ("M3", "MC", "ML", "L", "MG", "CCF", "HCF") and not _MEASURE.search(
            name
        )
        if (unit := parse_unit(suffix)) and not is_name:
            return Heading(name, unit, suffix)
    return Heading(cell, None)
