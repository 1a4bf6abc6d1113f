"""The hourly volumes of supply points add up to their district's balance."""

import math

import numpy as np
import pytest

from analytics.hours import Grid
from analytics.volumes.accumulator import Setup
from analytics.volumes.by_point import volumes_by_point
from analytics.volumes.supply_points import SupplyPoints
from core.meters.meter_list import MeterList
from tests.analytics.balance.test_late_data import METERS, dirty_readings, edited
from tests.support.bench import at, customer, readings, register


def by_point(site, district="A"):
    points = SupplyPoints.of_district(site.meters, district)
    found = points.assign(site.series.register_arrays(points.meter_ids, 0, at(1e4)), 0, math.inf)
    setup = Setup(Grid(site.site.zone), site.site.night, points, pattern_from_inflow=True)
    return points, volumes_by_point(setup, found)


@pytest.mark.parametrize("seed", range(8))
def test_the_sums_are_the_districts_balance(bench, seed):
    random = np.random.default_rng(seed)
    site = bench(MeterList(edited(edited(METERS, random), random)))
    site.add(dirty_readings(random)).compute()
    for district in "AB":
        hours, (points, found) = site.hours(district), by_point(site, district)
        assert found.hour_s.tolist() == hours["hour_s"].tolist()
        hour_s = found.hour_s[:, None]
        in_service = (points.start_s < hour_s + 3600) & (points.end_s > hour_s)
        volume_m3 = np.where(in_service, found.volume_m3, 0)
        use_m3 = volume_m3[:, points.customer].sum(axis=1)
        assert hours["consumption_m3"].count() > 100
        np.testing.assert_allclose(use_m3, hours["consumption_m3"], atol=1e-5)
        inflow_m3 = volume_m3[:, ~points.customer] @ points.sign[~points.customer]
        supplied = (in_service & (points.sign > 0)).any(axis=1)
        known = hours["inflow_m3"].notna()
        np.testing.assert_allclose(inflow_m3[known], hours["inflow_m3"][known], atol=1e-5)
        # Only the hour in which an inlet comes or goes is unknown for the district alone.
        assert np.count_nonzero(supplied & ~known & ~np.isnan(inflow_m3)) <= 1


def test_estimates_are_marked(bench):
    whole, gap = register([0.02] * 72), register([0.03] * 72)
    gap[31:34] = gap[61:] = np.nan
    site = bench([customer("a"), customer("b")]).add(readings("a", whole) + readings("b", gap))
    _, found = by_point(site)
    assert not found.estimated[:, 0].any()
    assert np.flatnonzero(found.estimated[:, 1]).tolist() == [*range(30, 34), *range(60, 72)]
    assert np.flatnonzero(found.assumed[:, 1]).tolist() == [*range(60, 72)]
    assert found.volume_m3[30:34, 1].sum() == pytest.approx(0.12, abs=1e-5)
