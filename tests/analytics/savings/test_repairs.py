from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.jobs.savings import repair_credits
from analytics.savings.repairs import Claim, Standing, share_out
from tests.support.stored_results import (
    COST_PER_M3,
    PRICES,
    at,
    make_site,
    store_days,
    store_leak_alarm,
    store_repair,
)

SEPTEMBER = (date(2020, 9, 1), date(2020, 9, 30))
OCTOBER = (date(2020, 10, 1), date(2020, 10, 31))


@pytest.fixture
def measured(state):
    store_days(state, "M4", "2020-10-30", [1.5] * 12)
    return state


def test_the_pilots_reference_repair(measured):
    alarm = store_leak_alarm(measured, "M4", "2020-10-07", "2020-10-10T05:00", 2.4)
    store_repair(measured, "M4", "2020-10-12T18:00", 4.53, 1.52, alarm=alarm)
    (credit,) = repair_credits(make_site(), measured, *OCTOBER)
    assert (credit.started_s, credit.raised_s) == (at("2020-10-07"), at("2020-10-10T05:00"))
    assert credit.saved_m3 == pytest.approx(3.01 * (6 + 19 * 24))
    assert credit.money == pytest.approx(credit.saved_m3 * COST_PER_M3)
    (later,) = repair_credits(make_site(), measured, date(2020, 11, 1), date(2020, 11, 30))
    assert later.period_m3 == pytest.approx(3.01 * 10 * 24)  # the data ends on the 10th
    assert later.saved_m3 == pytest.approx(credit.saved_m3 + later.period_m3)


def test_credit_ends_when_the_leak_returns(measured):
    store_repair(measured, "M4", "2020-09-21", 4, 2, returned="2020-10-03")
    (september,) = repair_credits(make_site(), measured, *SEPTEMBER)
    (october,) = repair_credits(make_site(), measured, *OCTOBER)
    assert (september.standing, september.saved_m3) == (Standing.HOLDING, 480)
    assert (october.standing, october.period_m3, october.saved_m3) == (Standing.RETURNED, 96, 576)
    assert not repair_credits(make_site(), measured, date(2020, 11, 1), date(2020, 11, 30))


def test_credit_ends_at_the_horizon(measured):
    store_repair(measured, "M4", "2020-09-01", 4, 2)
    site = make_site(PRICES | {"repair_credit_days": 10, "night_day_factor": 20})
    (credit,) = repair_credits(site, measured, *SEPTEMBER)
    assert (credit.standing, credit.saved_m3) == (Standing.EXPIRED, 400)


@pytest.mark.parametrize("status", ["pending", "not_confirmed"])
def test_an_unconfirmed_repair_is_listed_without_credit(measured, status):
    store_repair(measured, "M4", "2020-09-01", 4, 3.9, status=status)
    (credit,) = repair_credits(make_site(), measured, *SEPTEMBER)
    assert (credit.standing, credit.saved_m3) == (status, None)


@pytest.mark.parametrize(
    ("second", "saved_m3"),
    [((2, 1), [1440, 480]), ((4, 2), [480, 960]), ((5, 3), [960, 960])],
    ids=["a further fall", "the same fall again", "half of it again"],
)
def test_two_repairs_never_earn_the_same_water(measured, second, saved_m3):
    store_repair(measured, "M4", "2020-09-01", 4, 2)
    store_repair(measured, "M4", "2020-09-11", *second)
    credits = repair_credits(make_site(), measured, *SEPTEMBER)
    assert [credit.saved_m3 for credit in credits] == pytest.approx(saved_m3)


@given(st.lists(st.tuples(*[st.integers(0, 8)] * 4), max_size=6))
def test_the_credit_is_the_area_that_the_claims_cover_together(boxes):
    claims = [Claim(start, start + days, low, low + flow) for start, days, low, flow in boxes]
    cells = {
        (time, flow)
        for claim in claims
        for time in range(claim.start_s, claim.end_s)
        for flow in range(claim.low_m3h, claim.high_m3h)
    }
    shares = [span for spans in share_out(claims) for span in spans]
    assert sum((end - start) * flow for start, end, flow in shares) == len(cells)
