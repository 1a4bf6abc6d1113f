import pytest

from analytics.audit import indicators
from analytics.audit.water_balance import iwa_balance
from analytics.night_flow import allowance_m3h
from core.settings.balance import DistrictBalance, NightSettings
from core.settings.savings import AuditSettings

GALLON_L, MILE_KM, PSI_M = 3.78541, 1.609344, 0.70307


def test_osimos_top_down_balance():
    balance = iwa_balance(8.20, 5.52, AuditSettings(meter_error_share=0.56 / 5.52))
    assert (balance.losses_m3, balance.real_m3) == pytest.approx((2.68, 2.12))
    assert balance.losses_m3 / balance.input_m3 == pytest.approx(0.327, abs=0.0005)


def test_the_published_allowances_for_night_use():
    night = NightSettings(person_lph=0.06 * 10)  # 6% of people draw 10 L
    assert allowance_m3h(night, DistrictBalance(people=1000), 0) == pytest.approx(0.6)
    assert allowance_m3h(night, DistrictBalance(connections=1000), 0) == pytest.approx(1.7)


def test_every_part_of_the_iwa_balance():
    shares = AuditSettings(unbilled_share=0.02, unauthorised_share=0.01, meter_error_share=0.05)
    balance = iwa_balance(1000, 600, shares)
    assert (balance.non_revenue_m3, balance.losses_m3) == pytest.approx((400, 380))
    assert (balance.apparent_m3, balance.real_m3) == pytest.approx((36, 344))


def test_parts_that_are_not_set_are_unknown():
    balance = iwa_balance(1000, 600, AuditSettings())
    assert (balance.unbilled_m3, balance.apparent_m3, balance.real_m3) == (None, None, 400)


def test_a_grade_begins_above_its_limit():
    grades = [indicators.efficiency_grade(share) for share in (0.91, 0.9, 0.8, 0.7, 0.6, 0.5)]
    assert grades == ["excellent", "very good", "good", "fair", "bad", "unacceptable"]


def test_uarl_agrees_with_the_coefficients_published_in_us_units():
    miles, connections, pipe_miles, psi = 100, 8000, 30, 70
    gallons = (5.4 * miles + 0.15 * connections + 7.5 * pipe_miles) * psi
    metric = (miles * MILE_KM, connections, pipe_miles * MILE_KM, psi * PSI_M)
    assert indicators.uarl_litres_per_day(*metric) == pytest.approx(gallons * GALLON_L, rel=0.01)
    assert indicators.uarl_litres_per_day(10, 500, 2, 40) == 25_200


def test_background_leakage_agrees_with_us_units_and_is_not_linear_in_pressure():
    miles, connections, pipe_miles = 100, 8000, 30
    gallons = (2.87 * miles + 0.112 * connections + 4.78 * pipe_miles) * 50 / PSI_M
    network = (miles * MILE_KM, connections, pipe_miles * MILE_KM)
    at_50_m = indicators.background_litres_per_hour(*network, 50)
    assert 24 * at_50_m == pytest.approx(gallons * GALLON_L, rel=0.01)
    assert indicators.background_litres_per_hour(*network, 12.5) == pytest.approx(at_50_m / 8)


def test_uarl_limits():
    assert indicators.uarl_applies(100, 5000, 40)
    assert not any(
        indicators.uarl_applies(*network)
        for network in ((6.4, 1650, 42), (400, 5000, 40), (100, 5000, 20))
    )


def test_bands():
    assert [indicators.ili_band(ili) for ili in (1.9, 2, 4, 8)] == list("ABCD")
    assert [indicators.m1b_band(m1b) for m1b in (0.24, 0.25, 0.412, 0.45, 0.55)] == list("ABCDE")


def test_a_printed_ili_stays_in_its_band():
    assert list(map(indicators.ili_in_tenths, (1.96, 2.04, 2.96, None))) == [1.9, 2.0, 3.0, None]


def test_hydraulic_energy():
    assert indicators.hydraulic_kwh(3600, 100) == pytest.approx(981)
