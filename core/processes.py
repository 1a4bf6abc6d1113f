"""What all work in other processes needs."""

import multiprocessing
import os
import signal
import threading

_MOST_CORES = 4  # each process of the hourly run takes up to 200 MiB


def available_cores(most: int = _MOST_CORES) -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, most)


def end_with_parent() -> None:
    """Exit if the process that started this one is killed. Ctrl-C is left to that process."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
