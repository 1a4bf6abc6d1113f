"""Kamstrup Multical 21, flowIQ and PressureSensor: info codes, and their usual compact frames."""

from core.records import MeterFlag
from ingest.wmbus.message import Maker, Message
from ingest.wmbus.records import Record
from ingest.wmbus.telegram import Telegram

_INFO_CODES = {
    0x01: MeterFlag.DRY,
    0x02: MeterFlag.BACKFLOW,
    0x04: MeterFlag.LEAK,
    0x08: MeterFlag.BURST,
}
# In the short record the higher bits are durations; only the long one has more alarms.
_LONG_INFO_CODES = _INFO_CODES | {
    0x10: MeterFlag.TAMPER,
    0x20: MeterFlag.LOW_BATTERY,
    0x40: MeterFlag.FROST,
}
_SENSOR_ALARMS = {
    0x01: "pressure_drop",
    0x02: "pressure_surge",
    0x04: "high_pressure",
    0x08: "low_pressure",
    0x10: "pressure_transient",
    0x20: "link_error",
}
_FORMATS = (
    "02FF20 0413 4413",
    "02FF20 0413 523B",
    "02FF20 0413 4413 426C",
    "02FF20 0413 623B 615B 515B 6167 5167",
    "02FF20 0413 4413 615B 5167",
    "02FF20 0413 4413 615B 6167",
    "02FF20 0413 4413 A1015B 8101E7FF0F",
    "02FF20 0413 92013B A1015B 8101E7FF0F",
    "02FF20 0413 4413 426C 523B 615B 6167 5167 8101E7FF0F 06FF1B",
    "04FF23 4413 523B 06FF1B 426C 6167 5167 023B 0413 8101E7FF0F",
    "04FF23 0413 4413 426C 023B 92013B A2013B 06FF1B A1015B 91015B A10167",
    "0414 02FD17 043B 0259",
)


def _with_sensor_alarms(telegram: Telegram, _: Message, __: tuple[Record, ...]) -> Telegram:
    bits = telegram.error_flags or 0
    names = (name for bit, name in _SENSOR_ALARMS.items() if bits & bit)
    return telegram._replace(sensor_alarms=tuple(names))


MAKERS = (
    Maker(
        "Kamstrup PressureSensor",
        ("KAM", "KAW"),
        device_types=(0x18,),
        compact_formats=(bytes.fromhex("2269 1269 0269 05FF09 05FF0A 02FD17"),),
        amend=_with_sensor_alarms,
    ),
    Maker(
        "Kamstrup",
        ("KAM", "KAW"),
        record_alarms={b"\xff\x20": _INFO_CODES, b"\xff\x23": _LONG_INFO_CODES},
        compact_formats=tuple(map(bytes.fromhex, _FORMATS)),
    ),
)
