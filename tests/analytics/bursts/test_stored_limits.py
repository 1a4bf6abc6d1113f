"""The limits that are stored for a day are those that would be learnt again."""

import numpy as np

from analytics.jobs.boundary_flows import Boundary
from analytics.jobs.flow_events import learner, local_day
from analytics.volumes.supply_points import SupplyPoints
from core.meters.meter_list import MeterList
from tests.support.bench import ROME, at, inlet, readings, register

HOURS = 12 * 24 + 10
TODAY = local_day(at(HOURS), ROME)
INFLOW = 10 + 5 * np.sin(np.arange(HOURS) * np.pi / 12)


def limits(site):
    boundary = Boundary.of("A", SupplyPoints.of_district(site.meters, "A"), (), [])
    return learner(site.state, boundary, (TODAY, TODAY), ROME)(TODAY)


def test_they_follow_late_readings(bench):
    found = readings("1", register(INFLOW))
    site = bench([inlet("1")]).add(found[96:]).compute()
    assert limits(site).days == 8
    stored = limits(site.add(found[:96]).compute())
    assert (stored.days, round(stored.mean_m3h, 3)) == (12, 10)
    assert len(site.state.rows("DELETE FROM flow_limits RETURNING 1")) == 1
    np.testing.assert_equal(stored, limits(site))


def test_a_new_boundary_ends_them_before_the_next_run(bench):
    site = bench([inlet("1")]).add(readings("1", register(INFLOW))).compute()
    site.meters = MeterList([inlet("1"), inlet("2", installed_s=at(HOURS - 1))])
    assert limits(site).days == 0
