"""What the decoder says about one frame."""

import datetime
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """`ok`, or why a frame gave no total. The words are printed and stored: never change them."""

    OK = "ok"
    PRESSURE = "pressure"  # a sound telegram with a pressure and no total, which is no refusal
    BAD_LENGTH = "bad_length"
    BAD_CRC = "bad_crc"
    NO_KEY = "no_key"
    DECRYPTION_FAILED = "decryption_failed"
    BAD_MAC = "bad_mac"
    PLAINTEXT_REFUSED = "plaintext_refused"
    UNSUPPORTED_SECURITY = "unsupported_security"
    UNSUPPORTED_FORMAT = "unsupported_format"
    BAD_RECORDS = "bad_records"
    FRAGMENT = "fragment"
    UNKNOWN_LAYOUT = "unknown_layout"
    NO_VOLUME = "no_volume"
    NOT_WATER = "not_water"


class RefusedError(Exception):
    """Raised by a layer that cannot accept a frame. `detail` says what was observed."""

    def __init__(self, status: Status, detail: str) -> None:
        self.status = status
        self.detail = detail


@dataclass(frozen=True, slots=True)
class PastValue:
    """An earlier state of the register. The date is by the meter's own clock, if it gave one."""

    date: datetime.date | None
    volume_m3: float


class Telegram(NamedTuple):
    """The values of one frame. `volume_m3` is set if, and only if, the status is `ok`."""

    status: Status
    meter_id: str = ""  # empty if the frame is too damaged to name its sender
    manufacturer: str = ""
    medium: str = ""
    fingerprint: int = 0  # 32 bits, equal for copies of one telegram; 0 when refused
    counter: int | None = None  # the message counter, if a MAC authenticates it
    flags: int = 0  # MeterFlag bits
    volume_m3: float | None = None
    resolution_m3: float | None = None
    flow_m3h: float | None = None
    reverse_m3: float | None = None
    temperature_c: float | None = None
    pressure_bar: float | None = None  # from a pressure sensor, or beside a meter's total
    battery_days: float | None = None
    battery_v: float | None = None
    battery_percent: float | None = None
    age_s: float | None = None  # how long before sending the register was read
    error_flags: int | None = None  # as sent; each maker gives the bits its own meaning
    sensor_alarms: tuple[str, ...] = ()  # a pressure sensor's own, such as "surge"
    past: tuple[PastValue, ...] = ()
