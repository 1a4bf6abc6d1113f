from datetime import date

import pytest
from pydantic import ValidationError

from analytics.savings.pressure import district_night_day_factor, leakage_ratio, night_day_factor
from analytics.savings.tariffs import kwh_per_m3, water_cost_per_m3, worth_of_energy
from core.settings.savings import Tariff
from tests.support.stored_results import PRICES, make_site

DAY = date(2020, 9, 1)


def test_the_pilots_three_pumping_stages():
    stages = [(0.98, 1), (0.19, 1), (0.15, 2 / 3)]
    tariff = Tariff(pumping=[{"name": "", "kwh_per_m3": kwh, "share": s} for kwh, s in stages])
    assert kwh_per_m3(tariff) == pytest.approx(1.27)


def test_osimos_pelton_unit_in_toe_and_carbon():
    worth = worth_of_energy(Tariff(certificate_price_per_toe=250), 475_260, None)
    assert (worth.toe, worth.co2_t) == pytest.approx((88.87, 204.36), abs=0.005)
    assert worth.certificates == pytest.approx(88.87 * 250, abs=1)


@pytest.mark.parametrize(
    ("savings", "cost"),
    [
        (PRICES, 0.33424),
        ({}, None),
        (PRICES | {"electricity_price": None}, None),
        (PRICES | {"purchase": None}, 0.21104),
        ({"purchase": PRICES["purchase"]}, 0.1232),
        ({"pumping": [], "purchase": []}, 0.0),
        ({"pumping": []}, None),
        ({"purchase": []}, None),
    ],
)
def test_the_cost_of_water_is_unknown_unless_it_is_set(savings, cost):
    assert water_cost_per_m3(make_site(savings).savings, DAY) == pytest.approx(cost)


def test_changes_build_on_each_other_in_date_order():
    changes = [
        {"since": date(2021, 1, 1), "purchase": []},
        {"since": date(2020, 10, 1), "electricity_price": 1.0},
    ]
    site = make_site(PRICES | {"changes": changes})
    days = [date(2020, 9, 30), date(2020, 10, 1), date(2021, 1, 1)]
    assert [water_cost_per_m3(site.savings, day) for day in days] == pytest.approx(
        [0.33424, 1.4422, 1.319]
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"savings": {"baseline": [date(2020, 8, 1), date(2020, 7, 1)]}}, "after the last"),
        ({"savings": {"purchase": [{"name": "", "price_per_m3": 1}] * 2}}, "more than 1"),
        ({"savings": {"changes": [{"since": DAY}] * 2}}, "same date"),
        ({"districts": {"A": {"pressure_m": 40, "target_pressure_m": 45}}}, "pressure_m above"),
        ({"districts": {"A": {"pressure_profile_m": [40] * 23}}}, "at least 24"),
        ({"districts": {"A": {"pressure_profile_m": [40] * 24, "night_day_factor": 20}}}, "both"),
    ],
)
def test_settings_that_contradict_themselves_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        make_site(**settings)


@pytest.mark.parametrize(("n1", "ratio"), [(0.5, 0.5), (1.5, 0.125), (0.8, 0.32988)])
def test_leakage_at_a_quarter_of_the_pressure(n1, ratio):
    assert leakage_ratio(40, 10, n1) == pytest.approx(ratio, abs=1e-5)


def test_the_night_day_factor_is_24_only_at_constant_pressure():
    assert night_day_factor([42] * 24, 42, 0.8) == 24
    assert night_day_factor([60] * 5 + [15] * 19, 60, 1.5) < 10  # a leaky gravity zone
    assert night_day_factor([20] * 5 + [45] * 19, 20, 1.5) > 60  # pressure modulation


def test_a_districts_factor_comes_from_its_profile():
    site = make_site(districts={"A": {"pressure_profile_m": [50] * 6 + [32] * 18, "n1": 0.5}})
    assert district_night_day_factor(site.savings, site.district("A")) == pytest.approx(
        6 + 18 * 0.8
    )
    assert site.district("A").mean_pressure_m == 36.5
    assert district_night_day_factor(site.savings, site.district("B")) == 24
