from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

from analytics.jobs.savings import period_savings
from analytics.savings.avoided import Method, days_between, estimate
from analytics.savings.period import total_savings
from tests.support.stored_results import COST_PER_M3, JULY, PRICES, make_site, store_days

SEPTEMBER = (date(2020, 9, 1), date(2020, 9, 30))
TWO_WEEKS = (date(2020, 9, 1), date(2020, 9, 14))


@pytest.fixture
def july(state):
    store_days(state, "A", "2020-07-01", [3.0] * 31)
    return state


def only(site, state, period):
    (row,) = period_savings(site, state, *period)
    return row


def test_a_week_above_the_baseline_counts_as_zero_but_against_the_net(july):
    store_days(july, "A", "2020-09-01", [2.0] * 7 + [3.5] * 7)
    row = only(make_site(), july, TWO_WEEKS)
    assert (row.avoided_m3, row.net_m3) == pytest.approx((168, 84))
    assert row.energy_kwh == pytest.approx(168 * 1.319)
    assert (row.money, row.net_money) == pytest.approx((168 * COST_PER_M3, 84 * COST_PER_M3))


def test_the_net_figure_of_a_day_is_the_same_in_every_period(july):
    random = np.random.default_rng(5)
    flows = [None if random.random() < 0.25 else random.uniform(1, 4) for _ in range(90)]
    store_days(july, "A", "2020-08-01", [None, None, *flows])
    change = {"since": date(2020, 9, 4), "electricity_price": 0.3}
    site = make_site({"baseline": JULY, **PRICES, "changes": [change]})
    cuts = [date(2020, 8, 1), date(2020, 8, 12), date(2020, 9, 1), date(2020, 11, 1)]
    parts = [only(site, july, (a, b - timedelta(1))) for a, b in pairwise(cuts)]
    for first in (None, date(2020, 1, 1), date(2020, 7, 30)):
        whole = only(site, july, (first, date(2020, 10, 31)))
        for name in ("net_m3", "net_money", "net_energy_kwh", "net_co2_t"):
            assert getattr(whole, name) == pytest.approx(sum(getattr(p, name) for p in parts))


def test_the_floor_applies_to_weeks_and_not_to_nights(july):
    store_days(july, "A", "2020-09-01", [1.0, 5.0, 1.0, 5.0, 1.0, 5.0, 2.0])
    assert only(make_site(), july, TWO_WEEKS).avoided_m3 == pytest.approx(24)


def test_weeks_start_with_the_period_and_the_last_may_be_short(july):
    store_days(july, "A", "2020-09-01", [2.0] * 30)
    weeks = only(make_site(), july, (date(2020, 9, 3), date(2020, 9, 18))).chosen.weeks
    assert [(week.first.day, week.days) for week in weeks] == [(3, 7), (10, 7), (17, 2)]


@pytest.mark.parametrize(("missing", "days"), [(2, 14), (6, 14), (7, 7)])
def test_a_weeks_mean_bridges_a_gap_but_a_long_outage_earns_nothing(july, missing, days):
    store_days(july, "A", "2020-09-01", [2.0] * 3 + [None] * missing + [2.0] * 20)
    row = only(make_site(), july, TWO_WEEKS)
    assert (row.avoided_m3, row.days, row.measured_days) == (days * 24, days, 14 - missing)


def test_a_gap_at_either_end_of_the_period_is_bridged_too(july):
    store_days(july, "A", "2020-08-31", [2.0, None] + [2.0] * 12 + [None, 2.0])
    assert only(make_site(), july, TWO_WEEKS).avoided_m3 == 14 * 24


def test_the_first_night_after_an_outage_does_not_stand_for_its_whole_week(july):
    store_days(july, "A", "2020-09-01", [2.0] * 14)
    assert only(make_site(), july, (date(2020, 1, 1), TWO_WEEKS[1])).avoided_m3 == 14 * 24


def test_days_after_the_newest_night_earn_nothing(july):
    store_days(july, "A", "2020-09-01", [2.0] * 2)
    assert only(make_site(), july, SEPTEMBER).avoided_m3 == pytest.approx(48)


