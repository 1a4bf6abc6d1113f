"""The share of known leaks that the detector finds in real inflows, beside the night-flow rule.

    python -m benchmarks.detection FLOWS.csv --timezone Europe/Rome [--seed 1] [--sensitivity 1]

Each district is copied, and each copy gets a leak of one kind every 16 weeks. A leak is found if
an alarm is raised within its deadline. The untouched district gives the rate of background
alarms, and the share that would be found by chance, which is taken out.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.hours import Floats
from analytics.jobs.flows_only import compute_flows
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import balances, nights
from core.alarms import NETWORK_LEAKS
from core.localtime import DAY_S, HOUR_S
from core.settings.detection import DetectionSettings
from core.site import Site
from core.storage.database import Database, open_state
from ingest.tables.reader import read_table

_WEEK_S = 7 * DAY_S
_LEARNING_S, _SPACING_S = 8 * _WEEK_S, 16 * _WEEK_S

Spans = list[tuple[float, float]]  # of alarms, from raised to cleared


class Leak(NamedTuple):
    name: str
    share: float  # of mean inflow
    growth_s: float
    deadline_s: float


_LEAKS = (
    Leak("burst 30%", 0.30, HOUR_S, 12 * HOUR_S),
    Leak("step 10%", 0.10, HOUR_S, 3 * DAY_S),
    Leak("growing 25%", 0.25, 5 * DAY_S, 5 * DAY_S),
    Leak("creep 15%", 0.15, 28 * DAY_S, 28 * DAY_S),
)


def _detector(state: Database, district: str) -> Spans:
    findings = (alarm.finding for alarm in list_alarms(state, Selection(district, NETWORK_LEAKS)))
    return [(finding.raised_s, finding.cleared_s or np.inf) for finding in findings]


def _night_flow_rule(state: Database, district: str) -> Spans:
    """The night flow stands 15% above its median of the 28 nights before, two nights running."""
    table = nights(state, district).dropna(subset="mnf_m3h")
    mnf, known_s = table["mnf_m3h"], table["mnf_hour_s"].to_numpy() + HOUR_S
    high = mnf > 1.15 * mnf.shift().rolling(28, min_periods=14).median()
    edges = np.flatnonzero(np.diff(high & high.shift(fill_value=False), prepend=0, append=0))
    times_s = np.append(known_s, np.inf)[edges].tolist()
    return list(zip(times_s[::2], times_s[1::2], strict=True))


_METHODS: dict[str, Callable[[Database, str], Spans]] = {
    "Nightflow": _detector,
    "night-flow rule": _night_flow_rule,
}


def _with_leaks(hours: Floats, leak: Leak, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The hours with leaks added, each repaired a week after its deadline, and their starts."""
    hour_s, leaking, starts_s = hours[0], hours.copy(), []
    life_s = leak.deadline_s + _WEEK_S
    last_s = hour_s[-1] - life_s - _SPACING_S / 2
    for slot_s in np.arange(hour_s[0] + _LEARNING_S, last_s, _SPACING_S):
        start_s = slot_s + HOUR_S * random.integers(_SPACING_S // 2 // HOUR_S)
        age_s = hour_s + HOUR_S - start_s
        if HOUR_S * ((age_s > 0) & (age_s <= leak.deadline_s)).sum() >= 0.9 * leak.deadline_s:
            grown = np.clip(age_s / leak.growth_s, 0, 1) * (age_s <= life_s)
            leaking[2] += grown * leak.share * hours[2].mean()
            starts_s.append(start_s)
    return leaking, np.array(starts_s)


def _in_time(alarms: Spans, starts_s: Floats, leak: Leak) -> list[bool]:
    return [any(0 < raised - s <= leak.deadline_s for raised, _ in alarms) for s in starts_s]


def _trials(
    site: Site, state: Database, district: str, copies: int, random: np.random.Generator
) -> Iterator[tuple[str, str, float, float]]:
    """Method, figure, value and its level of chance, for a district that is already computed."""
    table = balances(state, district).dropna(subset="inflow_m3")
    hours = np.array([table["hour_s"], np.full(len(table), HOUR_S), table["inflow_m3"]], float)
    scored_s = np.arange(hours[0, 0] + _LEARNING_S, hours[0, -1], HOUR_S)
    background = {name: method(state, district) for name, method in _METHODS.items()}
    for name, alarms in background.items():
        count = sum(raised >= scored_s[0] for raised, _ in alarms)
        yield name, "alarms a year", count / (len(scored_s) / 8766), 0
        busy = sum((scored_s >= raised) & (scored_s <= cleared) for raised, cleared in alarms)
        yield name, "time in alarm", float(np.mean(np.asarray(busy) > 0)), 0
    for number, leak in enumerate(_LEAKS * copies):
        leaking, starts_s = _with_leaks(hours, leak, random)
        copy = f"{district} {number}"
        compute_flows(site, state, copy, leaking, hours[0, -1])
        for name, method in _METHODS.items():
            found = _in_time(method(state, copy), starts_s, leak)
            for hit, luck in zip(found, _in_time(background[name], starts_s, leak), strict=True):
                yield name, leak.name, hit, luck


def _row(trials: dict[str, list[tuple[float, float]]]) -> dict[str, str]:
    row = {}
    for figure in (*(leak.name for leak in _LEAKS), "alarms a year", "time in alarm"):
        value, luck = np.mean(trials[figure] or [(np.nan, 0)], axis=0)
        net = (value - luck) / max(1 - luck, 1e-9)
        row[figure] = f"{net:.1f}" if figure == "alarms a year" else f"{net:.0%}"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flows", type=Path)
    parser.add_argument("--timezone", required=True)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--copies", type=int, default=3, help="of each district, for each leak")
    parser.add_argument("--sensitivity", type=float, default=1)
    options = parser.parse_args()
    detection = DetectionSettings(sensitivity=options.sensitivity)
    site = Site(timezone=options.timezone, detection=detection)
    random = np.random.default_rng(options.seed)
    results: dict[tuple[str, str], dict[str, list[tuple[float, float]]]]
    results = defaultdict(lambda: defaultdict(list))
    for batch in read_table(options.flows, site.zone):
        if (series := batch.series) is None:
            continue
        with tempfile.TemporaryDirectory() as folder, open_state(Path(folder)) as state:
            flows = np.array((series.start_s, series.duration_s, series.flow_m3h), dtype=float)
            compute_flows(site, state, series.district, flows, flows[0, -1])
            for name, figure, *trial in _trials(
                site, state, series.district, options.copies, random
            ):
                for district in ("all", series.district):
                    results[name, district][figure].append((trial[0], trial[1]))
    rows = {key: _row(results[key]) for key in sorted(results)}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())


if __name__ == "__main__":
    main()
