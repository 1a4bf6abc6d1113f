"""The error of hourly loss and night leakage when meters are read off the hour.

    python -m benchmarks.balance

A simulated district of 300 homes loses 1 m³/h. Each meter sends at its own moment. Errors are
root mean squares against the simulator's truth, over three weeks after one of learning.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from analytics.jobs.compute import compute
from analytics.store import balances
from analytics.store.alarms import Selection, count_alarms
from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import MeterList, Role
from core.records import Change, Reading
from core.site import Site
from core.storage.database import open_state
from core.storage.stores import open_series
from simulators.town import District, Town

_START_S = 1_714_946_400  # 6 May 2024, midnight in Rome
_END_S = _START_S + 30 * DAY_S
_JUDGED_DAYS = slice(7, 28)
_LOSS_M3H = 1.0
_MINUTES = ((15, 15), (60, 60), (15, 60), (60, 180), (15, 360), (15, 1440))  # inlet, customers


def _readings(town: Town, inlet_s: int, customer_s: int) -> Iterator[Reading]:
    random, hours_s = np.random.default_rng(1), np.arange(_START_S, _END_S + 1, HOUR_S)
    registers_l = np.array([town.registers_l(hour_s) for hour_s in hours_s.tolist()])
    for meter, hourly_l in zip(town.meters, registers_l.T, strict=True):
        every_s = inlet_s if meter.role is Role.INLET else customer_s
        times_s = np.arange(_START_S + random.integers(every_s), _END_S, every_s)
        volumes_m3 = np.floor(np.interp(times_s, hours_s, hourly_l)) / 1000
        for time_s, volume_m3 in zip(times_s.tolist(), volumes_m3.tolist(), strict=True):
            yield Reading(meter.meter_id, "", time_s, volume_m3, 0.001)


def _measure(town: Town, inlet_min: int, customer_min: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        site = Site(timezone="Europe/Rome", data_dir=Path(folder))
        with open_state(site.data_dir) as state, open_series(site) as series:
            readings = list(_readings(town, 60 * inlet_min, 60 * customer_min))
            series.append(readings, changes=[Change("A", _START_S, _END_S)])
            compute(site, state, series, MeterList(town.meters), _END_S)
            span = (_START_S + day * DAY_S for day in (_JUDGED_DAYS.start, _JUDGED_DAYS.stop))
            hours = balances.balances(state, "A", *span).set_index("hour_s")
            nights = balances.nights(state, "A").iloc[_JUDGED_DAYS]
            alarms = count_alarms(state, Selection())
    hourly_m3 = hours["loss_m3"] - town.truth(_END_S)["loss_m3"]["A"].reindex(hours.index)
    nightly_m3h = nights["leakage_m3h"] - _LOSS_M3H
    return (
        f"{inlet_min:5} min  {customer_min:5} min  {(hourly_m3**2).mean() ** 0.5:8.3f} m³"
        f"  {(nightly_m3h**2).mean() ** 0.5:8.3f} m³/h"
        f"  {(nightly_m3h.abs() <= nights['uncertainty_m3h']).mean():18.0%}  {alarms:12}"
    )


def main() -> None:
    town = Town(_START_S, [District("A", 300, _LOSS_M3H)])
    print(f"Mean inflow: {town.truth(_END_S)['inflow_m3'].mean():.1f} m³/h")
    print("    inlet  customers  hourly loss  night leakage  within uncertainty  false alarms")
    for inlet_min, customer_min in _MINUTES:
        print(_measure(town, inlet_min, customer_min), flush=True)


if __name__ == "__main__":
    main()
