"""The tuning values of the steps after the detector. Each group is a field of `LeakParameters`.

parameters.py explains the units at the ends of the names, and the origins.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReportingParameters:
    """How an event is graded, and the night baseline. Origin: assumed."""

    burst_share: float = 0.2  # of mean inflow: a step this large is a burst ...
    burst_within_h: int = 24  # ... if it is raised this soon after its start
    high_share: float = 0.2  # of mean inflow, from which a leak's severity is high ...
    high_m3h: tuple[float, float] = (1.5, 20.0)  # ... but never below the first, always the second
    medium_share: float = 0.1  # the same for medium
    medium_m3h: tuple[float, float] = (0.2, 5.0)
    baseline_nights: int = 14  # whose median is the night baseline


@dataclass(frozen=True, kw_only=True)
class RisingNightFlowParameters:
    """When the night flow stands well above its best or its target. Origin: assumed."""

    best_nights: int = 28  # whose lowest median is the best, so that one odd week cannot set it
    lasting_nights: int = 14  # whose median must pass the threshold, like that of the last week
    night_share: float = 0.25  # of the best or the target: the threshold ...
    inflow_share: float = 0.1  # ... or of mean inflow, if that is less
    least_m3h: float = 0.1  # and never less than this, or the MDL
    night_use_share: float = 0.15  # of a rise in the swing: the night use that comes with it
    clear_share: float = 0.5  # of the threshold, below which the alarm clears
    resume_days: int = 7  # a rise this soon after it cleared is the same alarm


@dataclass(frozen=True, kw_only=True)
class BoundaryFlowParameters:
    """When a neighbour's fall, or customers' leaks, explain a rise. Origin: assumed."""

    least_fall_share: float = 0.6  # of the rise, by which the neighbour must fall
    most_fall_share: float = 1.6
    significant_errors: float = 3.0  # standard errors that the fall must exceed
    fewest_h: int = 2  # measured since the rise began
    longest_days: float = 5  # after this, the neighbour's expected inflow has followed its fall
    customers_share: float = 0.6  # of the rise, that customers' leaks must add up to


@dataclass(frozen=True, kw_only=True)
class UnderRegistrationParameters:
    """When a rise is put down to meters that count too little. Origin: assumed."""

    reference_days: int = 7  # before the rise, with which its hours are compared
    decided_within_h: int = 48  # after the alarm, in which meters can be found to be the cause
    check_every_h: int = 3  # during that time; later, once a day
    fewest_h: int = 2  # for any check
    fewest_to_fit_h: int = 5
    fewest_for_both_h: int = 24  # to find a leak and under-registration together
    least_range_ratio: float = 1.5  # highest usual hour divided by lowest, for a fit
    weight_floor_share: float = 0.25  # of the mean flow, added to each hour's before weighting
    stopped_share: float = 0.3  # of the usual count, below which the meters count as stopped
    significant_errors: float = 3.0  # standard errors that a fitted term must exceed
    least_fall_share: float = 0.6  # of the rise, by which the meters' count must fall
    most_fall_share: float = 1.6
    steady_share: float = 0.5  # of the rise: a larger steady part points to a leak
    mismatch_share: float = 0.5  # of a rise in inflow, by which the hourly fall may differ
    ended_share: float = 0.3  # of the first fitted multiple, below which the fault has ended
    ended_loss_h: int = 24  # for this long, where the loss is analysed
    ended_inflow_h: int = 72  # or the inflow, where two days of low demand can look the same
    negative_share: float = 0.03  # of mean inflow: a loss this far below zero ...
    negative_days: int = 2  # ... on this many days ...
    negative_within_days: int = 21  # ... of this many puts the inlet meter in question


@dataclass(frozen=True, kw_only=True)
class ConcurrentLeakParameters:
    """How leaks are found during under-registration. Origin: assumed."""

    fewest_h: int = 21  # of a day, so that it includes the night
    night_h: int = 6  # the hours of lowest usual flow
    reference_checks: int = 7  # the latest, a day apart, that give the flow without a leak
    sizing_days: int = 3  # the latest, whose median is the leak's flow
    leak_mdl_ratio: float = 1.5  # of the MDL, above which one day raises a leak
    clear_mdl_ratio: float = 0.5  # of the MDL, below which one day clears it
    burst_h: int = 5  # high hours in a row that raise a burst
    burst_mdl_ratio: float = 3.0  # of the MDL, that each of them must exceed ...
    burst_scatter_ratio: float = 4.0  # ... plus this many median residuals of the fit
    after_fault_h: int = 48  # in which a leak that began during the fault can still be raised


@dataclass(frozen=True, kw_only=True)
class RepairParameters:
    """When a fall in the night flow is a repair, and when a leak has returned. Origin: assumed."""

    nights: int = 3  # compared on each side of a fall, and needed for a return
    confirming_nights: int = 2  # after a crew's report, that can confirm it
    reference_nights: int = 7  # needed before a fall, and compared from before a leak
    noise_nights: int = 28  # that give the standard deviation of a night
    longest_gap_days: float = 4.5  # between the usable nights on the two sides of a fall
    fall_noise_ratio: float = 4.0  # standard deviations that an unreported fall must exceed
    least_share: float = 0.05  # of mean inflow, that it must reach
    abrupt_share: float = 0.6  # of it, that must happen from one night to the next
    compared_days: int = 2  # on each side of it, whose hours are compared
    least_all_day_share: float = 0.4  # of it, by which those hours must fall
    most_all_day_share: float = 2.0
    layout_change_days: float = 3  # a fall this close to a change of meters is not a repair
    repaired_share: float = 0.65  # of the alarm's flow, that a reported repair must remove
    returned_share: float = 0.6  # of the recovered flow, that must be back for a return
    return_days: int = 365  # for which a repair is checked for a return


@dataclass(frozen=True, kw_only=True)
class TrendParameters:
    """The rate of rise and the present level of the night flow. Origin: assumed."""

    weeks: int = 13  # through which the line is fitted
    fewest_weeks: int = 4
    fewest_nights_a_week: int = 4
    present_nights: int = 3  # the latest, whose median is the present flow
    most_correlation: float = 0.8  # between weeks, for widening the interval
