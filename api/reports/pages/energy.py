"""The energy diagnosis in words, for the monthly report, the console and its own page."""

from typing import NamedTuple

from analytics.energy.diagnosis import Diagnosis
from api.reports.blocks import Beside, Block, Group, Heading, Pairs, Text
from api.reports.words import Wording
from core.messages import N_

# Assumed: below these, a further study is likely to pay.
_NEAR_TARGET, _LOW_IDEAL = 0.8, 0.5
_ENERGIES = (
    (N_("Energy supplied"), "supplied_kwh"),
    (N_("From the height of the sources"), "natural_kwh"),
    (N_("From pumps"), "pumps_kwh"),
    (N_("Minimum that customers need"), "minimum_kwh"),
    (N_("Topographic energy"), "topographic_kwh"),
    (N_("Excess energy"), "excess_kwh"),
)
_EFFICIENCIES = (
    (N_("Real energy efficiency"), "real_efficiency"),
    (N_("Target energy efficiency"), "target_efficiency"),
    (N_("Ideal energy efficiency"), "ideal_efficiency"),
)


class WordedDiagnosis(NamedTuple):
    title: str
    finding: str
    energies: list[tuple[str, str]]
    efficiencies: list[tuple[str, str]]
    notes: list[str]


def worded_diagnosis(one: Diagnosis, w: Wording) -> WordedDiagnosis:
    title = w.gettext("Energy diagnosis") + (f", {w.days(one.days)}" if one.days else "")
    energies = [
        (w.gettext(label), w.amount(getattr(one, name), "kWh")) for label, name in _ENERGIES
    ]
    shares = [(w.gettext(label), w.percent(getattr(one, name), 1)) for label, name in _EFFICIENCIES]
    shares.append((w.gettext("Supplied above the target"), w.amount(max(one.margin_kwh, 0), "kWh")))
    return WordedDiagnosis(title, " ".join(_findings(one, w)), energies, shares, _notes(one, w))


def energy(diagnosis: Diagnosis | None, w: Wording) -> list[Block]:
    if diagnosis is None:
        return []
    worded = worded_diagnosis(diagnosis, w)
    figures = Beside([Pairs(worded.energies)], [Pairs(worded.efficiencies)])
    notes = Text(" ".join(worded.notes), "note")
    return [Group([Heading(worded.title), Text(worded.finding), figures, notes])]


def _findings(one: Diagnosis, w: Wording) -> list[str]:
    texts = [N_("Customers need {real:.0%} of the energy supplied; the target is {target:.0%}.")]
    if one.real_efficiency < _NEAR_TARGET * one.target_efficiency:
        texts.append(N_("That is far below the target: audit the leaks, the pumps and friction."))
    if one.ideal_efficiency < _LOW_IDEAL:
        texts.append(N_("Much of the pressure is not needed: study pressure zones or turbines."))
    if (one.excess_kwh or 0) < 0:
        texts.append(N_("The highest customers have less than the required pressure."))
    values = {"real": one.real_efficiency, "target": one.target_efficiency}
    return [w.gettext(text, **values) for text in texts]


def _notes(one: Diagnosis, w: Wording) -> list[str]:
    texts = [
        N_(
            "Heights count from the lowest customers, and all need {pressure:.0f} m of pressure. "
            "Topographic energy is what lower customers get because higher ones must be served. "
            "Excess energy is pressure beyond what the highest need."
        ),
        N_(
            "The ideal has no leaks, friction or pump losses, and the target has modest ones. This "
            "is an estimate from elevations and bills: it does not show where the energy is lost."
        ),
    ]
    if one.excess_kwh is None:
        texts.append(N_("No tank level is given, so the ideal assumes no excess energy."))
    if not one.has_distance:
        texts.append(N_("The highest customers have no distance, so the target has no friction."))
    return [w.gettext(text, pressure=one.required_pressure_m) for text in texts]
