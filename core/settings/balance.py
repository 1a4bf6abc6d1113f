"""The [night] section, and what the balance needs to know of a district."""

from typing import Self

from pydantic import Field, model_validator

from core.messages import N_
from core.settings.base import Section

_LONGEST_NIGHT_H = 12


class _ClockHours(Section):
    """Local hours from `start_hour` up to `end_hour`, which may lie past midnight."""

    start_hour: int = Field(ge=0, le=23)
    end_hour: int = Field(ge=0, le=24)

    @property
    def length_h(self) -> int:
        return (self.end_hour - self.start_hour) % 24

    @model_validator(mode="after")
    def _part_of_a_day(self) -> Self:
        if not self.length_h:
            raise ValueError(N_("start_hour and end_hour must be different times of day"))
        return self


class NightSettings(_ClockHours):
    # The window in which the minimum night flow is sought.
    start_hour: int = Field(0, ge=0, le=23)
    end_hour: int = Field(5, ge=0, le=24)
    # Allowances for night use where customers are not measured, in litres an hour.
    person_lph: float = Field(0.9, ge=0, le=100)
    connection_lph: float = Field(1.7, ge=0, le=1000)
    # A customer whose flow stays above this for a whole day has a leak.
    customer_leak_m3h: float = Field(0.02, gt=0)
    # A customer who draws this much on average over the window is a night user.
    night_user_m3h: float = Field(0.25, gt=0)

    @model_validator(mode="after")
    def _night_sized(self) -> Self:
        if self.length_h > _LONGEST_NIGHT_H:
            raise ValueError(
                N_("the night window may last at most {hours} hours").format(hours=_LONGEST_NIGHT_H)
            )
        return self


class Joining(_ClockHours):
    """The hours of each day in which the boundary to another district stands open."""

    district: str = Field(min_length=1)


class DistrictBalance(Section):
    people: int | None = Field(None, ge=0)
    connections: int | None = Field(None, ge=1)
    # The allowance for night use, where it is known better than from people or connections.
    night_use_m3h: float | None = Field(None, ge=0)
    # An inlet or outlet meter without a reading for this long raises an alarm.
    inlet_silent_hours: float = Field(6, ge=2)
    joined: Joining | None = None
