"""What an alarm about lost water says: what happened, what to do, and why it was raised."""

from core.alarms import NETWORK_LOSSES, Finding, Kind, Severity
from core.i18n import Translator
from core.messages import N_

_SEND_NOW = N_("Rule out flushing or firefighting, then send a crew to the district now.")
_SEARCH = N_("Plan a leak search in the district, with a night step test or listening.")
_SURVEY = N_("Plan a leak survey of the district, unless a new night user explains it.")
_WATCH = N_("Check for irrigation or visitors before you send a crew.")

_RISE_DETAILS = N_(
    "When the alarm was raised, the flow stood {rise:.2f} m³/h above its usual pattern. Ordinary "
    "variation in this district explains up to {limit:.2f} m³/h. The size is measured again as "
    "more hours arrive."
)
_NIGHT_DETAILS = N_(
    "The night flow is the median of seven nights. An alarm is raised when it stands {limit:.2f} "
    "m³/h above the district's best four weeks, or above its target. The size of {flow:.2f} m³/h "
    "leaves out what other leak alarms count, and growth in night use."
)
# The other sentences of these kinds end with their own advice.
_WITHOUT_ADVICE = {
    "inflow_from_to",
    "night_flow_from_to",
    "loss_from_to",
    "inflow_rose",
    "inflow_crept",
    "loss_rose",
    "loss_crept",
    "provisional_rise",
    "concurrent_leak",
}


def advice(finding: Finding) -> str | None:
    """The template of what to do about lost water. None for the other kinds of alarm."""
    if finding.kind not in NETWORK_LOSSES:
        return None
    if finding.like_demand:
        return _WATCH
    if finding.kind is Kind.RISING_NIGHT_FLOW:
        return _SURVEY
    is_urgent = finding.kind is Kind.BURST and finding.severity is Severity.HIGH
    return _SEND_NOW if is_urgent else _SEARCH


def summary(t: Translator, finding: Finding) -> str:
    """The evidence, and what to do while the alarm is active."""
    text, todo = t.say(finding.evidence), advice(finding)
    lacks_advice = (
        finding.evidence.code in _WITHOUT_ADVICE
        or finding.like_demand
        or finding.kind is Kind.RISING_NIGHT_FLOW
    )
    if todo and lacks_advice and finding.cleared_s is None:
        return f"{text} {t.gettext(todo)}"
    return text


def details(t: Translator, finding: Finding) -> str | None:
    """The statistics behind the alarm, if its evidence holds them."""
    values = finding.evidence.values
    if finding.kind is Kind.RISING_NIGHT_FLOW and {"flow", "limit"} <= values.keys():
        return t.gettext(_NIGHT_DETAILS, **values)
    return t.gettext(_RISE_DETAILS, **values) if {"rise", "limit"} <= values.keys() else None
