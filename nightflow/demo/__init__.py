"""The simulated town of `nightflow demo`: its folder, its history and its live telegrams."""

import multiprocessing
from multiprocessing import forkserver

PROCESSES = multiprocessing.get_context("forkserver")


def prepare_processes() -> None:
    """Have another core import what the processes need, once for all of them."""
    PROCESSES.set_forkserver_preload(["nightflow.cli", "nightflow.demo.telegrams"])
    forkserver.ensure_running()
