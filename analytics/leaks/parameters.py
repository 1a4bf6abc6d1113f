"""The tuning values of leak detection. This module loads neither NumPy nor pandas.

Each group states the origin of its values. "Tuned" values were chosen on the inflows of Ferrara's
districts 1, 3 and 5 (Alvisi et al. 2025) and of two Yorkshire Water districts. "Assumed" values
are engineering choices that the tests check, with no record of a fit to data. None is published.

The end of a name gives its unit:

    _h, _days, _weeks  a length of time, or a count of hours, days or weeks
    _m3h               a flow
    _share, _ratio     a multiple of the quantity that the comment names
    _quantile          a position among sorted values, from 0 to 1
    _spreads           a multiple of an hour's standard deviation
    _noises            a multiple of the level's standard deviation from day to day
    _errors            a multiple of a standard error

docs/detection-method.md defines the terms. MDL is the minimum detectable leak, in m³/h. The values
of the steps after the detector are in finding_parameters.py.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, fields, is_dataclass
from numbers import Integral, Real
from typing import Any

from analytics.leaks.finding_parameters import (
    BoundaryFlowParameters,
    ConcurrentLeakParameters,
    RepairParameters,
    ReportingParameters,
    RisingNightFlowParameters,
    TrendParameters,
    UnderRegistrationParameters,
)
from core.errors import InputError

# These three are assumed. Checkpoints and stored results depend on them, so they cannot be set.
BAND_SIGMAS = 3.0  # standard deviations on each side of the expected inflow
HISTORY_DAYS = 56
SPANS_H = (3, 6, 12, 24, 48, 72)

# What `disabled_rules` may name. The first three are in outliers.py, and the rest in rules.py.
RULE_NAMES = (
    "outlier_hours",
    "supply_interruptions",
    "spikes",
    "overlaps_cleared_leak",
    "night_user",
    "already_over",
    "open_leak_varies",
    "open_leak_growing",
    "open_leak_new",
    "open_leak_surges",
)


@dataclass(frozen=True, kw_only=True)
class DataParameters:
    """Which data is enough to test a district. Origin: assumed."""

    fewest_days: int = 7  # of history, before the first alarm
    provisional_days: int = 21  # of history, before alarms are no longer provisional
    measured_hour_share: float = 0.5  # of customers' use, measured, for an hour's loss to count
    measured_day_share: float = 0.7  # the same for a day
    fewest_measured_days: int = 7  # for the loss to be tested in place of the inflow ...
    measured_within_days: int = 21  # ... among this many past days
    estimate_error_share: float = 0.4  # of the use that moved between measured and estimated
    uncertain_day_share: float = 0.02  # of mean inflow: a day with more such error is not kept
    known_hours_share: float = 0.75  # of a night or a day, for its flow to be known
    peak_h: int = 4  # the highest hours of a day, whose mean less the night flow is its swing
    coarse_register_days: int = 10  # for which a coarse register counts after its last hour
    meter_change_days: tuple[int, int] = (2, 7)  # fewest and most that measure a change of meters


@dataclass(frozen=True, kw_only=True)
class OutlierParameters:
    """Which hours and days are not learned. Origin: assumed."""

    hour_share: float = 0.25  # of typical inflow: the least departure of an outlier
    hour_scatter_ratio: float = 6.0  # of the hour's usual scatter: the same
    scatter_quantile: float = 0.85  # of an hour's departures: its usual scatter
    whole_day_h: int = 6  # this many outliers exclude their whole day
    burst_day_quantile: float = 0.2  # of a day's departures: the rise that nearly all hours share
    burst_day_share: float = 0.25  # of typical inflow: the least such rise of a large burst
    burst_day_ratio: float = 10.0  # of the usual size of such rises: the same
    regular_weeks: int = 3  # a draw seen in the same hour of this many weeks is regular ...
    regular_weekly_share: float = 0.5  # ... if it repeats to within this much of its size
    regular_days: int = 5  # so is a draw seen on this many days ...
    regular_size_ratio: float = 2.0  # ... up to this multiple of its size on those days ...
    regular_largest_ratio: float = 5.0  # ... and up to this multiple of typical inflow
    shortest_burst_h: int = 3  # anything shorter is a spike
    interruption_share: float = 0.5  # of an hour's usual inflow: below it, the hour is low
    interruption_h: int = 3  # low hours that make a supply interruption
    interruption_scatter_ratio: float = 4.0  # of the median departure: a smaller fall is chance
    interruption_uneven_ratio: float = 3.0  # of the other hours' fall: more is no repair
    interruption_night_ratio: float = 1.5  # of the usual lowest hour: a larger fall is no repair


@dataclass(frozen=True, kw_only=True)
class ProfileParameters:
    """How the weekly profile and each hour's spread are learned. Origin: assumed."""

    relearn_days: int = 4  # between two fits
    shape_days: int = 14  # the latest known days, which give the shape of the day
    proven_weeks: int = 3  # after which a weekday's own shape is trusted
    weekday_errors: float = 2.0  # a working day's own shape counts by half at this size
    quiet_h: int = 5  # the hours of lowest flow, in which a leak shows on an unproven weekday
    lag_days: tuple[int, int, int] = (1, 3, 7)  # between the days compared for an hour's spread
    half_life_days: int = 14  # of the weight of those comparisons
    common_shift_share: float = 0.8  # of a whole day's shift, taken out of the spread
    largest_change_ratio: float = 3.0  # of an hour's mean change: larger changes are clipped
    least_spread_share: float = 0.005  # of mean inflow: no meter is steadier
    rounding_spread_share: float = 0.5  # of a register's resolution: the least spread
    rounding_shared_share: float = 2 / 3  # of the resolution: the most moved between hours
    holiday_spread_ratio: float = 1.5  # of the spread on other days