def test_days_of_the_baseline_earn_nothing(state):
    store_days(state, "A", "2020-07-01", [4.0] * 15 + [3.0] + [2.0] * 15 + [2.0] * 3)
    assert only(make_site(), state, (date(2020, 1, 1), date(2020, 8, 31))).avoided_m3 == 72


@pytest.mark.parametrize(
    ("savings", "period", "reason"),
    [
        (PRICES, SEPTEMBER, "No baseline is set."),
        ({"baseline": SEPTEMBER}, SEPTEMBER, "The baseline period had not ended yet."),
        ({"baseline": JULY}, (date(2020, 8, 1), date(2020, 8, 31)), "No night of the period"),
        ({"baseline": (date(2020, 6, 1), date(2020, 7, 2))}, SEPTEMBER, "Too few nights"),
    ],
)
def test_unknown_savings_are_not_zero_and_say_why(july, savings, period, reason):
    store_days(july, "A", "2020-09-01", [2.0] * 7)
    row = only(make_site(savings), july, period)
    assert (row.avoided_m3, row.net_m3, row.money) == (None, None, None)
    assert row.reason.template.startswith(reason)
    assert total_savings([row]).avoided_m3 is None


def test_a_district_may_have_its_own_baseline_and_factor(july):
    store_days(july, "A", "2020-08-01", [5.0] * 31 + [2.0] * 14)
    august = {"baseline": (date(2020, 8, 1), date(2020, 8, 31)), "night_day_factor": 20}
    site = make_site(districts={"A": august})
    assert only(site, july, TWO_WEEKS).avoided_m3 == pytest.approx(3 * 20 * 14)


def test_a_tariff_that_changes_within_a_week_prices_each_day(july):
    store_days(july, "A", "2020-09-01", [2.0] * 7)
    change = {"since": date(2020, 9, 4), "electricity_price": 0.3, "co2_kg_per_kwh": 0.2}
    row = only(make_site({"baseline": JULY, **PRICES, "changes": [change]}), july, TWO_WEEKS)
    assert row.money == pytest.approx(72 * COST_PER_M3 + 96 * (1.319 * 0.3 + 0.28 * 0.44))
    assert row.co2_t == pytest.approx(1.319 * (72 * 0.43 + 96 * 0.2) / 1000)


def test_the_balance_is_not_fooled_by_a_fall_in_night_use(state):
    store_days(state, "A", "2020-07-01", [3.0] * 31, use=4.5)
    store_days(state, "A", "2020-09-01", [2.0] * 14, use=3.75)
    row = only(make_site(), state, TWO_WEEKS)
    assert (row.method, row.avoided_m3) == (Method.WATER_BALANCE, pytest.approx(0.25 * 24 * 14))
    assert [one.avoided_m3 for one in row.estimates] == pytest.approx([336, 84])
    by_night = only(make_site({"baseline": JULY, "method": "night_flow"}), state, TWO_WEEKS)
    assert (by_night.method, by_night.avoided_m3) == (Method.NIGHT_FLOW, pytest.approx(336))


def test_customers_metered_only_after_the_baseline_leave_the_night_flow_in_charge(july):
    store_days(july, "A", "2020-09-01", [2.0] * 14, use=3.75)
    assert only(make_site(), july, TWO_WEEKS).method is Method.NIGHT_FLOW


@pytest.mark.parametrize("memory", [0.0, 0.5])
def test_the_interval_holds_the_true_saving_about_95_times_in_100(memory):
    random, days, hits = np.random.default_rng(1), days_between(*SEPTEMBER), []

    def noise(count):
        values = random.normal(0, 0.2, count + 20)
        for index in range(1, len(values)):
            values[index] += memory * values[index - 1]
        return values[20:]

    for _ in range(500):
        flows = dict(zip(days, 2 + noise(30), strict=True))
        found = estimate(Method.NIGHT_FLOW, list(3 + noise(31)), flows, days[0], SEPTEMBER, 24)
        hits.append(abs(found.net_m3 - 720) <= found.uncertainty_m3)
    assert 0.9 <= np.mean(hits) <= 0.99
