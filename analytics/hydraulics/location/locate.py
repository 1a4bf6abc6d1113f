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
from analytics.hydraulics.network import Network
from core.leak_location import SEARCHED_SHARE
from core.localtime import DAY_S

_SMOOTHED_PIPES = 200  # the likeliest; the others hold too little to matter


class Location(NamedTuple):
    share: Floats  # by link: the chance that the leak is there
    flow_m3h: float
    started_s: float
    signal: float  # the squared signal-to-noise ratio
    correlation: float  # between the logs' change and the likeliest pipe's signature
    near_share: float  # within `near_m` of the likeliest pipe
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
    def of(cls, engine: Engine, logs: Measurements) -> "Locator":
        """For the sensors of these logs. It takes seconds, and the result can be pickled."""
        loggers = [node for node in logs.pressure_m if engine.network.is_junction[node]]
        effects = leak_effects(engine, loggers, list(logs.flow_m3h), LocationParameters())
        return cls(engine.network, effects)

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
        for changes in self._explanations(fit, since):
            fit.changes = changes
            fit.refit()
            fit.search()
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
        # Where pumps and tanks move the logs in ways that the fit misses, it finds many changes,
        # or ones that are like no leak. Their shares would look far surer than they are.
        is_crowded = len(fit.changes) > p.spare_changes + len(fit.day) / p.days_per_change
        if is_crowded or match.correlation < p.least_correlation:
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
        for pipe in likeliest.tolist():
            weights = self.prior * np.exp(-self.network.metres_from(pipe) / p.smoothing_m)
            share += match.share[pipe] * weights / weights.sum()
        near_share = float(share[self.network.metres_from(int(share.argmax())) <= p.near_m].sum())
        return Location(
            share,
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

    @cached_property
    def prior(self) -> Floats:
        """A leak is as likely on one metre of main as on another."""
        network = self.network
        searched = network.is_pipe if self.searched is None else network.is_pipe & self.searched
        return np.where(searched, np.maximum(network.length_m, 1), 0)

    def _explanations(self, fit: Fit, since: float) -> list[list[Change]]:
        """The leak is one of the changes found, or a further one too weak to stand out."""
        timely, near = [], []
        for place, change in enumerate(fit.changes):
            off, is_running = abs(change.start - since - 0.5), change.end == NEVER
            if off > 3 + change.length / 2 or (match := self.match(fit, place)).flow_m3h <= 0:
                continue
            # The start of a slow ramp is uncertain. One that was repaired is seldom asked about.
            if off < 1 + change.length / 16 * is_running:
                timely.append((match.signal, change))
            elif is_running:
                near.append(change)
        explanations = []
        for chosen in [max(timely)[1]] if timely else [*near, None]:
            others = [change for change in fit.changes if change != chosen]
            told = fit.best_starting(since, since + 1, others)
            if chosen:
                start = min(max(chosen.start, since), since + 1)
                told = told._replace(start=start, peak=max(chosen.peak, start), end=chosen.end)
            explanations.append([*others, told])
        return explanations