@dataclass(frozen=True, kw_only=True)
class LevelParameters:
    """How levels, their noise and their references are measured. Origin: assumed."""

    steadiest_h: int = 8  # the hours of least spread, which give a first estimate of the level
    weight_power: float = 2.5  # no unit; above 2, because the busy hours vary together
    clip_spreads: float = 2.5  # the most that one hour may differ from the first estimate
    least_weight_share: float = 0.5  # of a day's weights, which must be known
    short_cap_spreads: float = 1.5  # the most that an hour of a short span counts above the low
    short_outlier_spreads: float = 6.0  # an hour further below its short span is left out
    noise_days: int = 31  # the latest known days, which give the noise
    reference_days: int = 7  # whose median is a span's reference
    latest_days: int = 3  # whose median replaces it when it is lower
    fewest_reference_days: int = 4  # with fewer good days, doubtful ones are used too
    after_leak_days: int = 4  # whose median replaces the days of a cleared leak
    after_leak_share: float = 0.5  # of the MDL: added to the base while those days are unknown
    creep_reference_days: tuple[int, int, int] = (35, 21, 11)  # ago: the edges of two periods
    creep_fewest_days: int = 21  # of history, for the creep test
    creep_latest_days: int = 4  # whose median the creep test compares with those periods


@dataclass(frozen=True, kw_only=True)
class ThresholdParameters:
    """How far a level must rise to raise an alarm. Origin: tuned."""

    # The first two have a value for each of SPANS_H. Shares are of mean inflow.
    span_share: tuple[float, ...] = (0.45, 0.18, 0.13, 0.075, 0.05, 0.06)
    span_noises: tuple[float, ...] = (1.2, 1.2, 1.2, 1.3, 2.0, 1.0)
    short_span_errors: float = 2.0  # added for spans under a day
    creep_share: float = 0.04
    creep_noises: float = 3.0
    least_errors: float = 4.0  # limits chance alarms where hours scatter but days are steady
    least_inflow_m3h: float = 0.06  # assumed: one household can add a litre a minute to a night
    new_district_share: float = 0.5  # of the threshold, added on the first day with alarms


@dataclass(frozen=True, kw_only=True)
class RuleParameters:
    """When a rise above a threshold is not a new leak. Origin: assumed."""

    night_user_share: float = 0.4  # of the rise: the most by which the busy hours may lag
    night_user_reference_days: tuple[int, int] = (10, 3)  # ago: the period that shows the usual lag
    night_user_independent_h: int = 9  # busy hours of a day that count as independent samples
    already_over_share: float = 0.7  # of the rise, which the last six hours must still show
    variation_share: float = 0.15  # of their flow, by which open leaks may vary
    surge_share: float = 0.5  # of a growing leak's peak flow: the least burst on top of it


@dataclass(frozen=True, kw_only=True)
class EventParameters:
    """How a leak is dated, sized and followed. Origin: assumed."""

    new_h: int = 48  # any change in a leak's first hours is part of it
    settled_h: int = 24  # without growth, after which a further rise is another leak
    growth_share: float = 0.5  # of the MDL: the least rise that counts as growth
    growth_scatter_share: float = 0.45  # of the levels' scatter, left around a line: R² is 0.8
    growth_fewest_days: tuple[int, int] = (4, 3)  # to fit a line since the start, and the alarm
    resume_h: int = 48  # a rise this soon after a leak cleared is the same leak ...
    resume_largest_ratio: float = 2.0  # ... up to this multiple of its peak flow
    onset_days: int = 14  # searched for the start of a leak
    creep_onset_days: int = 42  # the same for a creeping leak
    onset_search_h: int = 36  # before the day found, searched for the hour of a step
    base_days: int = 10  # before a gradual start, whose median is the base level
    base_margin_share: float = 0.25  # of the MDL: the most that it may exceed the reference
    first_flow_ratio: float = 2.0  # of a short span's rise: the largest first estimate of flow


