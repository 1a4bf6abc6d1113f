"""The page that `analyze` writes."""

import re

import numpy as np
from pytest import approx

from analytics.bursts.flows import table_flows
from analytics.district_analysis import analyse_district
from analytics.leaks.parameters import LeakParameters
from api.reports.analysis.report import Report
from tests.support.leak_districts import ZONE, Flows, at


def _written(flows, tmp_path):
    hours = flows.hours()
    means = np.array((hours.hour_s, np.full(len(hours.hour_s), 3600), hours.inflow_m3))
    analysis = analyse_district(
        "A", table_flows(*means[:, ~np.isnan(means[2])]), hours, ZONE, LeakParameters()
    )
    report, path = Report(ZONE), tmp_path / "report.html"
    report.add(analysis)
    report.write("flows.csv", [], path)
    return analysis, report.districts[0], path.read_text().partition("</main>")[0]


def test_rough_leakage_never_exceeds_the_mean_inflow(tmp_path):
    flows = Flows(20)
    flows.use[np.arange(20 * 24) % 24 < 6] += 30  # a tank is filled every night
    analysis, district, _ = _written(flows, tmp_path)
    mean_m3h = (flows.use + flows.loss).mean()
    assert district.leakage_m3h <= district.mean_m3h == approx(mean_m3h, rel=0.03)
    assert max(night.leakage_m3h for night in analysis.nights[1:]) < 1.1 * mean_m3h


def test_unusable_nights_are_named_as_the_cause(tmp_path):
    flows = Flows(42)
    flows.loss[np.arange(42 * 24) % 24 < 6] = np.nan
    flows.loss[np.arange(42 * 24) % 5 > 0] = np.nan
    *_, page = _written(flows, tmp_path)
    assert re.search(r"Not judged: 4\d of the last 4\d nights were unusable. The inflow was", page)
    assert "Too few days" not in page
    assert "Too few days" in _written(Flows(4), tmp_path)[2]


def test_a_fall_is_not_called_a_repair(tmp_path):
    _, district, page = _written(Flows(50).leak(3.0, at(30, 9), at(40, 9)), tmp_path)
    assert district.repairs
    assert "Sudden fall" in page
    assert "Repair" not in page
