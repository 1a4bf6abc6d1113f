"""Trials on several processors. Their results do not depend on how many there are."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from typing import TypeVar

from analytics.hydraulics.districts.layouts import Layout
from analytics.hydraulics.districts.trials import Outcome, Trials
from analytics.hydraulics.study import Study
from core.processes import reporting_lost_processes, start_as_child

_ALONE_S = 2  # of processor time; a shorter search would not repay the processes' start
_BATCH = 64  # estimates that share one simulation up to their times

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_trials: Trials  # of a worker's process
_open_model = ExitStack()


class Workers:
    """To be closed after use."""

    def __init__(self, trials: Trials, processes: int) -> None:
        self.trials, self._processes = trials, processes
        self._pool: ProcessPoolExecutor | None = None
        self._started_s = time.process_time()
        self._outcomes: dict[Layout, Outcome] = {}

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def simulate(self, layouts: Sequence[Layout]) -> list[Outcome]:
        new = [layout for layout in dict.fromkeys(layouts) if layout not in self._outcomes]
        self._outcomes.update(zip(new, self._map(Trials.simulate, new), strict=True))
        return [self._outcomes[layout] for layout in layouts]

    def estimate(
        self, base: Layout, times_s: Sequence[float], choices: Sequence[frozenset[int]]
    ) -> list[Outcome]:
        batches = [choices[start : start + _BATCH] for start in range(0, len(choices), _BATCH)]
        done = self._map(partial(_estimate, base, times_s), batches)
        return [outcome for batch in done for outcome in batch]

    def _map(
        self, method: Callable[[Trials, _Item], _Result], items: Sequence[_Item]
    ) -> list[_Result]:
        is_long = time.process_time() - self._started_s > _ALONE_S
        if not self._pool and self._processes > 1 and is_long:
            model = self.trials.study, self.trials.devices
            self._pool = ProcessPoolExecutor(self._processes, get_context("spawn"), _start, model)
        if not self._pool:
            return [method(self.trials, item) for item in items]
        with reporting_lost_processes():
            return list(self._pool.map(partial(_work, method), items))


def _estimate(
    base: Layout, times_s: Sequence[float], trials: Trials, choices: Sequence[frozenset[int]]
) -> list[Outcome]:
    return trials.estimate(base, times_s, choices)


def _start(study: Study, devices: tuple[int, ...]) -> None:
    global _trials
    start_as_child()
    _trials = Trials(_open_model.enter_context(study.open()), study, devices)


def _work(method: Callable[[Trials, _Item], _Result], item: _Item) -> _Result:
    return method(_trials, item)
