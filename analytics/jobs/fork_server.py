"""The process that imports the hourly run, and then forks the processes of its pool.

The run's own process cannot fork them, because database connections do not survive that.
"""

from multiprocessing.context import BaseContext

from core.meters.list_file import list_bytes
from core.processes import preload_for_forks
from core.site import Site

_LONG_RUN_BYTES = 2**22  # about 75,000 meters with keys, whose new hour is worth sharing


def start_fork_server() -> BaseContext:
    return preload_for_forks("analytics.jobs.compute")


def prepare_for_run(site: Site, cores: int) -> None:
    """Call it before the run is imported, so that both processes import at the same time."""
    if cores > 1 and list_bytes(site) > _LONG_RUN_BYTES:
        start_fork_server()
