"""The best boundary links to shut, for each number of meters.

A beam search shuts one more link at each stage. It ranks the choices by their hardest moments
alone, and simulates the best of them in full. Greedy closing is followed beside it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from analytics.hydraulics.districts.layouts import Layout
from analytics.hydraulics.districts.supply import Supply
from analytics.hydraulics.districts.trials import Outcome
from analytics.hydraulics.districts.workers import Workers
from analytics.hydraulics.study import Progress

# The work allowed, in solves times links. It is counted and not timed, so that results repeat.
_ESTIMATES_WORK, _SIMULATIONS_WORK = 8e6, 30e6
_SOLVE_OVERHEAD = 300  # in links
_LEAST_SIMULATED = 2  # at each stage
_ROUNDS = 4  # of further simulations while none is allowed

Shut = frozenset[int]
Score = Callable[[Outcome], float]


class Option(NamedTuple):
    layout: Layout
    outcome: Outcome


class Division(NamedTuple):
    options: list[Option]  # the best allowed one for each number of meters, from the most down
    is_exact: bool  # every layout was tried


def divide(
    workers: Workers,
    supply: Supply,
    base: Layout,
    links: Sequence[int],
    score: Score,
    progress: Progress,
    *,
    at_night: bool = False,
) -> Division:
    """Shut `links` on top of `base`, all day or only `at_night`, for the highest `score`."""
    search = _Search(workers, supply, base, links, score, at_night=at_night)
    beam, greedy = [Shut()], [Shut()]
    best = search.simulate(beam)
    for stage in range(len(links)):
        progress(stage / len(links))
        if not (ranked := search.improve(search.with_one_more(beam))):
            break
        greedy = search.simulate(search.with_one_more(greedy))[:1]
        allowed = search.by_score([*search.simulate(ranked), *greedy], search.simulated)
        best += allowed[:1]
        rest = sorted(ranked, key=search.simulated.__contains__)  # those that failed come last
        search.is_exact &= len(ranked) <= search.width
        beam = list(dict.fromkeys([*allowed[: search.width // 2 + 1], *rest]))[: search.width]
        beam += greedy
    options = [Option(search.layout(shut), search.simulated[shut]) for shut in best]
    return Division(options, search.is_exact)


class _Search:
    def __init__(
        self,
        workers: Workers,
        supply: Supply,
        base: Layout,
        links: Sequence[int],
        score: Score,
        *,
        at_night: bool,
    ) -> None:
        self._workers, self._supply, self._base = workers, supply, base
        self._links, self._score, self._at_night = Shut(links), score, at_night
        trials = workers.trials
        self._times_s = trials.hardest_times_s(base, at_night=at_night)
        self._is_steady = not trials.study.hours  # then an estimate is the whole answer
        stages, solve = max(len(links), 1), len(trials.network.links) + _SOLVE_OVERHEAD
        estimates = int(_ESTIMATES_WORK / solve)
        runs = int(_SIMULATIONS_WORK / (solve * len(trials.open_results.time_s)))
        layouts = 2 ** len(links)
        self.width = layouts if layouts <= estimates else max(2 * estimates // stages**2, 1)
        runs = layouts if layouts <= runs else runs // stages
        self._runs = _LEAST_SIMULATED if self._is_steady else max(runs, _LEAST_SIMULATED)
        self._estimated: dict[Shut, Outcome] = {}
        self.simulated: dict[Shut, Outcome] = {}
        self.is_exact = True

    def layout(self, shut: Shut) -> Layout:
        return self._base.shutting(shut, at_night=self._at_night)

    def with_one_more(self, choices: Iterable[Shut]) -> list[Shut]:
        return self._ranked({shut | {link} for shut in choices for link in self._links - shut})

    def improve(self, ranked: list[Shut]) -> list[Shut]:
        """Add every exchange of a valve with a meter in the best choice, until it stays best."""
        best = None
        is_affordable = len(self._links) <= 4 * self.width
        while is_affordable and ranked and ranked[0] != best:
            best = ranked[0]
            ranked = self._ranked({*ranked, *self.with_one_more(best - {link} for link in best)})
        return ranked

    def simulate(self, ranked: Sequence[Shut]) -> list[Shut]:
        """The first choices in full. Returns those that are allowed, the best first."""
        allowed: list[Shut] = []
        done = 0
        while not allowed and done < min(len(ranked), _ROUNDS * self._runs):
            batch = ranked[done : done + self._runs]
            if done and not self._estimated[batch[0]].is_allowed:
                break
            outcomes = self._workers.simulate(list(map(self.layout, batch)))
            self.simulated.update(zip(batch, outcomes, strict=True))
            allowed = [shut for shut in batch if self.simulated[shut].is_allowed]
            done += self._runs
        self.is_exact &= self._is_steady or done >= len(ranked)
        return self.by_score(allowed, self.simulated)

    def by_score(self, choices: Iterable[Shut], outcomes: dict[Shut, Outcome]) -> list[Shut]:
        """Those that are not allowed come last, as shutting another link can still mend them."""

        def rank(shut: Shut) -> tuple[bool, float, list[int]]:
            outcome = outcomes[shut]
            value = self._score(outcome) if outcome.is_allowed else outcome.min_pressure_m
            return not outcome.is_allowed, -round(value, 6), sorted(shut)

        return sorted(choices, key=rank)

    def _ranked(self, choices: set[Shut]) -> list[Shut]:
        new = sorted((shut for shut in choices if shut not in self._estimated), key=sorted)
        new = [shut for shut in new if self._supply.holds(self._base.shut | shut)]
        outcomes = self._workers.estimate(self._base, self._times_s, new)
        self._estimated.update(zip(new, outcomes, strict=True))
        return self.by_score(filter(self._estimated.__contains__, choices), self._estimated)
