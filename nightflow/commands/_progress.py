"""A progress bar for long work."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PLAIN_EVERY_S = 5


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Gives a function of the work done and the work in all. Without a terminal, it logs lines."""
    if not sys.stderr.isatty():
        shown_s = time.monotonic()

        def log(done: float, total: float) -> None:
            nonlocal shown_s
            if time.monotonic() - shown_s >= _PLAIN_EVERY_S:
                shown_s = time.monotonic()
                print(f"{label}: {done / (total or 1):.0%}", file=sys.stderr)

        yield log
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
