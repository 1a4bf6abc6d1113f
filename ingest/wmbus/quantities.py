"""What a record measures: value information fields and their extensions (EN 13757-3, 6.4)."""

from enum import StrEnum
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple


class Quantity(StrEnum):
    """The quantities that the decoder uses. Others only have a name, which `explain` shows."""

    VOLUME = "volume"
    FLOW = "flow"
    ENERGY = "energy"
    WATER_TEMPERATURE = "water temperature"
    PRESSURE = "pressure"
    DATE = "date"
    AGE = "age of the reading"
    VOLTAGE = "voltage"
    BATTERY_LIFE = "battery life"
    ERROR_FLAGS = "error flags"
    ADDRESS = "meter address"


class Qualifier(StrEnum):
    FORWARD = "forward"
    BACKWARD = "backward"
    PROFILE = "compact profile"
    INVERSE_PROFILE = "inverse compact profile"
    OTHER = "qualified"  # a limit, a duration, a rate...: no longer the quantity itself


class Meaning(NamedTuple):
    quantity: str
    unit: str = ""
    scale: Fraction = Fraction(1)  # units per count
    qualifiers: frozenset[Qualifier] = frozenset()


_TEN = Fraction(10)
_US_GALLON_M3 = Fraction("0.003785411784")
_CUBIC_FOOT_M3 = Fraction("0.028316846592")


def _decades(
    first: int, count: int, quantity: str, unit: str, exponent: int, factor: Fraction | int = 1
) -> dict[int, Meaning]:
    return {
        first + n: Meaning(quantity, unit, factor * _TEN ** (exponent + n)) for n in range(count)
    }


def _durations(first: int, quantity: str) -> dict[int, Meaning]:
    seconds = (1, 60, 3600, 86400)
    return {first + n: Meaning(quantity, "s", Fraction(step)) for n, step in enumerate(seconds)}


def _named(names: dict[int, str]) -> dict[int, Meaning]:
    return {code: Meaning(name) for code, name in names.items()}


_PRIMARY = {
    **_decades(0x00, 8, Quantity.ENERGY, "kWh", -6),
    **_decades(0x08, 8, Quantity.ENERGY, "MJ", -6),
    **_decades(0x10, 8, Quantity.VOLUME, "m³", -6),
    **_decades(0x18, 8, "mass", "kg", -3),
    **_durations(0x20, "time switched on"),
    **_durations(0x24, "operating time"),
    **_decades(0x28, 8, "power", "W", -3),
    **_decades(0x30, 8, "power", "J/h", 0),
    **_decades(0x38, 8, Quantity.FLOW, "m³/h", -6),
    **_decades(0x40, 8, Quantity.FLOW, "m³/h", -7, 60),
    **_decades(0x48, 8, Quantity.FLOW, "m³/h", -9, 3600),
    **_decades(0x50, 8, "mass flow", "kg/h", -3),
    **_decades(0x58, 4, Quantity.WATER_TEMPERATURE, "°C", -3),
    **_decades(0x5C, 4, "return temperature", "°C", -3),
    **_decades(0x60, 4, "temperature difference", "K", -3),
    **_decades(0x64, 4, "ambient temperature", "°C", -3),
    **_decades(0x68, 4, Quantity.PRESSURE, "bar", -3),
    **_named({0x6C: Quantity.DATE, 0x6D: Quantity.DATE, 0x6E: "heat cost units"}),
    **_durations(0x70, "averaging time"),
    **_durations(0x74, Quantity.AGE),
    **_named({0x78: "fabrication number", 0x79: Quantity.ADDRESS, 0x7A: "bus address"}),
}
_AFTER_FB = {
    **_decades(0x00, 2, Quantity.ENERGY, "kWh", 2),
    **_decades(0x08, 2, Quantity.ENERGY, "MJ", 2),
    **_decades(0x0C, 4, Quantity.ENERGY, "Mcal", -1),
    **_decades(0x10, 2, Quantity.VOLUME, "m³", 2),
    **_decades(0x1A, 2, "relative humidity", "%", -1),
    0x20: Meaning(Quantity.VOLUME, "m³", _CUBIC_FOOT_M3),
    0x21: Meaning(Quantity.VOLUME, "m³", _CUBIC_FOOT_M3 / 10),
    # US gallons are in the 1997 tables, which meters in service still follow.
    **_decades(0x22, 2, Quantity.VOLUME, "m³", -1, _US_GALLON_M3),
    0x24: Meaning(Quantity.FLOW, "m³/h", _US_GALLON_M3 * 60 / 1000),
    0x25: Meaning(Quantity.FLOW, "m³/h", _US_GALLON_M3 * 60),
    0x26: Meaning(Quantity.FLOW, "m³/h", _US_GALLON_M3),
}
_AFTER_FD = {
    **_named({0x08: "access number", 0x09: "device type", 0x0A: "manufacturer"}),
    **_named({0x0B: "parameter set", 0x0C: "model", 0x0D: "hardware version"}),
    **_named({0x0E: "firmware version", 0x0F: "software version", 0x10: "customer location"}),
    **_named({0x11: "customer", 0x17: Quantity.ERROR_FLAGS, 0x3A: "count", 0x61: "counter"}),
    **_decades(0x40, 16, Quantity.VOLTAGE, "V", -9),
    **_decades(0x50, 16, "current", "A", -12),
    0x71: Meaning("signal level", "dBm"),
    0x74: Meaning(Quantity.BATTERY_LIFE, "days"),
}
_AFTER_FD_FD = {0x02: Meaning(Quantity.BATTERY_LIFE, "days", Fraction(1461, 48))}  # in months
_TABLES = ((b"\xfd\xfd", _AFTER_FD_FD), (b"\xfd", _AFTER_FD), (b"\xfb", _AFTER_FB), (b"", _PRIMARY))

_QUALIFIERS = {
    0x13: Qualifier.INVERSE_PROFILE,
    0x1E: Qualifier.PROFILE,
    0x1F: Qualifier.PROFILE,
    0x3B: Qualifier.FORWARD,
    0x3C: Qualifier.BACKWARD,
}
_FACTORS = {0x70 + n: _TEN ** (n - 6) for n in range(8)} | {0x7D: _TEN**3}
_NEUTRAL = (0x00, 0x1D, 0x3A)  # no error; standard content; at metering conditions
_NON_METRIC = 0x3D


@lru_cache(4096)
def meaning_of(vif: bytes) -> Meaning:
    prefix, table = next(entry for entry in _TABLES if vif.startswith(entry[0]))
    code, *extensions = (byte & 0x7F for byte in vif[len(prefix) :] or b"\x7f")
    if code not in table:
        return Meaning("maker's own" if table is _PRIMARY and code == 0x7F else "other quantity")
    quantity, unit, scale, _ = table[code]
    qualifiers = set()
    for extension in extensions:
        if extension in _FACTORS:
            scale *= _FACTORS[extension]
        elif extension == _NON_METRIC and table is _PRIMARY and quantity == Quantity.VOLUME:
            scale *= _US_GALLON_M3 * 1000  # gallons where the table has litres
        elif extension in _QUALIFIERS:
            qualifiers.add(_QUALIFIERS[extension])
        elif extension not in _NEUTRAL:
            return Meaning(quantity, qualifiers=frozenset({Qualifier.OTHER}))
    return Meaning(quantity, unit, scale, frozenset(qualifiers))
