"""A district's results by local day, as the savings, the audit and the advice take them."""

from dataclasses import dataclass

# Both are assumed. With more hours missing, the rest is not a fair sample of the daily pattern.
MIN_KNOWN_HOURS = 22
MIN_REGISTERED_SHARE = 0.8  # of the customers, whose volume must rest on real readings


@dataclass(frozen=True, slots=True)
class Day:
    hours: float  # 23 or 25 when the clocks change
    inflow_m3h: float
    loss_m3h: float | None  # None unless enough customers were measured


@dataclass(frozen=True, slots=True)
class Night:
    mnf_m3h: float
    leakage_m3h: float | None
    guessed: bool  # nothing is known of the customers, so their night use is a rule of thumb
