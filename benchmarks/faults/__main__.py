"""A gateway, Mosquitto, two workers, InfluxDB and the service, under overlapping faults.

    python -m benchmarks.faults [--seed 1] [--faults 1000] [--keep FOLDER]

It needs Linux and a C compiler, and touches neither the machine's clock nor its free space. It
exits with 1 if a check fails. docs/scaling.md has the method and the result.
"""

import argparse
import asyncio
import math
import resource
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from analytics.store import runs
from benchmarks.faults import checks
from benchmarks.faults.mix import Injector
from benchmarks.faults.system import System, cancel, running, until
from benchmarks.faults.town import PRESENT_S, make_town, past, present
from core.records import Reception
from core.storage.database import open_state
from core.storage.journal import Journal
from ingest.pipeline.reception_status import cursor

_FAULT_EVERY_S = 0.8
_FEED_EVERY_S = 0.1
_AFTERWARDS_S = 30  # the town goes on sending after the last fault
_LONGEST_WAIT_S = 180
_SKIPPED_S = 11 * 60  # longer than the service holds messages back in a flood of alarms


async def _send_town(system: System, receptions: list[Reception], past_lasts_s: float) -> None:
    """The past evenly until the clocks show PRESENT_S, and then each telegram at its time."""
    sent, sent_s = 0, PRESENT_S
    while True:
        share = min(1 - (PRESENT_S - system.now_s()) / past_lasts_s, 1)
        system.feed.add(receptions[sent : (due := max(int(share * len(receptions)), sent))])
        sent = due
        if (now_s := int(system.now_s())) > sent_s:
            system.feed.add(present(system.town, sent_s, now_s))
            sent_s = now_s
        await asyncio.sleep(_FEED_EVERY_S)


async def _write_pipes(system: System) -> None:
    gateway = system.parts["gateway"]
    while True:
        if gateway.is_running and system.feed.write():
            gateway.note_data()
        await asyncio.sleep(_FEED_EVERY_S)


def _journal_size(data_dir: Path) -> int:
    with closing(Journal(data_dir)) as journal:
        return journal.count(-math.inf)


def _is_drained(data_dir: Path) -> bool:
    with closing(Journal(data_dir)) as journal, open_state(data_dir) as state:
        return int(cursor(state, journal.identity) or 0) == journal.last_id()


async def _settle(system: System) -> checks.Outcome:
    """Wait for the last readings, results and messages. Nothing is restarted to help."""
    sent = set(map(checks.reception_key, system.feed.receptions))

    def has_all() -> bool:
        is_enough = sum(map(_journal_size, system.data_dirs())) >= len(sent)
        return is_enough and sent <= checks.journalled(system).keys()

    await until(has_all, _LONGEST_WAIT_S, every_s=5)
    await until(lambda: all(map(_is_drained, system.data_dirs())), _LONGEST_WAIT_S)
    system.log("harness", "all is stored")
    for _ in range(2):  # the first run to end may have begun too early
        await system.compute(_LONGEST_WAIT_S)
    with open_state(system.data_dirs()[0]) as state:

        def has_told() -> bool:
            return not state.rows("SELECT 1 FROM outbox WHERE status = 'waiting'")

        lock = runs.exclusive(state)
        await asyncio.to_thread(lock.__enter__)  # the run has ended
        lock.__exit__(None, None, None)
        await asyncio.sleep(10)
        if not await until(has_told, 5):
            system.set_time(system.now_s() + _SKIPPED_S)
            await until(has_told, _LONGEST_WAIT_S)
    return checks.collect(system)


async def _compare(folder: Path, seed: int, faults: int) -> bool:
    half_s = faults * _FAULT_EVERY_S / 2
    town = make_town(seed, half_s)
    receptions = past(town)
    async with running(folder / "faults", town, PRESENT_S - half_s) as system:
        writing = asyncio.create_task(_write_pipes(system))
        sending = asyncio.create_task(_send_town(system, receptions, half_s))
        injector = Injector(system, seed, faults)
        await injector.run(_FAULT_EVERY_S)
        last_s = max(system.now_s() + _AFTERWARDS_S, PRESENT_S + half_s)
        await until(lambda: system.now_s() > last_s, math.inf)
        await cancel(sending)
        ended_s = system.now_s()
        outcome = await _settle(system)
        await cancel(writing)
    _print_faults(system, injector, outcome)
    print("With faults, against the simulator")
    passed = checks.passes(checks.against_truth(system, outcome))

    async with running(folder / "calm", town, ended_s) as calm:
        writing = asyncio.create_task(_write_pipes(calm))
        calm.feed.add(system.feed.receptions)
        calm_outcome = await _settle(calm)
        await cancel(writing)
    print("Calm, against the simulator")
    passed &= checks.passes(checks.against_truth(calm, calm_outcome))
    print("With faults, against calm")
    return checks.passes(checks.against_calm(outcome, calm_outcome)) and passed


def _print_faults(system: System, injector: Injector, outcome: checks.Outcome) -> None:
    counts = injector.counts
    print(f"{counts.total():,} faults, of which {injector.overlapping:,} began during another")
    for kind in sorted({kind for kind, _ in counts}):
        own = Counter({name: count for (of, name), count in sorted(counts.items()) if of == kind})
        print(f"  {kind}: {own.total()} ({_listed(own)})")
    again = outcome.copies.total() - len(outcome.copies)
    print(f"{len(system.feed.receptions):,} receptions, and {again:,} repeats in the journals")
    unwritten = _listed(system.feed.read_but_not_accepted)
    print(f"Offered again, as the gateway ended before it wrote them: {unwritten}")
    for name, part in system.parts.items():
        if part.surprises:
            print(f"Unasked, {name}: {_listed(part.surprises)}")
    standing = Counter(one.finding.kind.value for one in outcome.alarms if not one.withdrawn)
    withdrawn = Counter(one.finding.kind.value for one in outcome.alarms if one.withdrawn)
    print(f"Alarms: {_listed(standing)}; withdrawn: {_listed(withdrawn)}")
    print(f"Messages: {len(system.hook.messages)}; hourly runs in pauses: {injector.computed}")
    print(f"Real-time receptions journalled within 30 s: {checks.share_on_time(system):.0%}")


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items()) or "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--keep", type=Path, help="a new folder for the data and the logs")
    options = parser.parse_args()
    began_s = time.monotonic()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.keep or Path(temporary)).absolute()
        passed = asyncio.run(_compare(folder, options.seed, options.faults))
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    processor_s = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    print(f"{time.monotonic() - began_s:,.0f} s of wall time, {processor_s:,.0f} s of processor")
    raise SystemExit(0 if passed else 1)


if __name__ == "__main__":
    main()
