"""The meter list's factor."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from analytics.volumes.supply_points import SupplyPoints
from core.meters.meter_list import MeterList
from tests.support.bench import at, customer, inlet, readings, register

FLOW = np.round(4 + 2 * np.sin(np.arange(96) * np.pi / 12), 3)


@pytest.mark.parametrize(("make", "column"), [(inlet, "inflow_m3"), (customer, "consumption_m3")])
@pytest.mark.parametrize(
    ("factor", "sent"),
    [
        (-1, register(-FLOW, 60_000)),
        (-1, register(-FLOW, 250.5) % 100_000),
        (-1, register(-FLOW, 250.5)),
        (0.001, register(FLOW) * 1000),
        (-0.001, register(-FLOW, 60_000) * 1000),
    ],
    ids=["backwards", "rolls under", "signed", "litres", "both"],
)
def test_a_new_factor_gives_the_true_hours_from_the_start(bench, make, column, factor, sent):
    site = bench([make("1")]).add(readings("1", sent)).compute()
    site.meters = MeterList([make("1", factor=factor)])
    assert_allclose(site.compute().hours()[column], FLOW, atol=1e-6)
    site.assert_same_results(bench(site.meters).add(readings("1", sent)).compute())


def test_stated_registers_are_as_the_meter_sends_them(bench):
    sent = register(FLOW, 700) * 1000
    meter = inlet("1", factor=0.001, installed_s=at(0), opening_m3=sent[0], register_m3=850_000)
    heard = readings("1", sent[1:] % 850_000, at(1)) + readings("2", [5])
    site = bench([meter, customer("2")]).add(heard).compute()
    assert_allclose(site.hours()["inflow_m3"], FLOW, atol=1e-6)


def test_a_list_stored_before_there_were_factors_has_not_changed():
    points = SupplyPoints.of_district(MeterList([inlet("1"), customer("2")]), "A")
    assert points.digest == "90b6f799d4668b4a49f8694e2b4ef0045885912887139a389cb0b26b69989086"
    without = json.dumps([row[:-2] for row in json.loads(points.text)])
    assert points.differs_from_s(without) == np.inf
