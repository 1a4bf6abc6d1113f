"""What all work in other processes needs."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from multiprocessing.context import BaseContext
from typing import TypeVar

from core.errors import StorageError
from core.garbage import SELDOM

_Result = TypeVar("_Result")

_MOST_CORES = 4  # each process of the hourly run takes up to 200 MiB


def available_cores(most: int = _MOST_CORES) -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, most)


def preload_for_forks(*modules: str) -> BaseContext:
    """Start a process that imports them, and later forks others. This does not wait for it."""
    from multiprocessing import forkserver

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(list(modules))
    forkserver.ensure_running()
    return context


def start_as_child() -> None:
    """Exit if the process that started this one is killed. Ctrl-C is left to that process."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    gc.set_threshold(*SELDOM)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def reporting_lost_processes() -> Iterator[None]:
    """Turn a pool whose process was killed into an error for the user."""
    try:
        yield
    except BrokenExecutor:
        raise StorageError("a process ended early, perhaps for lack of memory") from None


def in_child(work: Callable[[], _Result]) -> _Result:
    """Do it in a new process, so that it stalls no thread of this one, and frees its memory."""
    from concurrent.futures.process import ProcessPoolExecutor

    context = multiprocessing.get_context("spawn")  # forking a threaded process is unsafe
    with reporting_lost_processes(), ProcessPoolExecutor(1, context, start_as_child) as pool:
        return pool.submit(work).result()
