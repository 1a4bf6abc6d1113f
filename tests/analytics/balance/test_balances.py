"""Hourly balances: districts that feed others, clock changes, estimates and boundaries."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from analytics.store import balances
from core.alarms import NETWORK_LEAKS
from core.localtime import HOUR_S
from core.meters.meter_list import Meter, Role
from simulators.town import District, Town, pilot
from tests.support.bench import (
    MONDAY_S,
    ROME,
    at,
    customer,
    inlet,
    readings,
    register,
    town_readings,
)

ONE_DISTRICT = [District("A", 150, 0.5)]


@pytest.mark.parametrize(("month", "day", "length"), [(3, 31, 23), (10, 27, 25)])
def test_a_town_is_right_to_the_litre_over_a_clock_change(bench, month, day, length):
    town = Town(int(datetime(2024, month, day - 2, tzinfo=ROME).timestamp()), pilot(0.1))
    site = bench(town.meters).add(town_readings(town, range(97))).compute()
    truth = town.truth(town.start_s + 96 * HOUR_S)
    for district in town.districts:
        hours = site.hours(district.name).set_index("hour_s")
        assert_allclose(hours[truth.columns], truth.loc[district.name], atol=1e-6)
        assert (hours["coverage"] == 1).all()
        local = pd.to_datetime(hours.index, unit="s", utc=True).tz_convert(ROME)
        assert np.count_nonzero(local.day == day) == length
        night = truth.loc[district.name][(local.day == day) & (local.hour < 5)]
        assert len(night) == length - 19
        found = site.nights(district.name).set_index("date").loc[f"2024-{month:02}-{day}"]
        assert found["mnf_m3h"] == pytest.approx(night["inflow_m3"].min())
        assert found["leakage_m3h"] == pytest.approx(night["loss_m3"][found["mnf_hour_s"]])


def test_hours_follow_a_clock_that_is_half_an_hour_off(bench):
    site = bench([inlet("1")], timezone="Asia/Kolkata")
    hours = site.add(readings("1", register([1, 2, 3]), at(0.5))).compute().hours()
    assert hours["hour_s"].tolist() == [at(0.5), at(1.5), at(2.5)]
    assert hours["inflow_m3"].tolist() == [1, 2, 3]


def test_inflow_is_net_of_outlets_and_of_the_districts_fed(bench):
    meters = [inlet("1"), inlet("2"), inlet("3", "B", from_district="A")]
    site = bench([*meters, Meter("4", "A", Role.OUTLET, "4"), customer("5")])
    for meter_id, flow_m3h in zip("12345", (7, 3, 4, 1, 2), strict=True):
        site.add(readings(meter_id, register([flow_m3h] * 5)))
    row = site.compute().hours().iloc[2]
    assert row[["supplied_m3", "inflow_m3", "consumption_m3", "loss_m3"]].tolist() == [10, 5, 2, 3]
    inlet_only = site.hours("B").iloc[2]
    assert inlet_only["inflow_m3"] == 4
    assert inlet_only[["consumption_m3", "loss_m3", "coverage"]].isna().all()


def test_without_one_of_its_meters_the_inflow_is_unknown(bench):
    site = bench([inlet("1"), inlet("2", "B", from_district="A")])
    site.add(readings("1", register([7] * 10)) + readings("2", register([4] * 6))).compute()
    assert_allclose(site.hours()["inflow_m3"], [3] * 6 + [np.nan] * 4)


def test_customers_who_were_never_heard_are_not_taken_as_zero(bench):
    site = bench([inlet("1"), customer("2")]).add(readings("1", register([2, 1] * 30))).compute()
    assert site.hours()["loss_m3"].isna().all()
    assert (site.hours()["coverage"] == 0).all()


def test_customers_without_radio_use_what_their_neighbours_do(bench):
    meters = [inlet("1"), *map(customer, "234"), customer("", point="P-9")]
    site = bench(meters).add(readings("1", register([1] * 100)))
    for meter_id, flow_m3h in zip("234", (0.01, 0.02, 0.03), strict=True):
        site.add(readings(meter_id, register([flow_m3h] * 100)))
    hours = site.compute().hours()
    assert_allclose(hours["consumption_m3"], 0.08, rtol=0.25)
    assert_allclose(hours["consumption_m3"][-24:], 0.08, rtol=0.02)
    assert (hours["coverage"] == 0.75).all()


@pytest.mark.parametrize("silent_share", [0.5, 1])
def test_a_receiver_outage_does_not_look_like_a_leak(bench, silent_share):
    town, start, end = Town(MONDAY_S, ONE_DISTRICT), 24 * 21, 24 * 26
    silent = {meter.meter_id for meter in town.meters[1 : 1 + int(150 * silent_share)]}
    found = town_readings(town, range(end + 1))
    site = bench(town.meters)
    site.add([r for r in found if r.meter_id not in silent or r.time_s <= at(start)]).compute()

    truth = town.truth(at(end)).loc["A"]["loss_m3"].to_numpy()[start:]
    hours, nights = site.hours()[start:], site.nights()[-5:]
    assert (hours["coverage"] == 1 - silent_share).all()
    assert hours["loss_m3"].mean() == pytest.approx(truth.mean(), abs=0.06)
    assert (abs(hours["loss_m3"] - truth) < hours["uncertainty_m3"]).mean() > 0.9
    assert (nights["night_use_method"] == "estimated").all()
    assert (abs(nights["leakage_m3h"] - 0.5) < nights["uncertainty_m3h"]).all()
    assert site.findings() == []

    site.add(town_readings(town, [end + 1])).compute()
    used = town.truth(at(end + 1))["consumption_m3"].sum()
    assert site.hours()["consumption_m3"].sum() == pytest.approx(used, abs=1e-3)


def test_daily_readings_give_unbiased_nights(bench):
    town = Town(MONDAY_S, ONE_DISTRICT)
    site = bench(town.meters).add(town_readings(town, range(24 * 30), customer_every_h=24))
    nights, hours = site.compute().nights()[7:], site.hours()[24:-24]
    assert nights["leakage_m3h"].mean() == pytest.approx(0.5, abs=0.03)
    assert (nights["night_use_method"] == "estimated").all()
    assert (hours["coverage"] == 0).all()
    assert (hours["registered"] == 1).all()
    assert site.findings(*NETWORK_LEAKS) == []


def test_a_meter_that_moves_counts_once_in_each_hour(bench):
    moved_s = at(30.25)
    meters = [inlet("a"), inlet("b", "B"), customer("1"), customer("2", "B")]
    site = bench(
        [*meters, customer("3", removed_s=moved_s), customer("3", "B", installed_s=moved_s)]
    )
    for meter_id, flow_m3h in zip("ab123", (1, 1, 0.01, 0.02, 0.08), strict=True):
        site.add(readings(meter_id, register([flow_m3h] * 60)))
    site.compute()
    assert_allclose(site.hours()["consumption_m3"], [0.09] * 30 + [0.03] + [0.01] * 29)
    assert_allclose(site.hours("B")["consumption_m3"], [0.02] * 30 + [0.08] + [0.1] * 29)
    assert balances.layout_changes(site.state, "B") == [moved_s]


def test_a_boundary_open_by_day_gives_nights_to_the_parts_and_days_to_their_union(bench):
    joined = {"district": "B", "start_hour": 6, "end_hour": 23}
    meters = [inlet("a"), inlet("b", "B"), customer("1"), customer("2", "B")]
    site = bench(meters, districts={"A": {"joined": joined}})
    day = (np.arange(24 * 5) % 24 >= 6) & (np.arange(24 * 5) % 24 < 23)
    # By day, B draws 4 m³/h of its use through A's inlet.
    flows = np.where(day, [[8], [2], [3], [4]], [[1.5], [2.25], [0.005], [0.01]])
    flows[1, day] = 2.5
    for meter_id, hourly in zip("ab12", flows, strict=True):
        site.add(readings(meter_id, register(hourly)))
    site.compute()
    assert_allclose(site.hours("A+B")["loss_m3"], np.where(day, 3.5, np.nan))
    assert_allclose(site.hours("A")["loss_m3"], np.where(day, np.nan, 1.495))
    assert_allclose(site.nights("B")["leakage_m3h"], [2.24] * 5)
    assert site.nights("A+B").empty
    assert site.findings() == []


def test_flows_of_any_step_become_hours(bench):
    site = bench().add_flows(
        "A", [1, 2, 3, 6, 4, np.nan, 4, 4, 9, *[np.nan] * 3, *[1] * 4], every_s=900
    )
    hours = site.compute().hours()
    assert_allclose(hours["inflow_m3"], [3, 4, np.nan, 1])
    assert hours["inflow_estimated"].tolist() == [False, True, False, False]


def test_daily_means_give_estimated_hours_and_no_night_flow(bench):
    site = bench().add_flows("A", [3, 4, 5], every_s=24 * HOUR_S).compute()
    assert site.hours()["inflow_m3"].sum() == 24 * 12
    assert site.hours()["inflow_estimated"].all()
    assert site.nights()["mnf_m3h"].isna().all()


def test_imported_inflow_is_balanced_against_metered_customers(bench):
    site = bench([customer("1")]).add(readings("1", register([0.25] * 40)))
    hours = site.add_flows("A", [2.0] * 72).compute().hours()
    assert_allclose(hours["loss_m3"][:40], 1.75)
    assert_allclose(hours["loss_m3"][40:], 1.75, atol=0.25)
    assert hours["coverage"].tolist() == [1] * 40 + [0] * 32
