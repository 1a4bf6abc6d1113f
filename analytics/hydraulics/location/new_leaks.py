"""Finding leaks in the pressure logs alone, day by day. A report depends on no later hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analytics.hydraulics.location.changes import NEVER, Change, Fit
from analytics.hydraulics.location.locate import Location, Locator
from analytics.hydraulics.measurements import Measurements
from core.localtime import DAY_S, HOUR_S

# These values are assumed.
_REFITTED_DAYS = 14  # older changes are left as they were fitted
_REPORTED_DAYS = 30  # after it stops growing, within which a leak can still be reported
_SAME_LEAK_DAYS = 3  # a change near a report, that began before it plus these, is that leak


class Report(NamedTuple):
    raised_s: float
    pipe: int
    started_s: float


@dataclass
class Search:
    """All that the search carries from one day to the next. Its days count from 1970."""

    changes: list[Change] = field(default_factory=list)
    yesterday: list[int] = field(default_factory=list)  # the pipes of the clear changes then
    reports: list[Report] = field(default_factory=list)


def new_leaks(locator: Locator, logs: Measurements) -> Iterator[tuple[float, Location]]:
    """Each leak, with the time at which the logs first showed it clearly."""
    search, first_s = Search(), logs.hour_s[0] + locator.parameters.learning_days * DAY_S
    for now_s in np.arange(first_s, logs.hour_s[-1] + HOUR_S + 1, DAY_S).tolist():
        for location in search_day(locator, search, logs, now_s):
            yield now_s, location


def search_day(
    locator: Locator, search: Search, logs: Measurements, now_s: float
) -> list[Location]:
    """Move the search on to `now_s`, and give the leaks that have become clear."""
    p = locator.parameters
    if (fit := locator.fit(logs.between(now_s - p.search_days * DAY_S, now_s))) is None:
        return []
    first_day = fit.residuals.start_s / DAY_S
    fit.resume([change.shifted(-first_day) for change in search.changes])
    fit.refit(fit.end - _REFITTED_DAYS, sweeps=1)
    fit.measure_noise()
    fit.search(fit.end - _REFITTED_DAYS)
    search.changes = [change.shifted(first_day) for change in fit.changes]

    # Once a leak is repaired, another one near it is new, even if it began earlier.
    search.reports = [one for one in search.reports if not has_ended(one.started_s, search.changes)]
    found, clear = [], list(_clear_leaks(locator, fit))
    for location in clear:
        near = locator.near(location.centre)
        is_known = any(
            near[report.pipe] and location.started_s < report.raised_s + _SAME_LEAK_DAYS * DAY_S
            for report in search.reports
        )
        is_steady = near[search.yesterday].any()
        if not is_known and (is_steady or location.signal >= p.reported_at_once_from):
            search.reports.append(Report(now_s, location.centre, location.started_s))
            found.append(location)
    search.yesterday = [location.centre for location in clear]
    return found


def has_ended(started_s: float, changes: Sequence[Change]) -> bool:
    """True if the change that began at about that time has been repaired."""
    own = [one for one in changes if abs(one.start - started_s / DAY_S) <= _SAME_LEAK_DAYS]
    return bool(own) and all(one.end < NEVER for one in own)


def _clear_leaks(locator: Locator, fit: Fit) -> Iterator[Location]:
    p = locator.parameters
    for place, change in enumerate(fit.changes):
        if change.end < NEVER or change.peak < fit.end - _REPORTED_DAYS:
            continue
        match = locator.match(fit, place)
        if (
            match.flow_m3h >= p.least_reported_share * locator.effects.mean_demand_m3h
            and match.signal >= p.reported_from
        ):
            location = locator.location(fit, place, match)
            if location.can_tell and location.near_share >= p.reported_near_share:
                yield location
