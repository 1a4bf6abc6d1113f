"""Shares a long run's districts among the processor's cores.

Results come back in the order of the tasks, and the first process stores them, so that even the
alarms' numbers are those of a run in one process. The other processes write only what has no
number: the fast rule's summaries, limits and events, packed weeks and the files of checkpoints.
"""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Self, TypeVar

from analytics.jobs.fork_server import start_fork_server
from analytics.store.runs import without_waiting_for_disk
from core.processes import reporting_lost_processes, start_as_child
from core.site import Site
from core.storage.database import Database, open_state
from core.storage.series import SeriesStore
from core.storage.stores import open_series

# A process takes about a second to start. So a step is first timed for a while, and then shared
# only if this much of it seems to be left.
_TIMED_FOR_S, _WORTH_SHARING_S = 0.4, 4.0
# Short tasks travel together. The limits bound the results that wait in memory, and leave the other
# processes work for the second that the first may wait for the disk. All assumed.
_BATCH_S, _LARGEST_BATCH, _BATCHES_PER_PROCESS = 0.2, 40, 5
_NICENESS = 3  # the first process comes first, since all others wait for its writes

T = TypeVar("T")
R = TypeVar("R")
Work = Callable[[Site, Database, SeriesStore, list[T]], list[R]]  # a result for each task

_stores: list[tuple[Site, Database, SeriesStore]] = []  # in a process of the pool, its own


class Pool:
    def __init__(self, site: Site, state: Database, series: SeriesStore, cores: int) -> None:
        self._stores = site, state, series
        # One more than the cores fills the waits for the disk, which saves about 5% of a run.
        self._size = cores + 1 if cores > 1 else 0
        self._executor: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor:
            self._executor.shutdown(cancel_futures=True)

    def start(self) -> None:
        """Start the other processes now, for work that is known to be long."""
        if self._size and not self._executor:
            context = start_fork_server()
            self._executor = ProcessPoolExecutor(self._size, context, _start, self._stores[:1])

    def map(self, work: Work[T, R], tasks: Sequence[T]) -> Iterator[R]:
        """No task may depend on what is stored of an earlier one's result."""
        left, spent_s, each_s = deque(tasks), 0.0, math.inf
        while left and not self._executor:
            began_s = time.perf_counter()
            (result,) = work(*self._stores, [left.popleft()])
            spent_s += time.perf_counter() - began_s
            each_s = spent_s / (len(tasks) - len(left))
            if spent_s >= _TIMED_FOR_S and each_s * len(left) >= _WORTH_SHARING_S:
                self.start()
            yield result
        with reporting_lost_processes():
            yield from self._shared(work, left, each_s)

    def _shared(self, work: Work[T, R], tasks: deque[T], each_s: float) -> Iterator[R]:
        running: deque[Future[tuple[list[R], float]]] = deque()
        while (executor := self._executor) and (tasks or running):
            while tasks and len(running) < _BATCHES_PER_PROCESS * self._size:
                size = min(1 + int(_BATCH_S / max(each_s, 1e-6)), _LARGEST_BATCH, len(tasks))
                running.append(executor.submit(_run, work, [tasks.popleft() for _ in range(size)]))
            results, each_s = running.popleft().result()
            yield from results


def _start(site: Site) -> None:
    start_as_child()
    os.nice(_NICENESS)
    _stores.append((site, open_state(site.data_dir), open_series(site)))


def _run(work: Work[T, R], tasks: list[T]) -> tuple[list[R], float]:
    """The results, and the mean time of a task."""
    began_s, (site, state, series) = time.perf_counter(), _stores[0]
    with without_waiting_for_disk(state):
        results = work(site, state, series, tasks)
    return results, (time.perf_counter() - began_s) / len(tasks)
