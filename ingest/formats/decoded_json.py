"""Reads JSON values that wmbusmeters, or ESPHome with its drivers, has already decoded."""

import json
import re
from typing import NamedTuple

from core.records import MeterFlag

_METER_ID = re.compile(r"[0-9A-F]{1,8}")
_LARGEST_M3 = 1e12
# Modules on water meters call themselves "gas", "unknown" and more, so the meter list decides.
_ENERGY = re.compile("heat|cooling|electric")
_ALARM_FIELDS = ("status", "current_status", "current_alarms")
_ALARM_WORDS = {
    "LEAK": MeterFlag.LEAK,
    "LEAKAGE": MeterFlag.LEAK,
    "LEAKING": MeterFlag.LEAK,
    "LEAK_FLOW_HIGH": MeterFlag.LEAK,
    "P_LEAK": MeterFlag.LEAK,
    "BURST": MeterFlag.BURST,
    "BURSTING": MeterFlag.BURST,
    "REVERSE_FLOW": MeterFlag.BACKFLOW,
    "REVERSE": MeterFlag.BACKFLOW,
    "BACKFLOW": MeterFlag.BACKFLOW,
    "BACK_FLOW": MeterFlag.BACKFLOW,
    "TAMPER": MeterFlag.TAMPER,
    "TAMPER_THIS_MONTH": MeterFlag.TAMPER,
    "SENSOR_FRAUD": MeterFlag.TAMPER,
    "MECHANICAL_FRAUD": MeterFlag.TAMPER,
    "DRY": MeterFlag.DRY,
    "POWER_LOW": MeterFlag.LOW_BATTERY,
    "LOW_BATTERY": MeterFlag.LOW_BATTERY,
    "BATTERY_LOW": MeterFlag.LOW_BATTERY,
    "METER_BLOCKED": MeterFlag.BLOCKED,
    "PERMANENT_ERROR": MeterFlag.FAULT,
}


class Decoded(NamedTuple):
    """Other values in the message are ignored, as they may come from earlier telegrams."""

    meter_id: str
    volume_m3: float | None  # None unless it gives a current total that may be water
    flags: int  # MeterFlag bits


def parse_decoded(payload: bytes) -> Decoded | None:
    """Return None if the payload names no meter. This never raises an error."""
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        return None
    if not isinstance(message, dict) or type(message.get("id")) not in (str, int):
        return None
    meter_id = str(message["id"]).upper()
    if not _METER_ID.fullmatch(meter_id):
        return None
    alarms = " ".join(str(message.get(field, "")) for field in _ALARM_FIELDS).upper()
    flags = sum({_ALARM_WORDS.get(word, 0) for word in re.findall(r"\w+", alarms)})
    is_water = not _ENERGY.search(str(message.get("media", "")).lower())
    failed = re.search("DECODING_ERROR|FAILED|MISSING_KEY", alarms)
    volume_m3 = _volume_m3(message.get("total_m3")) if is_water and not failed else None
    return Decoded(meter_id.zfill(8), volume_m3, flags)


def _volume_m3(total: object) -> float | None:
    if isinstance(total, bool) or not isinstance(total, int | float):
        return None
    return float(total) if 0 <= total < _LARGEST_M3 else None
