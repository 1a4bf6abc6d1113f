"""All that the detector carries from one day to the next, and its checkpoints in JSON."""

import json
import math
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from analytics.leaks.parameters import HISTORY_DAYS
from analytics.leaks.results import Basis
from analytics.leaks.weekly_profile import WeeklyProfile

AFTERMATH_H = 24 * (HISTORY_DAYS - 7)  # for which an event's cause is followed after it cleared

# Older checkpoints use the names on the left.
_RENAMED = {
    "pattern": "profile",
    "pattern_day": "profile_day",
    "pattern_days": "profile_days",
    "pattern_basis": "profile_basis",
    "judged": "last_tested",
    "unrest": "unrounded_spread",
    "limit_m3h": "threshold_m3h",
    "least_m3h": "min_detectable_m3h",
    "plateau": "highest_level",
    "grew": "last_growth",
    "absorbed": "accepted",
}


@dataclass(slots=True)
class LeakEvent:
    """A rise in a district's level. Times are slots. Levels and flows are in m³/h."""

    started: int  # estimated
    raised: int
    basis: Basis
    provisional: bool
    gradual: bool
    mean_m3h: float  # the district's mean inflow when the event was raised
    rise_m3h: float  # the rise that raised it
    threshold_m3h: float  # the threshold that this rise passed
    min_detectable_m3h: float  # the smallest leak that the district could show then
    base: float  # the level without the leak
    highest_level: float  # that the leak has grown to
    last_growth: int
    flow_m3h: float
    counted: int  # `counted_m3` is the final volume of the slots before this one
    counted_m3: float
    volume_m3: float = 0.0
    first_day_m3h: float | None = None
    highest_day_m3h: float = 0.0  # over any 24 hours
    ended: int | None = None  # estimated
    cleared: int | None = None  # when the data showed that it had ended
    # The slot, flow and volume at which a rise that never fell was accepted as normal.
    accepted: tuple[int, float, float] | None = None
    # Without the leak: the tested flow at its start, the night flow, and each hour.
    before_m3h: float | None = None
    night_before_m3h: float | None = None
    day_before_m3h: list[float] | None = None
    drift_m3h: float = 0.0  # the part of `base` that was added to match the night flow
    like_demand: bool = False

    @property
    def peak_m3h(self) -> float:
        return self.highest_day_m3h or max(self.rise_m3h, self.flow_m3h)


@dataclass(slots=True)
class BestNights:
    """The lowest flows that a district has kept up for weeks. NaN is unknown."""

    night_m3h: float = math.nan
    swing_m3h: float = math.nan
    use_m3h: float = math.nan  # customers' measured night use
    night_user_m3h: float = 0.0  # a later rise of the night alone, for as long as it lasts
    day: int = 0  # on which they were last updated
    latest: list[float] = field(default_factory=lambda: [math.nan] * 2)  # night and swing then


@dataclass(slots=True)
class NightRise:
    """A time of high night flow. It is counted from its start, before it raises an alarm."""

    started: int
    counted_days: int = 0  # `counted_m3` is the final volume of these first days
    counted_m3: float = 0.0
    daily_m3h: list[float] = field(default_factory=list)  # the loss of each day from then on
    raised: int | None = None
    cleared: int | None = None
    reference_m3h: float = 0.0  # the best night flow, or the target
    threshold_m3h: float = 0.0
    to_target: bool = False
    night_m3h: float = 0.0
    mean_m3h: float = 0.0
    flow_m3h: float = 0.0  # above the reference, and claimed by no leak alarm
    loss_m3h: float = 0.0  # the part of it that does not look like demand
    like_demand: bool = False
    seasonal_days: int = 0  # on which it looked like demand
    highest_m3h: float = 0.0  # of the flow

    @property
    def end_day(self) -> int:
        """The first day that is not counted."""
        return self.started // 24 + self.counted_days + len(self.daily_m3h)

    @property
    def mostly_seasonal(self) -> bool:
        return 2 * self.seasonal_days > self.counted_days + len(self.daily_m3h)


@dataclass(slots=True)
class DetectorState:
    day: int = 0  # the last day processed
    levels: list[float] = field(default_factory=list)  # of the days up to it; NaN is unknown
    loss_day: int | None = None  # the last day on which the loss was tested, and not the inflow
    profile: WeeklyProfile | None = None
    profile_day: int = 0  # when it was learned
    profile_days: int = 0  # from how many days
    profile_basis: Basis = Basis.INFLOW
    days_learned: int = 0
    last_tested: int | None = None  # the last slot that could have raised an alarm
    smallest_leak_m3h: float | None = None
    events: list[LeakEvent] = field(default_factory=list)  # running or lately over, oldest first
    best_nights: BestNights = field(default_factory=BestNights)
    night_rise: NightRise | None = None  # running or lately over

    @property
    def running(self) -> list[LeakEvent]:
        return [event for event in self.events if event.cleared is None]

    @property
    def alarming(self) -> list[LeakEvent]:
        """The running events that have not been accepted as normal."""
        return [event for event in self.running if event.accepted is None]

    @property
    def last_cleared(self) -> int:
        return max((event.cleared or 0 for event in self.events), default=0)

    def drop_old_events(self, day: int) -> None:
        """Drop the events that ended before the history, unless they may explain a later one."""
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
        values = json.loads(text, object_hook=_with_current_names)
        profile, events = values.pop("profile"), values.pop("events")
        state = cls(**values | {"profile_basis": Basis(values["profile_basis"])})
        state.best_nights = BestNights(**values.get("best_nights", {}))
        if rise := values.get("night_rise"):
            state.night_rise = NightRise(**rise)
        if profile is not None:
            state.profile = WeeklyProfile(**{key: np.array(part) for key, part in profile.items()})
        for event in events:
            accepted = event["accepted"] and tuple(event["accepted"])
            typed = {"basis": Basis(event["basis"]), "accepted": accepted}
            state.events.append(LeakEvent(**event | typed))
        return state


def _with_current_names(values: dict[str, object]) -> dict[str, object]:
    return {_RENAMED.get(name, name): value for name, value in values.items()}


def _plain(value: Any) -> object:  # noqa: ANN401 - whatever `json` cannot write by itself
    if isinstance(value, np.ndarray):
        return value.tolist()
    return {part.name: getattr(value, part.name) for part in fields(value)}
