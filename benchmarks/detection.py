"""The share of known leaks that the detector finds in real inflows, beside the night-flow rule.

    python -m benchmarks.detection FLOWS.csv --timezone Europe/Rome [--without night_user]

Each district is copied, and each copy gets a leak of one kind every 16 weeks. A leak is found if
an alarm is raised within its deadline. Further copies get a disturbance that is no leak, and a
10% leak a week after it. The untouched district gives the rate of background alarms, and the
share of each score that is chance, which is taken out. A last copy gets overlapping leaks, and
the volume that the alarms claim is compared with the true one.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.balance import Hours, with_flows
from analytics.hours import Floats, Grid, Integers
from analytics.leaks.district import detect
from analytics.leaks.parameters import RULE_NAMES, LeakParameters
from analytics.night_flow import minimum_night_flows
from core.alarms import NETWORK_LEAKS
from core.localtime import DAY_S, HOUR_S
from core.settings.balance import NightSettings
from ingest.tables.reader import read_table

_WEEK_S = 7 * DAY_S
_LEARNING_S, _SPACING_S = 8 * _WEEK_S, 16 * _WEEK_S
_DISTURBANCE_S = 10 * DAY_S
_AFTER_S = 3 * DAY_S  # an alarm this soon after a leak or a disturbance is put down to it
RATE, BUSY, TWICE = "alarms a year", "time in alarm", "leak alarmed twice"

Spans = list[tuple[float, float]]  # of alarms, from raised to cleared
Method = Callable[[Hours, ZoneInfo], Spans]
Random = np.random.Generator


class Leak(NamedTuple):
    name: str
    share: float  # of mean inflow
    growth_s: float
    deadline_s: float

    @property
    def life_s(self) -> float:
        """It is repaired a week after its deadline."""
        return self.deadline_s + _WEEK_S


_STEP = Leak("step 10%", 0.10, HOUR_S, 3 * DAY_S)
_LEAKS = (
    Leak("burst 30%", 0.30, HOUR_S, 12 * HOUR_S),
    _STEP,
    Leak("growing 25%", 0.25, 5 * DAY_S, 5 * DAY_S),
    Leak("creep 15%", 0.15, 28 * DAY_S, 28 * DAY_S),
)


def _bad_readings(inflow: Floats, clock: Integers, mean_m3h: float, random: Random) -> Floats:
    """About one hour in 50 reads zero, or is too high by 3 or 10 times the mean inflow."""
    wrong = random.choice([0, 3, 10], len(inflow))
    bad = random.random(len(inflow)) < 0.02
    return np.where(bad, (inflow + wrong * mean_m3h) * (wrong > 0), inflow)


def _rationing(inflow: Floats, clock: Integers, mean_m3h: float, random: Random) -> Floats:
    """A fifth of the usual flow from 22:00 to 06:00."""
    return np.where((clock >= 22) | (clock < 6), inflow / 5, inflow)


def _night_user(inflow: Floats, clock: Integers, mean_m3h: float, random: Random) -> Floats:
    """15% of mean inflow from midnight to 06:00."""
    return np.where(clock < 6, inflow + 0.15 * mean_m3h, inflow)


_DISTURBANCES = {"bad readings": _bad_readings, "rationing": _rationing, "night user": _night_user}


def detector(hours: Hours, zone: ZoneInfo, parameters: LeakParameters) -> Spans:
    findings = detect("", hours, zone, parameters).findings
    return [(f.raised_s, f.cleared_s or np.inf) for f in findings if f.kind in NETWORK_LEAKS]


def night_flow_rule(hours: Hours, zone: ZoneInfo) -> Spans:
    """The night flow stands 15% above its median of the 28 nights before, two nights running."""
    table = pd.DataFrame(minimum_night_flows(hours, zone, NightSettings())).dropna(subset="mnf_m3h")
    mnf, known_s = table["mnf_m3h"], table["mnf_hour_s"].to_numpy() + HOUR_S
    high = mnf > 1.15 * mnf.shift().rolling(28, min_periods=14).median()
    edges = np.flatnonzero(np.diff(high & high.shift(fill_value=False), prepend=0, append=0))
    times_s = np.append(known_s, np.inf)[edges].tolist()
    return list(zip(times_s[::2], times_s[1::2], strict=True))


def _hours(start_s: Floats, duration_s: Floats, flow_m3h: Floats, zone: ZoneInfo) -> Hours:
    grid = Grid(zone)
    unknown = Hours.unknown(grid.floor(start_s[0]), grid.floor((start_s + duration_s).max()))
    return with_flows(unknown, start_s, duration_s, flow_m3h).balanced()


def _starts_s(hour_s: Floats, leak: Leak, random: Random) -> Iterator[float]:
    """A time in every 16 weeks, unless much of the data up to the leak's deadline is missing."""
    last_s = hour_s[-1] - leak.life_s - _SPACING_S / 2
    for slot_s in np.arange(hour_s[0] + _LEARNING_S, last_s, _SPACING_S):
        start_s = slot_s + HOUR_S * random.integers(_SPACING_S // 2 // HOUR_S)
        known = (hour_s >= start_s) & (hour_s < start_s + leak.deadline_s)
        if HOUR_S * known.sum() >= 0.9 * leak.deadline_s:
            yield float(start_s)


def _leak_m3h(hour_s: Floats, leak: Leak, starts_s: list[float], mean_m3h: float) -> Floats:
    age_s = hour_s + HOUR_S - np.array(starts_s)[:, None]
    grown = np.clip(age_s / leak.growth_s, 0, 1) * (age_s <= leak.life_s)
    flow_m3h: Floats = grown.sum(axis=0) * leak.share * mean_m3h
    return flow_m3h


class Check(NamedTuple):
    """It counts towards its score if at least this many alarms are raised in its span."""

    score: str
    start_s: float
    length_s: float
    alarms: int = 1

    def is_met(self, alarms: Spans) -> bool:
        return sum(0 < s - self.start_s <= self.length_s for s, _ in alarms) >= self.alarms


def _copies(
    hours: Hours, zone: ZoneInfo, count: int, randoms: tuple[Random, Random]
) -> Iterator[tuple[Hours, list[Check]]]:
    known = ~np.isnan(hours.inflow_m3)
    hour_s, inflow = hours.hour_s[known], hours.inflow_m3[known]
    clock = Grid(zone).calendar(int(hours.hour_s[0]), int(hours.hour_s[-1]) + HOUR_S).hour[known]
    mean_m3h, hourly = float(inflow.mean()), partial(_hours, hour_s, np.full(len(hour_s), HOUR_S))
    for leak in _LEAKS * count:
        starts_s = list(_starts_s(hour_s, leak, randoms[0]))
        checks = [Check(leak.name, start_s, leak.deadline_s) for start_s in starts_s]
        checks += [Check(TWICE, start_s, leak.life_s + _AFTER_S, 2) for start_s in starts_s]
        yield hourly(inflow + _leak_m3h(hour_s, leak, starts_s, mean_m3h), zone), checks
    for name, disturb in list(_DISTURBANCES.items()) * count:
        starts_s, checks = list(_starts_s(hour_s, _STEP, randoms[1])), []
        flow = inflow + _leak_m3h(hour_s, _STEP, starts_s, mean_m3h)
        for start_s in starts_s:
            first_s = start_s - _WEEK_S - _DISTURBANCE_S
            during = (hour_s >= first_s) & (hour_s < first_s + _DISTURBANCE_S)
            flow[during] = disturb(flow[during], clock[during], mean_m3h, randoms[1])
            checks.append(Check(f"{name}: false alarm", first_s, _DISTURBANCE_S + _AFTER_S))
            checks.append(Check(f"{name}: next leak found", start_s, _STEP.deadline_s))
        yield hourly(flow, zone), checks


def _overlapping_m3h(hour_s: Floats, mean_m3h: float, random: Random) -> Floats:
    """In every 16 weeks, three leaks start ten days apart and are repaired in any order."""
    flow_m3h = np.zeros(len(hour_s))
    for first_s in _starts_s(hour_s, _STEP, random):
        for place, last in enumerate(random.permutation(3)):
            start_s, end_s = first_s + DAY_S * 10 * place, first_s + DAY_S * (30 + 10 * last)
            grown = np.clip((hour_s - start_s) / random.choice([HOUR_S, 5 * DAY_S]), 0, 1)
            flow_m3h += random.choice([0.15, 0.3, 0.6]) * mean_m3h * grown * (hour_s < end_s)
    return flow_m3h


def claimed_share(hours: Hours, zone: ZoneInfo, parameters: LeakParameters, seed: int) -> float:
    """What overlapping leaks add to the alarms' volumes, as a share of the water that they lose."""
    known = ~np.isnan(hours.inflow_m3)
    hour_s, inflow = hours.hour_s[known], hours.inflow_m3[known]
    added = _overlapping_m3h(hour_s, float(inflow.mean()), np.random.default_rng([seed, 2]))
    leaky = _hours(hour_s, np.full(len(hour_s), HOUR_S), inflow + added, zone)
    without_m3, with_m3 = (
        sum(finding.volume_m3 or 0 for finding in detect("", one, zone, parameters).findings)
        for one in (hours, leaky)
    )
    return float((with_m3 - without_m3) / added.sum())


def _districts(flows: Path, zone: ZoneInfo) -> Iterator[tuple[str, Hours]]:
    for batch in read_table(flows, zone):
        if (series := batch.series) is not None:
            columns = np.array((series.start_s, series.duration_s, series.flow_m3h), dtype=float)
            yield series.district, _hours(columns[0], columns[1], columns[2], zone)


def _background(alarms: Spans, hours: Hours) -> dict[str, float]:
    known_s = hours.hour_s[~np.isnan(hours.inflow_m3)]
    scored_s = np.arange(known_s[0] + _LEARNING_S, known_s[-1], HOUR_S)
    busy = sum((scored_s >= raised) & (scored_s <= cleared) for raised, cleared in alarms)
    count = sum(raised >= scored_s[0] for raised, _ in alarms)
    return {RATE: count / (len(scored_s) / 8766), BUSY: float(np.mean(np.asarray(busy) > 0))}


def scores(
    flows: Path, zone: ZoneInfo, methods: dict[str, Method], seed: int, copies: int
) -> pd.DataFrame:
    """A row for each score, and a column for each method and district, with "all" for them all."""
    # The disturbances have their own draws, so adding one does not move the leaks.
    randoms = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    trials: dict[tuple[str, str, str], list[tuple[float, float]]] = defaultdict(list)
    for district_name, hours in _districts(flows, zone):
        untouched = {name: method(hours, zone) for name, method in methods.items()}
        found = [
            (name, score, value, 0.0)
            for name, alarms in untouched.items()
            for score, value in _background(alarms, hours).items()
        ]
        for copy, checks in _copies(hours, zone, copies, randoms):
            for name, method in methods.items():
                alarms = method(copy, zone)
                found += [
                    (name, c.score, c.is_met(alarms), c.is_met(untouched[name])) for c in checks
                ]
        for name, score, value, chance in found:
            for district in ("all", district_name):
                trials[name, district, score].append((value, chance))
    table: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for (name, district, score), pairs in trials.items():
        value, chance = np.mean(pairs, axis=0)
        table[name, district][score] = (value - chance) / max(1 - chance, 1e-9)
    return pd.DataFrame(table).sort_index(axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flows", type=Path)
    parser.add_argument("--timezone", type=ZoneInfo, required=True)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--copies", type=int, default=3, help="of each district, for each leak")
    parser.add_argument("--sensitivity", type=float, default=1)
    parser.add_argument(
        "--without", action="append", choices=RULE_NAMES, default=[], help="a rule to switch off"
    )
    options = parser.parse_args()
    parameters = LeakParameters(sensitivity=options.sensitivity, disabled_rules=options.without)
    methods: dict[str, Method] = {
        "Nightflow": partial(detector, parameters=parameters),
        "night-flow rule": night_flow_rule,
    }
    table = scores(options.flows, options.timezone, methods, options.seed, options.copies)
    shown = table.map("{:.0%}".format)
    shown.loc[RATE] = table.loc[RATE].map("{:.1f}".format)
    print(shown.to_string())
    for district, hours in _districts(options.flows, options.timezone):
        share = claimed_share(hours, options.timezone, parameters, options.seed)
        print(f"{district}: the alarms claim {share:.0%} of the volume of overlapping leaks")


if __name__ == "__main__":
    main()