@dataclass(frozen=True, kw_only=True)
class ClearingParameters:
    """When a leak is over, and when a lasting rise is accepted as normal. Origin: assumed."""

    remaining_share: float = 0.3  # of the MDL, or of a large leak's peak flow
    earliest_h: int = 20  # after the alarm, unless the fall is sudden
    sudden_remaining_share: float = 0.4  # of the peak flow, after a sudden fall ...
    sudden_errors: float = 3.0  # ... with this margin
    sudden_least_ratio: float = 1.5  # of the span's threshold: a smaller leak cannot clear so
    sudden_overlap_h: int = 2  # by which that span may begin before the alarm
    normal_after_days: int = 14  # the least age of a rise that is accepted as normal
    normal_trend_days: int = 21  # the latest days, whose scatter around a line is measured
    normal_line_end_days: int = 3  # averaged for each end of that line
    normal_scatter_ratio: float = 4.0  # of that scatter: a flow this small is accepted soonest
    normal_least_share: float = 2 / 3  # of the MDL: so is a flow this small
    normal_falling_days: int = 4  # a rise that fell by the MDL within these is not accepted
    longest_days: int = 365  # for which a leak is followed
    older_error_share: float = 0.25  # of an older leak's flow, by which a fall may differ from it
    older_margin_share: float = 0.5  # of the MDL, by which it must fit better than the latest


@dataclass(frozen=True, kw_only=True)
class NightCheckParameters:
    """How a leak is compared with the night flow and with demand. Origin: assumed."""

    before_days: int = 14  # before the start, which give the flows without the leak
    latest_days: int = 7  # that are compared with them
    # The rest were tuned on the summers of Ferrara's district 3, against leaks added to all.
    shape_days: int = 42  # before the start, which give the shape of the day without the rise
    season_share: float = 0.15  # of mean inflow: a swing this far above its lowest is a season
    uneven_quantile: float = 0.85  # of the hours' rises, compared with the opposite one
    uneven_share: float = 0.75  # of the flow: a larger difference between them is uneven


@dataclass(frozen=True, kw_only=True)
class LeakParameters:
    """How leaks are detected. A bad value raises `InputError`.

    `sensitivity` and `disabled_rules` are stable. The groups are for experts: their names and
    defaults may change in any release, and only their type and sign are checked.

    Parameters
    ----------
    sensitivity
        Divides every alarm threshold, so a higher value finds smaller leaks and raises more
        alarms. No unit. The useful range is 0.5 to 2.
    disabled_rules
        Names of rules to switch off, such as `["night_user"]`. docs/detection-method.md lists them.
    """

    sensitivity: float = 1.0
    disabled_rules: Collection[str] = frozenset()
    data: DataParameters = DataParameters()
    outliers: OutlierParameters = OutlierParameters()
    profile: ProfileParameters = ProfileParameters()
    levels: LevelParameters = LevelParameters()
    thresholds: ThresholdParameters = ThresholdParameters()
    rules: RuleParameters = RuleParameters()
    events: EventParameters = EventParameters()
    clearing: ClearingParameters = ClearingParameters()
    night_check: NightCheckParameters = NightCheckParameters()
    rising_night_flow: RisingNightFlowParameters = field(default_factory=RisingNightFlowParameters)
    reporting: ReportingParameters = field(default_factory=ReportingParameters)
    boundary_flow: BoundaryFlowParameters = field(default_factory=BoundaryFlowParameters)
    under_registration: UnderRegistrationParameters = field(
        default_factory=UnderRegistrationParameters
    )
    concurrent_leaks: ConcurrentLeakParameters = field(default_factory=ConcurrentLeakParameters)
    repairs: RepairParameters = field(default_factory=RepairParameters)
    trends: TrendParameters = field(default_factory=TrendParameters)

    def __post_init__(self) -> None:
        _check_fields(self, "")
        names: object = self.disabled_rules
        if isinstance(names, str) or not isinstance(names, Collection):
            raise InputError(f"disabled_rules must be a list of names, not {names!r}")
        for name in names:
            if name not in RULE_NAMES:
                raise InputError(f"no rule is named {name!r}; use one of {', '.join(RULE_NAMES)}")
        object.__setattr__(self, "disabled_rules", frozenset(names))
        if self.data.provisional_days <= self.data.fewest_days:
            raise InputError("provisional_days must be more than fewest_days")


def _check_fields(group: Any, prefix: str) -> None:  # noqa: ANN401 - any of the dataclasses
    for part in fields(group):
        name, value = prefix + part.name, getattr(group, part.name)
        if isinstance(part.type, type) and is_dataclass(part.type):
            if not isinstance(value, part.type):
                raise InputError(f"{name} must be a {part.type.__name__}, not {value!r}")
            _check_fields(value, f"{name}.")
        elif isinstance(part.default, tuple):
            if not isinstance(value, tuple) or len(value) != len(part.default):
                raise InputError(f"{name} must be a tuple of {len(part.default)}, not {value!r}")
            for number, default in zip(value, part.default, strict=True):
                _check_number(name, number, whole=isinstance(default, int))
        elif part.type in (int, float):
            _check_number(name, value, whole=part.type is int)


def _check_number(name: str, value: object, *, whole: bool) -> None:
    limit, below = (1, " and below 1") if name.endswith("_quantile") else (math.inf, "")
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < limit:
        raise InputError(f"{name} must be a number above zero{below}, not {value!r}")
    if whole and not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
