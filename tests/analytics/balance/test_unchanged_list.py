"""A run compares the districts' supply points with the stored ones only if the list has changed."""

from dataclasses import replace

import pytest

from analytics.store import runs
from analytics.volumes.supply_points import ListedPoints
from core.meters.packed_list import PackedList
from tests.support.bench import customer, inlet, readings, register

ROWS = [inlet("1"), customer("2"), inlet("3", "B")]
DOUBLED = [replace(ROWS[0], factor=2.0), *ROWS[1:]]


@pytest.fixture
def site(bench):
    site = bench(ROWS)
    for meter_id, flow_m3h in (("1", 5.0), ("2", 1.0), ("3", 7.0)):
        site.add(readings(meter_id, register([flow_m3h] * 30)))
    return computed_with(site, ROWS)


def computed_with(site, rows):
    site.meters = PackedList.of(rows, {})
    return site.compute()


def inflows_m3(site):
    return {district: set(site.hours(district)["inflow_m3"]) for district in "AB"}


def test_the_same_list_is_not_compared_again(site, monkeypatch):
    monkeypatch.setattr(runs, "points_differ_from_s", None)
    assert inflows_m3(computed_with(site, ROWS)) == {"A": {5}, "B": {7}}


def test_an_edit_and_its_reversal_both_change_the_results(site):
    assert inflows_m3(computed_with(site, DOUBLED)) == {"A": {10}, "B": {7}}
    assert inflows_m3(computed_with(site, ROWS)) == {"A": {5}, "B": {7}}


def test_the_old_list_counts_again_after_a_run_with_another_has_stopped(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(runs, "_DISTRICTS_PER_WRITE", 1)
        patch.setattr(runs, "finish", None)
        with pytest.raises(TypeError):
            computed_with(site, DOUBLED)
    assert inflows_m3(site)["A"] == {10}
    assert inflows_m3(computed_with(site, ROWS)) == {"A": {5}, "B": {7}}


def test_changed_settings_count_although_the_list_is_the_same(site):
    site.configure(districts={"B": {"night_use_m3h": 0.6}})
    assert computed_with(site, ROWS).nights("B")["leakage_m3h"].iloc[0] == pytest.approx(6.4)


def test_the_listed_ids_are_those_of_the_supply_points():
    without_radio = replace(customer("9"), meter_id="")
    rows = [*ROWS, without_radio, inlet("4", "C", from_district="A")]
    listed = ListedPoints(PackedList.of(rows, {}), "A")
    assert listed.meter_ids() == listed.points.meter_ids == {"1", "2", "4"}
