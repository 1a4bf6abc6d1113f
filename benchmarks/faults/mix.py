"""Draws the faults and injects them. One counts only when it hits a part that is passing data."""

import asyncio
import math
import random
import signal
import time
from collections import Counter
from functools import partial

from benchmarks.faults.links import Link, Outage
from benchmarks.faults.parts import Part
from benchmarks.faults.system import WORKERS, System, cancel, until
from core.localtime import DAY_S

_NIGHTFLOW = ("gateway", *WORKERS, "service")
_CLOCKS = dict.fromkeys((*_NIGHTFLOW, "broker"), 2.5) | {"broker": 1, "gateway": 1}
# Weights by kind and part. The service is stopped least, because it takes longest to start.
_ON_PARTS: dict[str, dict[str, float]] = {
    "SIGKILL": {"gateway": 2, "north": 3, "south": 3, "service": 2, "broker": 3, "influx": 2},
    "SIGTERM": {"gateway": 1, "north": 2, "south": 2, "service": 1, "broker": 2, "influx": 1.5},
    "full disk": dict.fromkeys(_NIGHTFLOW, 3.5) | {"gateway": 2, "influx": 1},
    "clock forward": _CLOCKS,
    "clock back": _CLOCKS,
}
_ON_EACH_LINK = {"cut link": 1.6, "stalled link": 1.2}
# One in this many lasts longer than the timeouts of MQTT and InfluxDB, or a wrong clock's proof.
_LONG_STALLS, _LONG_CLOCK_STEPS, _LONG_S = 60, 10, 80
_CLOCK_STEPS_S = (5, 3 * DAY_S)
# Without pauses, the data falls ever further behind, and hardly any hourly run comes to its end.
_PAUSE_EVERY, _LONGEST_PAUSE_S, _CAUGHT_UP = 100, 60, 1000  # faults, seconds, receptions


class Injector:
    """The seed fixes the draws. Which of them hit, and when, also depends on the machine."""

    def __init__(self, system: System, seed: int, wanted: int) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()  # by kind and target
        self.overlapping = 0  # those that began while another one lasted
        self.computed = 0  # pauses in which the hourly run finished
        self._is_pausing = False
        self._system, self._wanted = system, wanted
        self._random = random.Random(seed)
        self._lasting: set[tuple[str, str]] = set()  # what is wrong, and where
        self._tasks: list[asyncio.Task[None]] = []

    async def run(self, every_s: float) -> None:
        """Return when all faults are over."""
        links = {link.name: link for link in self._system.links.values()}
        weights = {(kind, name): w for kind, of in _ON_PARTS.items() for name, w in of.items()}
        weights |= {(kind, name): w for kind, w in _ON_EACH_LINK.items() for name in links}
        pausing = asyncio.create_task(self._pause_regularly())
        while self.counts.total() < self._wanted:
            ((kind, name),) = self._random.choices(list(weights), list(weights.values()))
            draws = random.Random(self._random.random())
            if self._is_pausing and not kind.startswith("clock"):
                drawn = False
            elif name in links:
                drawn = self._arm(kind, links[name], draws)
            else:
                drawn = self._hit(kind, self._system.parts[name], draws)
            await asyncio.sleep(
                draws.expovariate(1 / every_s) if drawn or self._is_pausing else 0.1
            )
        await cancel(pausing)
        await asyncio.gather(*self._tasks)
        while any(link.is_out for link in links.values()):
            await asyncio.sleep(0.5)

    async def _pause_regularly(self) -> None:
        """Only clocks are stepped in a pause."""
        while True:
            due = self.counts.total() + _PAUSE_EVERY
            while self.counts.total() < due:
                await asyncio.sleep(1)
            self._is_pausing, end_s = True, time.monotonic() + _LONGEST_PAUSE_S
            await until(lambda: self._system.feed.waiting() < _CAUGHT_UP, _LONGEST_PAUSE_S / 2)
            self.computed += await self._system.compute(end_s - time.monotonic())
            self._system.log("harness", f"a pause ends; {self._system.feed.waiting()} wait")
            self._is_pausing = False

    def _count(self, kind: str, name: str, detail: str) -> bool:
        if self.counts.total() >= self._wanted:
            return False
        self.overlapping += bool(self._lasting) or any(
            link.is_out for link in self._system.links.values()
        )
        self.counts[kind, name] += 1
        self._system.log("FAULT", f"{self.counts.total()}: {kind}, {name}, {detail}")
        return True

    def _arm(self, kind: str, link: Link, draws: random.Random) -> bool:
        if link.next_outage:
            return False
        cuts = kind == "cut link"
        length_s = draws.uniform(0, 3) if cuts else draws.uniform(1, 6)
        if not cuts and draws.randrange(_LONG_STALLS) == 0:
            length_s = _LONG_S
        begins = partial(self._count, kind, link.name, f"{length_s:.1f} s")
        link.next_outage = Outage(cuts, length_s, draws.randrange(4), begins)
        return True

    def _hit(self, kind: str, part: Part, draws: random.Random) -> bool:
        wrong = kind.split()[0], part.name
        if not part.is_busy or wrong in self._lasting:
            return False
        if kind.startswith("SIG"):
            fault = part.stop(signal.Signals[kind], length_s := draws.uniform(0, 2))
        elif kind == "full disk":
            fault = self._fill_disk(part, length_s := draws.uniform(1, 6))
        else:
            step_s = round(math.exp(draws.uniform(*map(math.log, _CLOCK_STEPS_S))))
            length_s = draws.uniform(2, 15) if draws.randrange(_LONG_CLOCK_STEPS) else _LONG_S
            fault = self._step_clock(part, -step_s if kind == "clock back" else step_s, length_s)
        self._count(kind, part.name, f"{length_s:.1f} s")
        self._lasting.add(wrong)
        self._tasks.append(task := asyncio.create_task(fault))
        task.add_done_callback(lambda _: self._lasting.remove(wrong))
        return True

    async def _fill_disk(self, part: Part, length_s: float) -> None:
        part.set_disk(full=True)
        await asyncio.sleep(length_s)
        part.set_disk(full=False)
        if part.name == "influx":  # 1.6 refuses all writes from then on, until it is restarted
            await part.stop(signal.SIGTERM, 0)

    async def _step_clock(self, part: Part, step_s: int, length_s: float) -> None:
        """The step and its correction count as one fault."""
        self._system.log("FAULT", f"the clock of {part.name} is off by {step_s} s")
        part.set_clock(self._system.offset_s + step_s)
        await asyncio.sleep(length_s)
        part.set_clock(self._system.offset_s)
