"""Whether a month's figures differ from those of an issued report.

Only values are compared, never the program's names or wording. Issued reports keep their digest
and key figures, so the lists and names below are stored data: do not change them.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from datetime import date

from api.reports.figures import Figures

KeyFigures = dict[str, float | None]

NET_MONEY = "money, net"
_PREFIX = "values:"  # the first release's digests have none, and cannot be calculated again
_MATERIAL_SHARE = 0.001  # assumed: a smaller change of a key figure makes no automatic revision


def digest(figures: Figures) -> str:
    rows = sorted(json.dumps(list(map(_plain, row))) for row in _rows(figures))
    return _PREFIX + hashlib.sha256("\n".join(rows).encode()).hexdigest()


def is_same(issued_digest: str, issued_keys: KeyFigures, figures: Figures) -> bool:
    if issued_digest.startswith(_PREFIX):
        return issued_digest == digest(figures)
    return not has_moved(issued_keys, figures)


def key_figures(figures: Figures) -> KeyFigures:
    keys = {"money": figures.month.money, "energy": figures.month.energy_kwh}
    keys |= {"year": figures.year.avoided_m3, NET_MONEY: figures.month.net_money}
    for one in figures.districts:
        keys[f"saved {one.name}"] = one.month.avoided_m3
        keys[f"net {one.name}"] = one.month.net_m3
    for audit in figures.audit.districts:
        keys[f"input {audit.district}"] = audit.input_m3
        keys[f"leaks {audit.district}"] = audit.real_m3
    for credit in figures.credits:
        name = f"repairs {credit.district}"
        keys[name] = (keys.get(name) or 0.0) + (credit.saved_m3 or 0.0)
    return keys


def has_moved(issued: KeyFigures, figures: Figures) -> bool:
    """Whether a key figure has changed materially, and by more than 1 (m³, kWh or money)."""
    now = key_figures(figures)
    names = issued.keys() | now.keys()
    if NET_MONEY not in issued:
        # The first release filled gaps in the net figure otherwise. New data shows in the rest.
        names = {name for name in names if not name.startswith("net ")} - {NET_MONEY}
    for name in names:
        before, after = issued.get(name), now.get(name)
        if before is None or after is None:
            if before is not after:
                return True
        elif not math.isclose(before, after, rel_tol=_MATERIAL_SHARE, abs_tol=1):
            return True
    return False


def net_m3(keys: KeyFigures) -> float | None:
    """The month's net saving: the sum over the districts that have one."""
    nets = [m3 for name, m3 in keys.items() if name.startswith("net ")]
    known = [m3 for m3 in nets if m3 is not None]
    return sum(known) if known else None


def _rows(figures: Figures) -> Iterator[tuple[object, ...]]:
    yield (figures.currency,)
    for one in figures.districts:
        name = one.name
        for s in (one.month, one.year):
            yield name, s.avoided_m3, s.net_m3, s.uncertainty_m3, s.days
            yield name, s.energy_kwh, s.money, s.net_money, s.co2_t, s.toe, s.certificates
        yield name, one.coverage.hours, one.coverage.nights, one.coverage.customers
        for day, night in {**one.baseline_nights, **one.nights}.items():
            yield name, day, night.mnf_m3h, night.leakage_m3h
        for alarm in one.alarms:
            yield name, alarm.started_s, alarm.raised_s, alarm.cleared_s, alarm.flow_m3h
    for a in figures.audit.districts:
        yield a.district, a.days, a.input_m3, a.billed_m3, a.unbilled_m3, a.apparent_m3, a.real_m3
        yield a.district, a.m1a, a.ili, a.leak_energy_kwh, a.leak_cost
    for c in figures.credits:
        yield c.district, c.repaired_s, c.recovered_m3h, c.period_m3, c.saved_m3, c.money
    for advice in figures.advice:
        gains = (advice.water_m3_per_year, advice.energy_kwh_per_year, advice.money_per_year)
        yield advice.district, *gains, advice.appraisal and advice.appraisal.npv
    if d := figures.diagnosis:
        yield d.minimum_kwh, d.topographic_kwh, d.excess_kwh, d.supplied_kwh, d.target_kwh
    change = figures.comparison
    yield *change.input_m3_per_day, *change.leaks_m3_per_day, *change.net_m3_per_day
    yield *change.leak_alarms, *change.repairs


def _plain(value: object) -> object:
    """Rounded, so that the last digits of a recomputation make no revision."""
    if isinstance(value, int | float):
        return round(float(value), 5) + 0.0
    return value.isoformat() if isinstance(value, date) else value
