"""How urgent a loss of water is."""

from analytics.leaks.finding_parameters import ReportingParameters
from core.alarms import Severity

_DEFAULTS = ReportingParameters()


def leak_severity(
    flow_m3h: float, mean_inflow_m3h: float, p: ReportingParameters = _DEFAULTS
) -> Severity:
    """Each severity needs a share of the district's mean inflow, held between two flows.

    The share tells what the leak means to the district, and the flow what it costs. So a small
    leak wakes nobody even in a hamlet, and a large one is urgent even in a city.
    """
    for severity, share, (least_m3h, most_m3h) in (
        (Severity.HIGH, p.high_share, p.high_m3h),
        (Severity.MEDIUM, p.medium_share, p.medium_m3h),
    ):
        if flow_m3h >= min(max(share * mean_inflow_m3h, least_m3h), most_m3h):
            return severity
    return Severity.LOW
