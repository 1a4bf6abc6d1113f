"""A model, and the conditions under which it is audited or changed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from analytics.hydraulics.demands import customers
from analytics.hydraulics.emitters import DEFAULT_EXPONENT, fit_emitters
from analytics.hydraulics.engine import Engine, Option
from core.errors import InputError

Progress = Callable[[float], object]  # is told the share of the work that is done, from 0 to 1

_MOST_HOURS = 31 * 24
# Many files ask for 0.01, which leaves errors as large as the effect of one valve.
_ACCURACY, _TRIALS = 1e-5, 200


@dataclass(frozen=True)
class Study:
    """It can be pickled, so a method on it can run in a process of its own."""

    content: bytes = field(repr=False)  # of the .inp file
    name: str = "the model"
    min_pressure_m: float = 20  # that every customer needs
    hours: float = 24  # 0 is one steady solve
    leak_share: float | None = None  # leakage ÷ use; None keeps the model's own leaks
    exponent: float | None = None  # N1

    def __post_init__(self) -> None:
        check_range("the required pressure in m", self.min_pressure_m, 0, 1000)
        check_range("the number of hours", self.hours, 0, _MOST_HOURS)
        check_leaks(self.leak_share, self.exponent)
        if self.exponent is not None and self.leak_share is None:
            raise InputError("an exponent needs a leak share; without one, the model's leaks stay")

    @contextmanager
    def open(self, accuracy: float = _ACCURACY) -> Iterator[Engine]:
        """The model with its emitters fitted, which always takes the full accuracy."""
        with Engine(self.content, self.name) as engine:
            if not customers(engine).any():
                raise InputError(f"{self.name}: no junction has a demand")
            solve_precisely(engine, _ACCURACY if self.leak_share else accuracy)
            if self.leak_share is not None:
                fit_emitters(engine, self.leak_share, self.exponent or DEFAULT_EXPONENT, self.hours)
            yield engine


def solve_precisely(engine: Engine, accuracy: float = _ACCURACY) -> None:
    trials = max(engine.call("getoption", Option.TRIALS), _TRIALS)
    own = engine.call("getoption", Option.ACCURACY)
    engine.call("setoption", Option.TRIALS, float(trials))
    engine.call("setoption", Option.ACCURACY, max(min(accuracy, own), _ACCURACY))


def check_leaks(leak_share: float | None, exponent: float | None) -> None:
    check_range("the leak share (0.25 is 25% of the use)", leak_share, 0, 5)
    check_range("the leakage exponent", exponent, 0.3, 2.5)


def check_range(what: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{what} must be from {low:g} to {high:g}, not {value:g}")
