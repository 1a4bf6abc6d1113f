"""The tests that find a rise, and the named rules that reject a rise as a new leak.

A rule returns True where it rejects the rise, by test and hour. A new rule needs its name in
`RULE_NAMES`, a case in the tests, and its effect on benchmarks/detection.py in the method's page.
"""

from collections.abc import Callable

import numpy as np

from analytics.hours import Flags, Floats, Integers
from analytics.leaks.baseline import Baseline
from analytics.leaks.current_day import CurrentDay
from analytics.leaks.residuals import LENGTHS_H, ONE_DAY, SHORT, SIX_HOURS, SLOW

_ALL = slice(None)


def find_rises(day: CurrentDay, normal: Baseline) -> tuple[Floats, Flags]:
    """By test and hour: the reference level, and whether the flow shows a new leak."""
    references = np.array([*normal.spans, normal.creep_from])[:, None].repeat(24, axis=1)
    if day.midnight > day.state.last_cleared + 24:  # a burst must also exceed the day before it
        references[SHORT] = np.fmax(references[SHORT], day.residuals.before + day.offset)
    creep = np.minimum(day.levels[ONE_DAY], normal.creep_to)
    rises = np.vstack([day.levels, creep]) - references
    passed = rises > day.thresholds
    if passed.any():
        for rule, tests in RULES.items():
            if rule.__name__ not in day.parameters.disabled_rules and passed[tests].any():
                passed[tests] &= np.logical_not(rule(day, rises[tests], references[tests]))
    return references, passed


def overlaps_cleared_leak(day: CurrentDay, rises: Floats, references: Floats) -> Flags:
    """The span began before the last leak cleared, so it still holds that leak's water."""
    starts: Integers = day.slots - np.vstack([LENGTHS_H, LENGTHS_H[-1]])
    return starts < day.state.last_cleared


def night_user(day: CurrentDay, rises: Floats, references: Floats) -> Flags:
    """The busy hours did not rise with the night. A leak raises all hours."""
    lag = day.residuals.busy_hours_lag(day.parameters)
    return lag > day.parameters.rules.night_user_share * rises


def already_over(day: CurrentDay, rises: Floats, references: Floats) -> Flags:
    """The last six hours no longer show the rise, so it was a passing draw."""
    lately: Floats = day.levels[SIX_HOURS] + day.residuals.errors[SIX_HOURS]
    return lately - references < day.parameters.rules.already_over_share * rises


def open_leak_varies(day: CurrentDay, rises: Floats, references: Floats) -> Flags:
    """The rise is small beside the open leaks, whose flow varies with pressure."""
    open_m3h = sum(event.flow_m3h for event in day.state.alarming)
    return rises <= day.parameters.rules.variation_share * open_m3h


def open_leak_growing(day: CurrentDay, rises: Floats, references: Floats) -> Flags | bool:
    """The latest leak is still growing, so a slow rise is part of it."""
    if not (running := day.state.running):
        return False
    return day.slots <= running[-1].last_growth + day.parameters.events.settled_h


def open_leak_new(day: CurrentDay, rises: Floats, references: Floats) -> Flags | bool:
    """The latest leak is new, so a sudden rise is part of it."""
    if not (running := day.state.running):
        return False
    return day.slots <= running[-1].raised + day.parameters.events.new_h


def open_leak_surges(day: CurrentDay, rises: Floats, references: Floats) -> Flags | bool:
    """The latest leak is still growing, and a sudden rise is too small to be another burst."""
    if not (running := day.state.running):
        return False
    latest = running[-1]
    least = np.maximum(day.thresholds[SHORT], day.parameters.rules.surge_share * latest.peak_m3h)
    grown = day.residuals.before + day.offset + day.residuals.growth
    small: Flags = day.levels[SHORT] - np.fmax(latest.highest_level, grown) <= least
    return small & open_leak_growing(day, rises, references)


# Each rule, and the tests to which it applies.
RULES: dict[Callable[[CurrentDay, Floats, Floats], Flags | bool], slice] = {
    overlaps_cleared_leak: _ALL,
    night_user: SLOW,
    already_over: SLOW,
    open_leak_varies: _ALL,
    open_leak_growing: SLOW,
    open_leak_new: SHORT,
    open_leak_surges: SHORT,
}
