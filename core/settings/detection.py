"""The [detection] section, and what detection needs to know of a district."""

from datetime import date
from typing import Self

from pydantic import Field, field_validator, model_validator

from core.messages import N_
from core.settings.base import Section


class DetectionSettings(Section):
    # Every threshold is divided by this: above 1 finds smaller leaks, and raises more alarms.
    sensitivity: float = Field(1.0, ge=0.5, le=2)
    # Whose public holidays count as Sundays, as "IT" or "GB-SCT"; "" for none.
    # By default, those of the time zone's country.
    country: str | None = None
    # Further days off, such as the patron saint's.
    holidays: tuple[date, ...] = ()

    @field_validator("country")
    @classmethod
    def _known_country(cls, code: str | None) -> str | None:
        if not code:
            return code
        from holidays import country_holidays  # slow to import, and seldom needed here

        country, _, region = code.upper().partition("-")
        try:
            country_holidays(country, subdiv=region or None)
        except NotImplementedError:
            raise ValueError(
                N_("no holidays are known for {code}; use one like IT or GB-SCT").format(
                    code=repr(code)
                )
            ) from None
        return code.upper()


class DistrictDetection(Section):
    # Districts from which water could cross a boundary valve. Naming one side is enough.
    neighbours: tuple[str, ...] = ()
    # The night flow to aim for. Without it, the night flow is compared with the district's best.
    target_night_flow_m3h: float | None = Field(None, ge=0, allow_inf_nan=False)
    # An inflow above this is a burst at any time of day, whatever has been learnt.
    burst_flow_m3h: float | None = Field(None, gt=0, allow_inf_nan=False)
    # The names of the imported flows that enter and leave it. By default, its own name enters.
    inlets: tuple[str, ...] = ()
    outlets: tuple[str, ...] = ()
    # The link of the hydraulic model in which the imported flow of this name was measured.
    link: str | None = None

    def flow_signs(self, district: str) -> tuple[tuple[str, int], ...]:
        """Its inlets with 1 and its outlets with -1. Empty if it names neither."""
        inlets = self.inlets or ((district,) if self.outlets else ())
        return *((name, 1) for name in inlets), *((name, -1) for name in self.outlets)

    @model_validator(mode="after")
    def _each_flow_once(self) -> Self:
        names = [name.casefold() for name in (*self.inlets, *self.outlets)]
        if len(set(names)) < len(names):
            raise ValueError(N_("a flow may be named only once among the inlets and outlets"))
        return self
