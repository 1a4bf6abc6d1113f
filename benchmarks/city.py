"""A site of many equal districts, and `nightflow compute` measured on it as a real process."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from core.localtime import HOUR_S
from core.records import Change, Reading
from core.site import Site, load_site
from core.storage.series import SeriesStore

NOW_S = 1_718_020_800  # 10 June 2024, 14:00 in Rome
_LOOK_EVERY_S = 0.2


class City:
    """Homes that use 12 L/h on a daily wave, and an inlet that adds 1 m³/h of leakage."""

    def __init__(self, districts: int, per_district: int) -> None:
        count = districts * per_district
        self._inlet = np.arange(count) % per_district == 0
        self._ids = [f"{70_000_000 + n}" for n in range(count)]
        self.districts = {
            f"D{n:04}": self._ids[n * per_district : (n + 1) * per_district]
            for n in range(districts)
        }
        random = np.random.default_rng(1)
        self._phase = random.random(count)
        use_m3h = (0.012 * random.gamma(4, 1 / 4, count) * ~self._inlet).reshape(-1, per_district)
        use_m3h[:, 0] = use_m3h.sum(axis=1)
        self._use_m3h = use_m3h.ravel()

    def write_list(self, folder: Path) -> None:
        """Each meter has its own key, in a key file."""
        random = np.random.default_rng(2)
        with (folder / "meters.csv").open("w") as meters, (folder / "keys.csv").open("w") as keys:
            meters.write("meter_id,district,role\n")
            keys.write("meter_id,key\n")
            for district, ids in self.districts.items():
                secrets = random.bytes(16 * len(ids)).hex()
                for n, meter_id in enumerate(ids):
                    meters.write(f"{meter_id},{district},{'customer' if n else 'inlet'}\n")
                    keys.write(f"{meter_id},{secrets[32 * n : 32 * n + 32]}\n")

    def send(self, series: SeriesStore, start_s: int, end_s: int, every_s: int) -> None:
        """Inlets send at least hourly."""
        for turn_s in range(start_s, end_s, every_s):
            readings = list(self._readings(~self._inlet, turn_s, every_s))
            inlet_every_s = min(every_s, HOUR_S)
            for inlet_s in range(turn_s, turn_s + every_s, inlet_every_s):
                readings += self._readings(self._inlet, inlet_s, inlet_every_s)
            times_s = [reading.time_s for reading in readings]
            span = min(times_s), max(times_s)
            outcome = series.append(readings, changes=[Change(d, *span) for d in self.districts])
            assert not outcome.rejected, outcome.reason

    def _readings(self, chosen: np.ndarray, turn_s: int, every_s: int) -> Iterator[Reading]:
        time_s = np.round(turn_s + every_s * 0.999 * self._phase[chosen], 3)
        hours = (time_s - NOW_S) / HOUR_S + 24 * 730
        use_h = hours + 0.85 * np.sin(hours * np.pi / 12) * 12 / np.pi
        volume_m3 = np.round(use_h * self._use_m3h[chosen] + hours * self._inlet[chosen], 3)
        columns = np.flatnonzero(chosen).tolist(), time_s.tolist(), volume_m3.tolist()
        for n, when_s, register_m3 in zip(*columns, strict=True):
            yield Reading(self._ids[n], "DME", when_s, register_m3, 0.001)


class Run(NamedTuple):
    wall_s: float
    processor_s: float  # of all its processes
    first_process_s: float  # of the one that was started, without its workers
    memory_mib: float  # the peaks of all its processes, added up


@contextmanager
def site_folder(keep: Path | None, name: str) -> Iterator[Path]:
    """A kept folder is used again if it holds a file `ready`."""
    with TemporaryDirectory() as scratch:
        folder = (keep or Path(scratch)).resolve() / name
        if not (folder / "ready").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
        yield folder


def write_site(folder: Path, influx_url: str = "") -> Site:
    text = 'timezone = "Europe/Rome"\nmeters = "meters.csv"\nkeys = ["keys.csv"]\n'
    (folder / "site.toml").write_text(
        text + f'[influxdb]\nurl = "{influx_url}"\n' * bool(influx_url)
    )
    return load_site(folder)


def run_compute(folder: Path, cores: int) -> Run:
    """It may use only this many cores."""
    allowed = os.sched_getaffinity(0)
    command = [sys.executable, "-m", "nightflow", "compute", "--site", str(folder / "site.toml")]
    began_s = time.perf_counter()
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    os.sched_setaffinity(0, allowed)
    peaks_mib: dict[int, float] = {}
    used_s: dict[int, float] = {}
    while process.returncode is None:
        with suppress(OSError, IndexError):  # a process has just ended
            for pid in _with_children(process.pid):
                used_s[pid] = processor_s(pid)
                status = Path(f"/proc/{pid}/status").read_text()
                peaks_mib[pid] = int(status.split("VmHWM:")[1].split()[0]) / 1024
        with suppress(subprocess.TimeoutExpired):
            process.wait(_LOOK_EVERY_S)
    assert process.returncode == 0
    wall_s = time.perf_counter() - began_s
    return Run(wall_s, sum(used_s.values()), used_s[process.pid], sum(peaks_mib.values()))


def processor_s(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def _with_children(pid: int) -> Iterator[int]:
    yield pid
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in listing.read_text().split():
            yield from _with_children(int(child))
