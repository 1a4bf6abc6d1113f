"""A district's settings, with measured pressure in place of the constants."""

import numpy as np

from analytics.hours import Floats, Integers
from analytics.pressure.changes import EMPTY_MAIN_M
from analytics.pressure.exponent import USABLE_UNCERTAINTY, Step
from core.messages import N_, Message
from core.settings.savings import DistrictAudit

_FEWEST_DAYS = 3  # assumed, for each hour of the day


class MeasuredDistrict(DistrictAudit):
    notes: tuple[Message, ...] = ()  # they say what was measured


def with_measurements(
    settings: DistrictAudit, clock_hour: Integers, pressure_m: Floats, step: Step | None
) -> DistrictAudit:
    """`pressure_m` are hours at the average-zone point. An exponent that is set for it stands."""
    values = {name: getattr(settings, name) for name in DistrictAudit.model_fields}
    notes = []
    counts = np.bincount(clock_hour, minlength=24)
    profile_m = np.bincount(clock_hour, pressure_m.clip(0), 24) / counts.clip(1)
    if counts.min() >= _FEWEST_DAYS and profile_m.min() > EMPTY_MAIN_M:
        profile = tuple(profile_m.tolist())
        values |= {"pressure_m": None, "night_day_factor": None, "pressure_profile_m": profile}
        text = N_(
            "The pressure of {pressure:.1f} m and the night-day factor come from {days:.0f} days "
            "of measurements."
        )
        notes.append(Message(text, {"pressure": sum(profile) / 24, "days": counts.sum() / 24}))
    if step and is_used(step, settings):
        values["n1"] = step.n1
        text = N_(
            "The leakage exponent of {n1:.2f} ± {error:.2f} was measured at a step in pressure on "
            "{day:date}."
        )
        said = {"n1": step.n1, "error": step.uncertainty, "day": step.stepped_s}
        notes.append(Message(text, said))
    return MeasuredDistrict.model_construct(**values, notes=tuple(notes)) if notes else settings


def is_used(step: Step, settings: DistrictAudit) -> bool:
    return settings.n1 is None and step.uncertainty <= USABLE_UNCERTAINTY


def measurement_notes(settings: DistrictAudit) -> tuple[Message, ...]:
    return settings.notes if isinstance(settings, MeasuredDistrict) else ()
