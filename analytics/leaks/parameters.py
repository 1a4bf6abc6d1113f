"""The tuning values of leak detection. This module loads neither NumPy nor pandas."""

import math
from dataclasses import dataclass, field
from numbers import Real

from analytics.leaks.finding_parameters import (
    BoundaryFlow,
    ConcurrentLeaks,
    Repairs,
    Reporting,
    Trends,
    UnderRegistration,
)
from core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class LeakParameters:
    """How leaks are detected. A bad value raises `InputError`."""

    sensitivity: float = 1.0  # divides every alarm threshold: 2 finds leaks half as large
    reporting: Reporting = field(default_factory=Reporting)
    boundary_flow: BoundaryFlow = field(default_factory=BoundaryFlow)
    under_registration: UnderRegistration = field(default_factory=UnderRegistration)
    concurrent_leaks: ConcurrentLeaks = field(default_factory=ConcurrentLeaks)
    repairs: Repairs = field(default_factory=Repairs)
    trends: Trends = field(default_factory=Trends)

    def __post_init__(self) -> None:
        value: object = self.sensitivity
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not 0 < float(value) < math.inf
        ):
            raise InputError(f"sensitivity must be a number above zero, not {value!r}")
