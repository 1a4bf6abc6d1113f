"""What readings or balances show, before it is worded as an alarm."""

from enum import StrEnum
from typing import NamedTuple


class What(StrEnum):
    """The names are stored: never change them."""

    SILENT = "silent"
    STUCK = "stuck"
    ERRATIC = "erratic"
    REPORTS_FAULT = "reports_fault"
    REPORTS_DRY = "reports_dry"
    REPORTS_TAMPERING = "reports_tampering"
    CONTINUOUS_FLOW = "continuous_flow"
    NIGHT_USE = "night_use"
    NO_FLOWS = "no_flows"
    FROZEN = "frozen"
    NEGATIVE = "negative"
    BACKWARDS = "backwards"
    TOO_MUCH = "too_much"
    CUSTOMER_BACKWARDS = "customer_backwards"
    CUSTOMER_TOO_MUCH = "customer_too_much"
    ABOVE_SUPPLY = "above_supply"


class Event(NamedTuple):
    what: What
    subject: int | str  # the supply point's number in the accumulator, and later its name
    start_s: float
    raised_s: float
    seen_s: float  # the last evidence of it
    end_s: float | None
    flow_m3h: float | None = None
    volume_m3: float | None = None
    meter_id: str = ""  # where the event is about one of the supply point's meters
