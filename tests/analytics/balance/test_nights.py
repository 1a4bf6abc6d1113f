"""Minimum night flow, night use and night leakage."""

import numpy as np
import pytest
from pydantic import ValidationError

from analytics.balance import Hours
from analytics.night_flow import minimum_night_flows
from core.settings.balance import NightSettings
from tests.support.bench import ROME, at, customer, inlet, readings, register

DAY = [2.6, 2.3, 2.1, 2.0, 2.2, 1.9, *[6.0] * 17, 1.8]


def night_of(bench, changes=(), **settings):
    flows = np.array(DAY * 3)
    for hour, flow_m3h in dict(changes).items():
        flows[24 + hour] = flow_m3h
    site = bench(**settings).add_flows("A", flows).compute()
    return site, site.nights().set_index("date").loc["2024-05-07"]


def test_mnf_is_the_lowest_hour_of_the_window(bench):
    _, night = night_of(bench)
    assert (night["mnf_m3h"], night["mnf_hour_s"], night["reason"]) == (2.0, at(27), None)


def test_nights_need_only_the_hours():
    hours = Hours.unknown(at(0), at(48))._replace(inflow_m3=np.array(DAY * 2))
    nights = minimum_night_flows(hours, ROME, NightSettings(), allowance_m3h=0.5)
    found = [(night.date, night.mnf_m3h, night.leakage_m3h) for night in nights]
    assert found == [("2024-05-06", 2.0, 1.5), ("2024-05-07", 2.0, 1.5)]
    assert minimum_night_flows(hours.since(at(30)), ROME, NightSettings()) == []
    assert minimum_night_flows(hours.since(at(48)), ROME, NightSettings()) == []


def test_a_window_over_midnight_belongs_to_its_morning(bench):
    _, night = night_of(bench, {-1: 1.7}, night={"start_hour": 23, "end_hour": 4})
    assert (night["mnf_m3h"], night["mnf_hour_s"]) == (1.7, at(23))


def test_a_night_appears_once_its_window_is_over(bench):
    site = bench().add_flows("A", DAY[:4]).compute()
    assert site.nights().empty
    assert site.add_flows("A", DAY[:5]).compute().nights()["mnf_m3h"].tolist() == [2.0]


@pytest.mark.parametrize("lost", [np.nan, 0.0, 0.1])
def test_one_lost_hour_or_dropout_is_passed_over(bench, lost):
    assert night_of(bench, {1: lost})[1]["mnf_m3h"] == 2.0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({2: np.nan, 3: np.nan}, "measured in only 3 of the night's 5 hours"),
        ({hour: -1 - hour for hour in range(5)}, "More water left"),
        ({2: 0.1, 3: 0.1}, "measured in only 3 of the night's 5 hours"),
        (dict.fromkeys(range(5), 0), "No water entered"),
    ],
)
def test_an_unusable_night_says_why(bench, changes, words):
    site, night = night_of(bench, changes)
    assert night[["mnf_m3h", "night_use_m3h", "leakage_m3h", "uncertainty_m3h"]].isna().all()
    assert words in site.said(night["reason"])


@pytest.mark.parametrize(
    ("district", "use_m3h"),
    [
        ({"night_use_m3h": 0.7, "people": 9}, 0.7),
        ({"people": 1000, "connections": 9}, 0.9),
        ({"connections": 500}, 0.85),
    ],
)
def test_allowances(bench, district, use_m3h):
    _, night = night_of(bench, districts={"A": district})
    assert night["night_use_method"] == "allowance"
    assert night["night_use_m3h"] == pytest.approx(use_m3h)
    assert night["leakage_m3h"] == pytest.approx(2 - use_m3h)
    assert night["uncertainty_m3h"] == pytest.approx(use_m3h / 2, rel=0.02)


def test_the_pilots_allowance(bench):
    _, night = night_of(bench, districts={"A": {"people": 4746}})
    assert night["night_use_m3h"] / 3.6 == pytest.approx(1.19, abs=0.005)


def test_the_rule_of_thumb_gives_a_whole_leak_to_the_leakage(bench):
    site = bench().add_flows("A", DAY * 10).add_flows("B", np.array(DAY * 10) + 3).compute()
    sound, leaking = site.nights("A").iloc[-1], site.nights("B").iloc[-1]
    assert sound["night_use_method"] == "rule_of_thumb"
    assert sound["night_use_m3h"] == pytest.approx((np.mean(DAY) - 2) * 0.15 / 0.85, abs=1e-5)
    assert leaking["leakage_m3h"] - sound["leakage_m3h"] == pytest.approx(3)
    assert sound["uncertainty_m3h"] > sound["night_use_m3h"]


def test_measured_use_of_the_same_hour_beats_an_allowance(bench):
    site = bench([inlet("1"), customer("2")], districts={"A": {"people": 1000}})
    used = np.array([0.1, 0.2, 0.01, 0.15, 0.3, *[0] * 19] * 2)
    site.add(readings("1", register(DAY * 2)) + readings("2", register(used)))
    night = site.compute().nights().iloc[1]
    assert night[["night_use_method", "coverage"]].tolist() == ["measured", 1]
    assert night[["night_use_m3h", "leakage_m3h"]].tolist() == [0.15, 1.85]
    assert night["uncertainty_m3h"] == pytest.approx(0.02 * 2.0)


@pytest.mark.parametrize(("start_hour", "end_hour"), [(3, 3), (0, 24), (5, 0), (24, 4)])
def test_a_senseless_window_is_refused(start_hour, end_hour):
    with pytest.raises(ValidationError):
        NightSettings(start_hour=start_hour, end_hour=end_hour)


def test_sudden_zeros_are_no_night_flow_but_nightly_ones_are(bench):
    usual, resting = np.tile([3.0, 2.5, 2.0, 2.2, 2.6] + [6.0, 7.0] * 9 + [4.0], (2, 4))
    usual[50:52] = 0
    resting.reshape(4, 24)[:, 2:4] = 0
    site = bench().add_flows("A", usual).add_flows("B", resting).compute()
    assert site.nights("A")["mnf_m3h"].tolist() == pytest.approx([2, 2, np.nan, 2], nan_ok=True)
    assert site.nights("B")["mnf_m3h"].tolist() == [0, 0, 0, 0]
