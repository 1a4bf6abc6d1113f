import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.advice import turbines
from analytics.advice.investment import appraise
from analytics.advice.leakage import survey_interval_days
from analytics.advice.meter_range import Range, range_fit

OSIMO = [9811.21 - 8300] + [11520.33 - 7500] * 19


def test_osimos_monitoring():
    found = appraise(20_000, OSIMO, 0.03)
    assert found.npv == pytest.approx(37_376.32, abs=0.01)
    assert found.irr == pytest.approx(0.174, abs=0.0005)
    assert 6 < found.discounted_payback_years <= 7
    assert found.payback_years == pytest.approx(1 + 18_488.79 / 4020.33)
    assert found.profitability_index == pytest.approx(37_376.32 / 20_000)


def test_osimos_published_npv_needs_a_rate_of_3_56_percent():
    assert appraise(20_000, OSIMO, 0.03565).npv < 34_405.10 < appraise(20_000, OSIMO, 0.03555).npv


def test_misilmeris_turbine():
    assert appraise(4900, [21_900 * 0.22 - 750] * 12, 0.03).irr == pytest.approx(0.83, abs=0.005)


def test_annual_net_income_pays_the_investment_off_like_a_loan():
    assert appraise(10_000, [2000] * 10, 0.05).annual_net_income == pytest.approx(704.95, abs=0.01)
    assert appraise(10_000, [2000] * 10, 0).annual_net_income == 1000


def test_an_investment_that_only_loses_has_no_payback_and_no_rate():
    found = appraise(1000, [-10] * 100, 0.03)
    assert (found.irr, found.payback_years, found.discounted_payback_years) == (None, None, None)


def test_the_survey_interval_is_the_cheapest_one():
    days = np.arange(1, 2000)
    cost_a_day = 1500 / days + 0.4 * 0.05 * days / 2
    assert survey_interval_days(1500, 0.4, 0.05) == pytest.approx(days[cost_a_day.argmin()], abs=1)


def test_the_published_curves_of_a_pump_run_as_a_turbine():
    x = np.array([0.0, 0.3, 0.5, 1.0, 1.5])
    assert turbines.head_ratio(x[2:]) == pytest.approx([0.515075, 1.0129, 2.024875])
    assert turbines.power_ratio(x) == pytest.approx([0, 0, 0.1001, 0.9967, 2.5031])


def test_flow_that_needs_more_head_than_is_spare_is_bypassed():
    found = turbines.pump_yield(np.full(10, 72.0), spare_m=20.258, best_m3h=36, best_m=20)
    assert found.bypassed_share == pytest.approx(0.5)
    assert found.peak_kw == pytest.approx(9.81 * 0.01 * 20 * 0.65 * 0.9967)
    assert found.yearly_kwh == pytest.approx(found.peak_kw * 8760)


def test_a_pelton_wheel_idles_at_low_flow_and_spills_the_excess():
    found = turbines.pelton_yield(np.array([3.0, 18.0, 54.0]), spare_m=100, rated_m3h=36)
    assert found.yearly_kwh == pytest.approx(9.81 * (0.005 + 0.01) * 100 * 0.8 / 3 * 8760)
    assert found.bypassed_share == pytest.approx(21 / 75)


def test_a_steady_flow_gets_a_pump_of_its_own_size():
    found = turbines.best_pump(np.full(200, 36.0), 30)
    assert found.flow_m3h == pytest.approx(36)
    assert found.yearly_kwh == pytest.approx(9.81 * 0.01 * 30 * 0.65 * 8760, rel=0.03)


@settings(max_examples=20)
@given(st.lists(st.floats(0, 500), max_size=30), st.floats(1, 150))
def test_no_machine_yields_more_than_its_efficiency_allows(flows, head_m):
    flows = np.array([*flows, 1.0])
    hydraulic_kwh = 9.81 * flows.mean() / 3600 * head_m * 8760
    assert turbines.best_pump(flows, head_m).yearly_kwh <= 0.65 * hydraulic_kwh
    assert turbines.best_pelton(flows, head_m).yearly_kwh <= 0.8001 * hydraulic_kwh


@pytest.mark.parametrize(
    ("meter", "too_large", "too_small"),
    [(Range(40, 80), True, False), (Range(10, 160), False, False), (Range(2.5, 100), False, True)],
)
def test_meter_range(meter, too_large, too_small):
    fit = range_fit(meter, np.array([0.3] * 6 + [3.0] * 18), np.array([0.3]))
    assert (fit.too_large, fit.too_small, fit.better) == (too_large, too_small, Range(6.3, 100))
    assert fit.unseen_m3_per_year == pytest.approx(0.2 * 6 * 365 * too_large)
