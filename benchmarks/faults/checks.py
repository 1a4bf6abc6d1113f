"""Collects what a run left, and compares it with the simulator's truth and with a calm run."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from analytics.store.alarms import Selection, list_alarms
from benchmarks.faults.system import System
from benchmarks.faults.town import PRESENT_S
from core.alarms import Alarm, Kind
from core.localtime import iso_time
from core.records import Reception
from core.storage.database import open_state
from core.storage.journal import Batch, Journal
from ingest.pipeline.receiver_clocks import ON_TIME_S
from simulators.town import ZONE, Leak
from tests.support.command import export

_EXPORTS = ("readings", "balances", "nights", "alarms", "savings", "repairs")
_EXAMPLES = 5

Check = tuple[str, Sequence[object]]  # its name, and what failed it


@dataclass
class Outcome:
    exports: dict[str, list[dict[str, str]]]
    alarms: list[Alarm]  # withdrawn ones too
    told: set[int]  # the alarms whose link the webhook has got
    copies: Counter[tuple[int, str, bytes]]  # of each reception, in all journals


def reception_key(one: Reception) -> tuple[int, str, bytes]:
    return round(1000 * one.time_s), one.receiver.rpartition("/")[2], one.frame


def journalled(system: System) -> Counter[tuple[int, str, bytes]]:
    return Counter(reception_key(one) for batch in _batches(system) for one in batch.receptions)


def _batches(system: System) -> Iterator[Batch]:
    for data_dir in system.data_dirs():
        with closing(Journal(data_dir)) as journal:
            for batches in journal.history(-math.inf, 50_000):
                yield from batches


def share_on_time(system: System) -> float:
    """Shows that the faults hit live data. Arrivals are dated by the clocks that are stepped."""
    live = {reception_key(one) for one in system.feed.receptions if one.time_s >= PRESENT_S}
    on_time = {
        reception_key(one)
        for batch in _batches(system)
        for one in batch.receptions
        if abs(batch.arrived_s - one.time_s) <= ON_TIME_S
    }
    return len(live & on_time) / len(live)


def collect(system: System) -> Outcome:
    data_dir = system.data_dirs()[0]
    site = system.write_site("reader", system.influx.port)
    (site.parent / "data").symlink_to(data_dir)
    with open_state(data_dir) as state:
        alarms = list_alarms(state, Selection(include_withdrawn=True))
    bodies = " ".join(message["message"] for message in system.hook.messages)
    told = set(map(int, re.findall(r"/alarms/(\d+)", bodies)))
    exports = {name: export(name, site) for name in _EXPORTS}
    return Outcome(exports, alarms, told, journalled(system))


def against_truth(system: System, outcome: Outcome) -> Iterator[Check]:
    sent = set(map(reception_key, system.feed.receptions))
    yield "receptions in no journal", list(sent - outcome.copies.keys())
    true = Counter(_true_readings(system))
    stored = Counter(
        (row["meter_id"], row["time"], f"{float(row['volume_m3']):.3f}")
        for row in outcome.exports["readings"]
    )
    yield "readings lost", sorted((true - stored).elements())
    yield "readings doubled or wrong", sorted((stored - true).elements())
    active = [alarm for alarm in outcome.alarms if alarm.finding.cleared_s is None]
    found = {(alarm.finding.district, alarm.finding.kind) for alarm in active}
    missed = [one for one in system.town.leaks if found.isdisjoint(_alarms_for(one))]
    yield "leaks and bursts without an alarm", missed
    yield "alarms untold", [alarm.finding for alarm in active if alarm.id not in outcome.told]


def against_calm(outcome: Outcome, calm: Outcome) -> Iterator[Check]:
    for name, rows in outcome.exports.items():
        ours, theirs = (
            Counter(",".join(row.values()) for row in table) for table in (rows, calm.exports[name])
        )
        differing = [f"{row} (with faults)" for row in ours - theirs]
        differing += [f"{row} (calm)" for row in theirs - ours]
        yield f"differing rows among {len(rows):,} {name}", sorted(differing)


def passes(checks: Iterator[Check]) -> bool:
    """Print the checks, with examples of what failed."""
    failed = False
    for name, failures in checks:
        print(f"  {name}: {len(failures):,}", *failures[:_EXAMPLES], sep="\n      ")
        failed |= bool(failures)
    return not failed


def _alarms_for(leak: Leak) -> list[tuple[str, Kind]]:
    """A leak that grows within a day may rightly be called a burst."""
    kinds = (Kind.LEAK, Kind.BURST) if leak.growth_s else (Kind.BURST,)
    return [(leak.district, k) for k in (kinds if leak.customer is None else [Kind.CUSTOMER_LEAK])]


def _true_readings(system: System) -> Iterator[tuple[str, str, str]]:
    """A telegram's reading has the time of its first reception, and the town's register."""
    town = system.town
    # The simulator's frames hold the id in the link header, at one of two places.
    numbers = {bytes.fromhex(one.meter_id)[::-1]: n for n, one in enumerate(town.meters)}
    before, registers_s, registers_l = None, math.nan, town.registers_l(town.start_s)
    for one in system.feed.receptions:
        sent_s = int(one.time_s)
        if (sent_s, one.frame) != before:
            before = sent_s, one.frame
            if sent_s != registers_s:
                registers_s, registers_l = sent_s, town.registers_l(sent_s)
            n = numbers[one.frame[4:8] if one.frame[4:8] in numbers else one.frame[6:10]]
            yield town.meters[n].meter_id, iso_time(sent_s, ZONE), f"{registers_l[n] / 1000:.3f}"
