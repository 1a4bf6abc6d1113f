"""Ranking the pipes for a leak whose start is known."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.location.changes import NEVER, Change, Fit
from analytics.hydraulics.location.parameters import LocationParameters
from analytics.hydraulics.location.ranking import Match, match_change
from analytics.hydraulics.location.residuals import daily_residuals
from analytics.hydraulics.location.signatures import Effects, leak_effects
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.network import Network, NodeKind
from core.leak_location import SEARCHED_SHARE
from core.localtime import DAY_S

_SMOOTHED_PIPES = 200  # the likeliest; the others hold too little to matter
_NEAREST_LOGGERS = 2
_RISE_DAYS = 3  # daily means cannot tell a shorter rise from a step at some time within it


class Location(NamedTuple):
    share: Floats  # by link: the chance that the leak is there
    centre: int  # the pipe with the most chance around it
    flow_m3h: float
    started_s: float
    signal: float  # the squared signal-to-noise ratio
    correlation: float  # between the logs' change and the likeliest pipe's signature
    near_share: float  # of the pipes near the centre
    loggers: list[int]  # the nodes whose logs were used
    faulty_logger: int | None  # the node whose logger alone explains the change better
    can_tell: bool  # False if the logs show no clear change, or it fits pipes far apart

    @property
    def pipe(self) -> int:
        return int(self.share.argmax())

    def ranking(self) -> Integers:
        """The links, likeliest first."""
        return np.argsort(-self.share, kind="stable")

    def search_pipes(self, share: float = SEARCHED_SHARE) -> Integers:
        """The likeliest pipes that together hold this share."""
        ranking = self.ranking()
        return ranking[: np.searchsorted(self.share[ranking].cumsum(), share) + 1]


@dataclass(frozen=True)
class Locator:
    network: Network
    effects: Effects
    parameters: LocationParameters = field(default_factory=LocationParameters)
    searched: Flags | None = None  # the links where a leak is sought; by default all pipes

    @classmethod
    def of(cls, engine: Engine, logs: Measurements, since_s: float | None = None) -> "Locator":
        """For the sensors of these logs. It takes seconds, and the result can be pickled.

        Pumps and tanks run as in the days before `since_s`, or else in the first days.
        """
        p = LocationParameters()
        if since_s is None:
            typical = logs.between(-np.inf, logs.hour_s[0] + p.learning_days * DAY_S)
        else:
            typical = logs.between(since_s - p.typical_days * DAY_S, since_s)
        loggers = [node for node in logs.pressure_m if engine.network.is_junction[node]]
        return cls(engine.network, leak_effects(engine, loggers, list(logs.flow_m3h), p, typical))

    def rank(self, logs: Measurements, since_s: float) -> Location | None:
        """For a leak that began within a day after `since_s`. None if the logs are too few."""
        p = self.parameters
        logs = logs.between(since_s - p.days_before * DAY_S, since_s + p.longest_days * DAY_S)
        if (fit := self.fit(logs)) is None:
            return None
        since = (since_s - fit.residuals.start_s) / DAY_S
        if (fit.day + 1 <= since).sum() < p.fewest_days_before or since >= fit.end:
            return None
        fit.search()
        fit.measure_noise()
        fit.refit()
        fit.search()
        trials = []
        timely, near = self._starting(fit, since)
        # The leak is one of the changes found, or a further one too weak to stand out.
        for changes in [_told(fit, since, one) for one in ([timely] if timely else [*near, None])]:
            fit.changes = changes
            fit.refit()
            fit.search()
            # The search may have added the leak once more, with slightly different times.
            if twin := self._starting(fit, since)[0]:
                fit.changes = [change for change in fit.changes if not change.is_told]
                fit.changes = _told(fit, since, twin)
                fit.refit()
            trials.append((fit.misfit(), fit.changes))
        fit.changes = min(trials)[1]
        place = next(n for n, change in enumerate(fit.changes) if change.is_told)
        return self.location(fit, place, self.match(fit, place))

    def fit(self, logs: Measurements) -> Fit | None:
        residuals = daily_residuals(self.network, self.effects, logs, self.parameters)
        return None if residuals is None else Fit(residuals, self.parameters)

    def match(self, fit: Fit, place: int) -> Match:
        return match_change(fit, place, self.prior, self.effects.size_m3h, self.parameters)

    def location(self, fit: Fit, place: int, match: Match) -> Location:
        started_s = fit.residuals.time_s(fit.changes[place].start)
        location, p = self.spread(match, started_s, fit.residuals.loggers), self.parameters
        # Where something moves the logs that the causes miss, the change is like no leak, and its
        # shares would look far surer than they are.
        zones = self.effects.boundaries.zones
        at_tanks = zones[self.network.ends[location.pipe, 0]] in zones[self.unmetered_tanks]
        if match.correlation < p.least_correlation or at_tanks:
            even = self.prior / self.prior.sum()
            share = (1 - p.unexplained_share) * location.share + p.unexplained_share * even
            return location._replace(share=share, can_tell=False)
        return location

    def spread(self, match: Match, started_s: float, loggers: list[int]) -> Location:
        """The model's errors move a match along the mains, so its shares are spread there."""
        p, share = self.parameters, match.share.copy()
        likeliest = np.argsort(-share)[:_SMOOTHED_PIPES]
        likeliest = likeliest[share[likeliest] > 1e-3 * share.max()]
        share[likeliest] = 0
        at_loggers = (self.network.ends[..., None] == loggers).any(axis=1)
        distances_m = np.array([self.network.metres_from(pipe) for pipe in likeliest.tolist()])
        for pipe, metres in zip(likeliest, distances_m, strict=True):
            away_m = np.where(at_loggers, metres[:, None], np.inf).min(axis=0)
            nearest_m = np.sort(away_m[np.isfinite(away_m)])[:_NEAREST_LOGGERS]
            reach_m = p.smoothing * nearest_m.mean() if nearest_m.size else p.near_m
            weights = self.prior * np.exp(-metres / max(reach_m, p.least_smoothing_m))
            share += match.share[pipe] * weights / weights.sum()
        share += p.unmodelled_share * (self.prior / self.prior.sum() - share)
        centre = int(likeliest[(np.exp(-((distances_m / p.near_m) ** 2)) @ share).argmax()])
        near_share = float(share[self.near(centre)].sum())
        return Location(
            share,
            centre,
            match.flow_m3h,
            started_s,
            match.signal,
            match.correlation,
            near_share,
            loggers,
            match.faulty_logger,
            can_tell=match.signal >= p.told_from
            and near_share >= p.told_near_share
            and match.faulty_logger is None,
        )

    def near(self, pipe: int) -> Flags:
        """The links that count as the same place. In a large, thin network they reach further."""
        metres, p = self.network.metres_from(pipe), self.parameters
        order = np.argsort(metres)
        least = order[np.searchsorted(self.prior[order].cumsum(), p.near_mains * self.prior.sum())]
        return np.asarray((metres <= max(p.near_m, metres[least])) & np.isfinite(metres))

    @cached_property
    def unmetered_tanks(self) -> Integers:
        """Those that can pass water to each other without a meter, which hides where a leak is.

        On EPANET's Net3 and on ky4 without those meters, 13 of 27 search areas held their leak.
        """
        tanks = np.flatnonzero(self.network.node_kind == NodeKind.TANK)
        zones = self.effects.boundaries.zones[tanks]
        return np.asarray(tanks[(zones == zones[:, None]).sum(axis=1) > 1])

    @cached_property
    def prior(self) -> Floats:
        """A leak is as likely on one metre of main as on another."""
        network = self.network
        searched = network.is_pipe if self.searched is None else network.is_pipe & self.searched
        return np.where(searched, np.maximum(network.length_m, 1), 0)

    def _starting(self, fit: Fit, since: float) -> tuple[Change | None, list[Change]]:
        """Of the rises found: the strongest that starts on the day, and those that start nearby."""
        timely, near = [], []
        for place, change in enumerate(fit.changes):
            off, is_running = abs(change.start - since - 0.5), change.end == NEVER
            if change.length < _RISE_DAYS:
                off = max(change.start - since - 0.5, since + 0.5 - change.peak, 0)
            if change.is_told or off > 3 + change.length / 2:
                continue
            if (match := self.match(fit, place)).flow_m3h <= 0:
                continue
            # The start of a slow ramp is uncertain. One that was repaired is seldom asked about.
            if off < 1 + change.length / 16 * is_running:
                timely.append((match.signal, change))
            elif is_running:
                near.append(change)
        return max(timely)[1] if timely else None, near


def _told(fit: Fit, since: float, chosen: Change | None) -> list[Change]:
    """The changes, with the leak that starts on the day in the place of `chosen`."""
    others = [change for change in fit.changes if change != chosen]
    told = fit.best_starting(since, since + 1, others)
    if chosen:
        start = min(max(chosen.start, since), since + 1)
        told = told._replace(start=start, peak=max(chosen.peak, start), end=chosen.end)
    return [*others, told]
