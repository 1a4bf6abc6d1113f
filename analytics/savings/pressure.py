"""How leakage follows pressure (FAVAD; Lambert's N1 power law)."""

from collections.abc import Sequence

from core.settings.savings import DistrictAudit, SavingsSettings

_NIGHT_HOUR = 3  # assumed: the minimum night flow is usually near 03:00


def leakage_ratio(from_m: float, to_m: float, n1: float) -> float:
    """L1 / L0 = (P1 / P0)^N1: 0.5 for holes of fixed area, 1.5 for openings that widen."""
    return float((to_m / from_m) ** n1)


def night_day_factor(profile_m: Sequence[float], night_m: float, n1: float) -> float:
    """A day's leakage over the night hour's, in hours: 24 at constant pressure."""
    return sum(leakage_ratio(night_m, pressure_m, n1) for pressure_m in profile_m)


def district_n1(savings: SavingsSettings, district: DistrictAudit) -> float:
    return district.n1 or savings.n1


def district_night_day_factor(savings: SavingsSettings, district: DistrictAudit) -> float:
    """From the district's pressure profile if it has one; otherwise the factor that is set."""
    if profile := district.pressure_profile_m:
        return night_day_factor(profile, profile[_NIGHT_HOUR], district_n1(savings, district))
    return district.night_day_factor or savings.night_day_factor
