"""Where an alarm's leak may be, as it is stored and told."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from core.messages import N_, Message

SEARCHED_SHARE = 0.8  # of the chance, that a crew's search area holds


class Doubt(StrEnum):
    """Why the pressures cannot tell where a leak is. The values are stored."""

    NOT_TIED = "not_tied"
    FEW_SENSORS = "few_sensors"
    FEW_LOGS = "few_logs"
    NO_CHANGE = "no_change"
    FAR_APART = "far_apart"
    FAULTY_SENSOR = "faulty_sensor"
    FAILED = "failed"


_DOUBTS = {
    Doubt.NOT_TIED: N_("Not all of the district's boundary meters are tied to the model."),
    Doubt.FEW_SENSORS: N_(
        "It takes two sensors that are tied to the model, and one of them in the district."
    ),
    Doubt.FEW_LOGS: N_(
        "There are too few pressures or flows from the days before the leak, or since it began."
    ),
    Doubt.NO_CHANGE: N_("The pressures show no clear change. More hours may help."),
    Doubt.FAR_APART: N_("The change in the pressures fits places far apart. More sensors help."),
    Doubt.FAULTY_SENSOR: N_("Only the sensor {detail} changed, as if it was reset. Check it."),
    Doubt.FAILED: N_("The calculation failed: {detail}"),
}


class Candidate(NamedTuple):
    pipe: str
    share: float
    length_m: float
    line: list[list[float]]  # on the map; empty if the model has no coordinates for it


@dataclass(frozen=True)
class LeakLocation:
    model_id: int
    ranked_s: float
    doubt: Doubt | None = None
    detail: str = ""  # the sensor or the error that the doubt names
    search_m: float = 0  # of main in the search area
    pipes: tuple[Candidate, ...] = ()  # of the search area, the likeliest first
    in_degrees: bool = False  # the lines are longitude and latitude, not the model's own x and y
    sensors: tuple[str, ...] = ()  # whose pressures were used
    tried_s: float = 0  # when a later ranking last failed, or lacked data

    @property
    def message(self) -> Message:
        if self.doubt:
            return Message(_DOUBTS[self.doubt], {"detail": self.detail})
        return Message(
            N_("{metres:.0f} m of main hold {percent:.0f}% of the chance. Start at pipe {pipe}."),
            {"metres": self.search_m, "percent": 100 * SEARCHED_SHARE, "pipe": self.pipes[0].pipe},
        )

    @property
    def start(self) -> tuple[float, float] | None:
        """Longitude and latitude of a point near the middle of the likeliest pipe."""
        if not (self.in_degrees and self.pipes and (line := self.pipes[0].line)):
            return None
        (x0, y0), (x1, y1) = line[(len(line) - 1) // 2], line[len(line) // 2]
        return round((x0 + x1) / 2, 6), round((y0 + y1) / 2, 6)
