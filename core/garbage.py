"""Python's collector of reference cycles, which is slow while millions of objects are made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Telegrams make millions of short-lived tuples and no cycles; frequent collections only cost.
SELDOM = 50_000, 20, 100  # for `gc.set_threshold`


@contextmanager
def collection_paused() -> Iterator[None]:
    """For a step that makes many objects and no cycles. It would search them again and again."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
