"""Loss indicators of the IWA Water Loss Task Force and of Italy's regulator, ARERA."""

from bisect import bisect_left, bisect_right

from core.messages import N_

_WATER_N_PER_M3 = 9810
_J_PER_KWH = 3.6e6
_EFFICIENCY_LIMITS = (0.5, 0.6, 0.7, 0.8, 0.9)  # the upper limit of each grade but the last
_GRADES = (N_("unacceptable"), N_("bad"), N_("fair"), N_("good"), N_("very good"), N_("excellent"))
ILI_LIMITS = (2, 4, 8)  # where bands B, C and D begin, on the scale for high-income countries
ROUGH_ILI = N_("Outside the limits of the UARL formula: the ILI is only a guide.")


def efficiency_grade(efficiency: float) -> str:
    """The grade of registered over injected volume."""
    return _GRADES[bisect_left(_EFFICIENCY_LIMITS, efficiency)]


def uarl_litres_per_day(
    mains_km: float, connections: float, service_pipes_km: float, pressure_m: float
) -> float:
    """Unavoidable real losses (Lambert, 1999)."""
    return (18 * mains_km + 0.8 * connections + 25 * service_pipes_km) * pressure_m


def uarl_applies(mains_km: float, connections: float, pressure_m: float) -> bool:
    """The limits first published with the formula. Outside them the ILI is only a guide."""
    return connections >= 5000 and connections / mains_km >= 20 and 25 <= pressure_m <= 100


def background_litres_per_hour(
    mains_km: float, connections: float, service_pipes_km: float, pressure_m: float
) -> float:
    """Unavoidable background leakage: leaks too small for any survey to find."""
    at_50_m = 20 * mains_km + 1.25 * connections + 33 * service_pipes_km
    return float(at_50_m * (pressure_m / 50) ** 1.5)


def ili_band(ili: float) -> str:
    return "ABCD"[bisect_right(ILI_LIMITS, ili)]


def ili_in_tenths(ili: float | None) -> float | None:
    """Rounded for print, but never up into the next band."""
    if ili is None:
        return None
    rounded = round(ili, 1)
    return rounded if ili_band(rounded) == ili_band(ili) else round(rounded - 0.1, 1)


def m1b_band(m1b: float) -> str:
    """A to E, by the percentage alone; the regulator's class also weighs M1a."""
    return "ABCDE"[bisect_right((0.25, 0.35, 0.45, 0.55), m1b)]


def hydraulic_kwh(volume_m3: float, head_m: float) -> float:
    """The energy of a volume of water under a head."""
    return _WATER_N_PER_M3 * volume_m3 * head_m / _J_PER_KWH
