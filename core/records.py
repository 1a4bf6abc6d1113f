"""The records that travel from a receiver to the series store. Times are Unix seconds."""

from enum import IntEnum, IntFlag
from typing import NamedTuple


class Content(IntEnum):
    """What the bytes of a reception are. The numbers are stored: never change them."""

    FRAME = 0  # a radio frame, with or without link CRCs, or a wired long frame
    DECODED_JSON = 1  # values that another program decoded
    BAD_CRC = 2  # the receiver, or its host link, reported damage
    UNREADABLE = 3  # input in no known form, kept as it came


class Reception(NamedTuple):
    """One telegram as one receiver heard it."""

    time_s: float
    receiver: str
    frame: bytes
    rssi_dbm: float | None = None
    content: Content = Content.FRAME
    # Set for logs and wired buses, where a keyed meter's payload may rightly be plain text.
    plaintext_allowed: bool = False


class Redelivery(NamedTuple):
    """Marks receptions that a sender repeats, which may be stored already."""

    arrivals_s: frozenset[float]  # the times given to those that came without one


class MeterFlag(IntFlag):
    """A meter's own alarms. The numbers are stored: never change them."""

    LEAK = 1
    BURST = 2
    BACKFLOW = 4
    TAMPER = 8
    DRY = 16
    LOW_BATTERY = 32
    BLOCKED = 64
    FROST = 128
    FAULT = 256


class Reading(NamedTuple):
    """A meter's register at one moment. It holds only what its own telegram or row said."""

    meter_id: str  # upper case, with leading zeros
    manufacturer: str  # three letters as heard; empty where a table does not say
    time_s: float  # stored to the millisecond
    volume_m3: float
    resolution_m3: float | None = None
    flags: int = 0  # MeterFlag bits
    flow_m3h: float | None = None
    reverse_m3: float | None = None
    temperature_c: float | None = None
    fingerprint: int = 0  # 32 bits, equal for copies of one telegram; 0 for a table's row


class FlowSample(NamedTuple):
    """A district's mean net inflow over an interval, from a table of flows."""

    district: str
    start_s: int
    duration_s: int
    flow_m3h: float


PRESSURE_M = "pressure_m"  # a sample's quantity; the word is stored
# From a full vacuum to the rating of a PN 40 main. Loggers write numbers like -9999 for a fault.
LOWEST_PRESSURE_M, HIGHEST_PRESSURE_M = -10.4, 408.0


class Sample(NamedTuple):
    """What a sensor measured at one moment."""

    sensor_id: str
    quantity: str
    time_s: float  # stored to the millisecond
    value: float


class Change(NamedTuple):
    """Marks new data for a district. Its results from `first_s` on must be computed again."""

    district: str
    first_s: float
    last_s: float
