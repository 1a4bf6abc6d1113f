"""All that the detector carries from one day to the next."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from analytics.leaks.results import Basis
from analytics.leaks.weekly_profile import HISTORY_DAYS, Pattern

AFTERMATH_H = 24 * (HISTORY_DAYS - 7)  # for which an event's cause is followed once it has cleared


@dataclass(slots=True)
class LeakEvent:
    """A rise in a district's level. Times are slots, and levels and flows m³/h."""

    started: int
    raised: int
    basis: Basis
    provisional: bool
    gradual: bool
    mean_m3h: float  # the district's inflow when it was raised
    rise_m3h: float  # what raised it
    limit_m3h: float  # the threshold that this passed
    least_m3h: float  # the smallest leak that the district would then have shown
    base: float  # the level without it; never learnt again while it runs
    plateau: float  # the highest level that it has grown to
    grew: int  # when it last did
    flow_m3h: float
    counted: int  # `counted_m3` is final for the slots before this one
    counted_m3: float
    volume_m3: float = 0.0
    first_day_m3h: float | None = None
    highest_day_m3h: float = 0.0  # over any 24 hours
    ended: int | None = None  # estimated
    cleared: int | None = None  # when the data showed it
    # Slot, flow and volume at which a rise that never fell was taken as the new normal.
    absorbed: tuple[int, float, float] | None = None

    @property
    def peak_m3h(self) -> float:
        return self.highest_day_m3h or max(self.rise_m3h, self.flow_m3h)


@dataclass(slots=True)
class DetectorState:
    day: int = 0  # the last day judged
    levels: list[float] = field(default_factory=list)  # of the days up to it; NaN is unknown
    loss_day: int | None = None  # the last day judged on its loss
    pattern: Pattern | None = None
    pattern_day: int = 0  # when it was learnt
    pattern_days: int = 0  # from how many days
    pattern_basis: Basis = Basis.INFLOW
    days_learned: int = 0
    judged: int | None = None  # the last slot that could have raised an alarm
    smallest_leak_m3h: float | None = None
    events: list[LeakEvent] = field(default_factory=list)  # running or lately over, oldest first

    def forget(self, day: int) -> None:
        """Drop the events that ended before the history, unless they may explain a kept one."""
        kept: list[LeakEvent] = []
        for event in reversed(self.events):
            if (
                event.cleared is None
                or event.cleared // 24 >= day - HISTORY_DAYS
                or (kept and kept[-1].raised <= event.cleared + AFTERMATH_H)
            ):
                kept.append(event)
        self.events = kept[::-1]

    def to_json(self) -> str:
        return json.dumps(self, default=_plain)

    @classmethod
    def from_json(cls, text: str) -> Self:
        values = json.loads(text)
        pattern, events = values.pop("pattern"), values.pop("events")
        memory = cls(**values | {"pattern_basis": Basis(values["pattern_basis"])})
        if pattern is not None:
            memory.pattern = Pattern(**{name: np.array(part) for name, part in pattern.items()})
        for event in events:
            absorbed = event["absorbed"] and tuple(event["absorbed"])
            typed = {"basis": Basis(event["basis"]), "absorbed": absorbed}
            memory.events.append(LeakEvent(**event | typed))
        return memory


def _plain(value: Any) -> object:  # noqa: ANN401 - whatever `json` cannot write by itself
    if isinstance(value, np.ndarray):
        return value.tolist()
    return {part.name: getattr(value, part.name) for part in fields(value)}
