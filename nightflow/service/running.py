"""What every long-running command needs: a log, a stop signal and supervised threads."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from typing import Self

_log = logging.getLogger(__name__)

_RESTART_AFTER_S = 10
_ENDING_S = 30


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    for chatty in ("apscheduler", "matplotlib", "uvicorn"):
        logging.getLogger(chatty).setLevel(logging.WARNING)


def stop_on_signal() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


class Threads:
    """Runs loops until the block ends, and starts again one that fails."""

    def __init__(self, failed_s: dict[str, float] | None = None) -> None:
        self.failed_s = {} if failed_s is None else failed_s  # when each loop last failed
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.ask_to_stop()
        self.join()

    def ask_to_stop(self) -> None:
        self._stop.set()

    def join(self) -> None:
        deadline_s = time.monotonic() + _ENDING_S
        for thread in self._threads:
            thread.join(max(deadline_s - time.monotonic(), 0))
            if thread.is_alive():
                _log.warning("%s did not stop in time", thread.name)

    def start(self, name: str, loop: Callable[[threading.Event], None]) -> None:
        thread = threading.Thread(target=self._keep, args=(name, loop), name=name, daemon=True)
        self._threads.append(thread)
        thread.start()

    def _keep(self, name: str, loop: Callable[[threading.Event], None]) -> None:
        while True:
            try:
                return loop(self._stop)
            except Exception:
                self.failed_s[name] = time.time()
                _log.exception("%s failed, and starts again", name)
            if self._stop.wait(_RESTART_AFTER_S):
                return None
