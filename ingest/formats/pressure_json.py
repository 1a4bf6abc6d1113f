"""A pressure as JSON, such as {"sensor_id": "P1", "pressure_bar": 3.2}."""

import json
from typing import NamedTuple

from core.tabular.identifiers import is_sensor_id
from core.tabular.units import pressure_unit_m

_ID_FIELDS = ("sensor_id", "sensor", "id")


class PressureMessage(NamedTuple):
    sensor_id: str
    value: float | None  # None if it is not a number
    unit: str  # empty if the message names none


def parse_pressure(payload: bytes) -> PressureMessage | None:
    """Return None if the payload is no such message. This never raises an error."""
    try:
        return pressure_message(json.loads(payload))
    except (ValueError, RecursionError):
        return None


def pressure_message(message: object) -> PressureMessage | None:
    if not isinstance(message, dict):
        return None
    fields = {name.lower(): value for name, value in message.items()}
    name = next((fields[one] for one in _ID_FIELDS if type(fields.get(one)) in (str, int)), "")
    if not is_sensor_id(sensor_id := str(name).strip()):
        return None
    for field, value in fields.items():
        if field.startswith("pressure_") and pressure_unit_m(unit := field.partition("_")[2]):
            return PressureMessage(sensor_id, _number(value), unit)
    unit = str(fields.get("unit") or "")[:20]
    if "pressure" in fields:
        return PressureMessage(sensor_id, _number(fields["pressure"]), unit)
    # A bare value in metres may as well be a tank's level.
    if "value" in fields and pressure_unit_m(unit) not in (None, 1.0):
        return PressureMessage(sensor_id, _number(fields["value"]), unit)
    return None


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        return float(value)
    except (ValueError, OverflowError):
        return None
