"""Reading the small tables of the energy methods."""

from collections import defaultdict
from datetime import date
from itertools import pairwise
from pathlib import Path

from analytics.energy.diagnosis import Customers, Diagnosis, Source, Supply, diagnose
from analytics.energy.supply_main import STRICKLER, Bill, Main, Pump
from core.billed_file import period_days
from core.errors import InputError
from core.settings.savings import EnergySettings, EnergyTargets
from core.tabular.cells import plain_name, shown
from core.tabular.records import Record, read_records
from core.tabular.times import AmbiguousDateError, OrderSurvey

_DATES = ("period", "from", "to")
_AMOUNT = (0, 1e12)
_KINDS = {
    **dict.fromkeys(("customers", "customer", "utenti", "utenze"), "customers"),
    **dict.fromkeys(("source", "fonte", "sorgente"), "source"),
    **dict.fromkeys(("pump", "pumps", "pompa", "pompe"), "pump"),
    **dict.fromkeys(("tank", "serbatoio"), "tank"),
}
_PUMP_EFFICIENCY = 0.65  # wire to water, as assumed in Osimo

Days = tuple[date, date]


def read_diagnoses(path: Path, targets: EnergyTargets) -> list[Diagnosis]:
    """One for each period of the table, in the order in which they end."""
    ranges = {"volume_m3": _AMOUNT, "elevation_m": (-2000, 6000), "kwh": _AMOUNT}
    records = read_records(
        path, ("kind", "volume_m3"), ("kind", "name", *_DATES), {**ranges, "distance_km": (0, 1000)}
    )
    periods: dict[Days | None, list[Record]] = defaultdict(list)
    for record, days in zip(records, _periods(records), strict=True):
        periods[days].append(record)
    if None in periods and len(periods) > 1:
        raise periods[None][0].error("the period is missing, and other rows have one")
    diagnoses = []
    for days in sorted(periods, key=lambda days: days[::-1] if days else ()):
        try:
            diagnoses.append(diagnose(_supply(periods[days], days), targets))
        except ValueError as error:
            raise InputError(
                f"{path}{f', {days[0]} to {days[1]}' if days else ''}: {error}"
            ) from None
    return diagnoses


def latest_diagnosis(settings: EnergySettings | None, last: date) -> Diagnosis | None:
    """Of a site's newest period that ended by the given day, if there is one."""
    diagnoses = read_diagnoses(settings.table, settings) if settings else []
    return next((one for one in diagnoses[::-1] if not one.days or one.days[1] <= last), None)


def read_pumps(path: Path) -> list[Pump]:
    ranges = {
        "lift_m": (0.1, 3000),
        "length_m": (0, 1e6),
        "diameter_mm": (10, 5000),
        "strickler": (20, 200),
        "efficiency": (0.1, 1),
        "customers": (1e-6, 1e9),
    }
    records = read_records(path, ("lift_m", "length_m", "diameter_mm"), ("name",), ranges)
    return [
        Pump(
            one.number("lift_m"),
            Main(
                one.number("length_m"),
                one.number("diameter_mm"),
                one.numbers.get("strickler", STRICKLER),
            ),
            one.numbers.get("efficiency", _PUMP_EFFICIENCY),
            one.number("customers") if len(records) > 1 else 1,
        )
        for one in records
    ]


def read_bills(path: Path) -> list[Bill]:
    ranges = dict.fromkeys(("kwh", "other_kwh", "other_inflow_m3h"), _AMOUNT)
    records = read_records(path, ("kwh",), _DATES, {**ranges, "running_hours": (0.01, 1e6)})
    has_inflows = any("other_inflow_m3h" in record.numbers for record in records)
    bills = []
    for record, days in zip(records, _periods(records), strict=True):
        if days is None:
            raise record.error("a bill needs a period, or the days from and to")
        if (kwh := record.number("kwh") - record.numbers.get("other_kwh", 0)) < 0:
            raise record.error("other_kwh is more than the whole bill")
        inflow_m3h = record.number("other_inflow_m3h") if has_inflows else 0.0
        bill = Bill(*days, kwh, record.numbers.get("running_hours"), inflow_m3h)
        if (bill.running_hours or 0) > bill.hours + 1:  # a clock change adds an hour
            raise record.error(f"running_hours is more than the period's {bill.hours:,.0f} hours")
        bills.append((bill, record))
    bills.sort(key=lambda pair: pair[0].first)
    for (earlier, _), (bill, record) in pairwise(bills):
        if bill.first <= earlier.last:
            raise record.error("the period overlaps another bill's; last days are included")
    return [bill for bill, _ in bills]


def _periods(records: list[Record]) -> list[Days | None]:
    survey = OrderSurvey()
    survey.see(record.texts[name] for record in records for name in ("from", "to"))
    periods = []
    for record in records:
        period, *ends = (record.texts[name] for name in _DATES)
        try:
            cells = ends if any(ends) else [period]
            periods.append(period_days(cells, survey.order()) if any(cells) else None)
        except ValueError as error:
            remedy = "; write it as YYYY-MM-DD" if isinstance(error, AmbiguousDateError) else ""
            raise record.error(f"{error}{remedy}") from None
    return periods


def _supply(records: list[Record], days: Days | None) -> Supply:
    rows: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        if (kind := _KINDS.get(plain_name(record.texts["kind"]))) is None:
            raise record.error(
                f"{shown(record.texts['kind'])} is not customers, source, pump or tank"
            )
        if "kwh" in record.numbers and kind not in ("pump", "source"):
            raise record.error("only a pump or a source can have kwh")
        rows[kind].append(record)
    return Supply(
        [
            Customers(
                one.number("volume_m3"), one.number("elevation_m"), one.numbers.get("distance_km")
            )
            for one in rows["customers"]
        ],
        [Source(one.number("volume_m3"), one.number("elevation_m")) for one in rows["source"]],
        sum(one.number("kwh") for one in rows["pump"])
        + sum(one.numbers.get("kwh", 0.0) for one in rows["source"]),
        max((one.number("elevation_m") for one in rows["tank"]), default=None),
        days,
    )
