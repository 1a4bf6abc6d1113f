"""The simulated town of `nightflow demo`: its folder, its history and its live telegrams."""

import multiprocessing
import os

from core.processes import preload_for_forks

PROCESSES = multiprocessing.get_context("forkserver")


def prepare_processes() -> None:
    """Have another core import what the processes need, once for all of them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on busy cores
    preload_for_forks("nightflow.cli", "nightflow.demo.telegrams")
