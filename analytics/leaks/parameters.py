"""The tuning values of leak detection. This module loads neither NumPy nor pandas."""

import math
from dataclasses import dataclass
from numbers import Real

from core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class LeakParameters:
    """How leaks are detected. A bad value raises `InputError`."""

    sensitivity: float = 1.0  # divides every alarm threshold: 2 finds leaks half as large

    def __post_init__(self) -> None:
        value: object = self.sensitivity
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not 0 < float(value) < math.inf
        ):
            raise InputError(f"sensitivity must be a number above zero, not {value!r}")
