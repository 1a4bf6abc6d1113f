"""The fast rule on tables of flows, through the Python API that `analyze` also uses."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import nightflow as nf
from analytics.bursts.events import find_events
from analytics.bursts.flows import table_flows
from analytics.bursts.limits import learn, summarise
from tests.support.bench import MONDAY_S, ROME
from tests.support.minute_flows import MEAN_M3H, demand, during

START = pd.Timestamp(MONDAY_S, unit="s", tz=ROME)
EVENT_H = 30 * 24 + 10


def results(flows_m3h, every_s=900):
    times = pd.date_range(START, periods=len(flows_m3h), freq=f"{every_s}s")
    return nf.detect_leaks(pd.Series(flows_m3h, times, name="A"))


def alarms(flows_m3h, every_s=900):
    return results(flows_m3h, every_s).alarms.reset_index()


def minutes(time):
    return (time - START).total_seconds() / 60 - 60 * EVENT_H


@pytest.mark.parametrize("every_s", [60, 300, 900, 3600])
@pytest.mark.parametrize("extra_m3h", [45, 300])
def test_a_short_burst_is_one_alarm_after_two_readings_with_its_volume(every_s, extra_m3h):
    flows = demand(35, every_s)
    flows[during(EVENT_H, 2, every_s)] += extra_m3h
    found = results(flows, every_s)
    (alarm,) = found.alarms.reset_index().itertuples()
    assert (alarm.kind, alarm.severity) == ("burst", "high")
    assert minutes(alarm.raised_at) == 2 * every_s / 60
    assert (minutes(alarm.started_at), minutes(alarm.cleared_at)) == (0, 120)
    assert alarm.flow_m3h == pytest.approx(extra_m3h, abs=2)
    assert alarm.volume_m3 == pytest.approx(2 * extra_m3h, abs=4)
    assert found.balances["inflow_m3"].sum() == pytest.approx(flows.sum() * every_s / 3600)


@pytest.mark.parametrize("hours", [0.5, 6, 20, 30, 120])
def test_the_hourly_detector_adds_no_second_alarm(hours):
    flows = demand(42)
    flows[during(EVENT_H, hours)] += 2 * MEAN_M3H
    (alarm,) = alarms(flows).itertuples()
    assert (alarm.kind, minutes(alarm.raised_at)) == ("burst", 30)
    assert alarm.volume_m3 == pytest.approx(30 * hours, rel=0.07)


def test_what_remains_after_a_partial_repair_keeps_the_alarm_open():
    flows = demand(36)
    flows[during(EVENT_H, 6)] += 40
    flows[during(EVENT_H, 999)] += 5
    open_alarms = alarms(flows).query("cleared_at.isna()")
    assert open_alarms["flow_m3h"].sum() == pytest.approx(5, abs=1)


@pytest.mark.parametrize("wrong_m3h", [0, -500, 70, 900, 65535])
def test_one_bad_value_raises_nothing(wrong_m3h):
    flows = demand(33)
    flows[4 * EVENT_H] = wrong_m3h
    assert alarms(flows).empty


def test_a_daily_tank_filling_raises_nothing_and_hides_no_burst():
    flows, random = demand(60), np.random.default_rng(2)
    for day in range(60):
        flows[during(24 * day + 2 + random.integers(-2, 3) / 4, 1.5)] += 4 * MEAN_M3H
    flows[during(EVENT_H, 3)] += MEAN_M3H
    (alarm,) = alarms(flows).query("kind == 'burst'").itertuples()
    assert 0 < minutes(alarm.raised_at) <= 60


@pytest.mark.parametrize("every_s", [60, 900])
def test_a_loss_of_supply_is_one_high_alarm(every_s):
    flows = demand(33, every_s)
    flows[during(EVENT_H, 5, every_s)] = 0
    (alarm,) = alarms(flows, every_s).itertuples()
    assert (alarm.kind, alarm.severity) == ("no_supply", "high")
    assert (minutes(alarm.raised_at), minutes(alarm.cleared_at)) == (2 * every_s / 60, 300)


def test_a_loss_of_supply_is_never_learnt_as_normal():
    flows = demand(70)
    flows[during(EVENT_H, 9999)] = 0
    (alarm,) = alarms(flows).itertuples()
    assert alarm.kind == "no_supply" and pd.isna(alarm.cleared_at)


def test_a_hamlet_that_rests_at_night_has_not_lost_its_supply():
    draws = np.random.default_rng(3).poisson(np.maximum(demand(45, 60, noise=0) - 9, 0.1) / 10)
    flows = draws * 9 * 60 / 1000  # of 9 litres each
    assert alarms(flows, 60).query("kind in ('no_supply', 'burst')").empty
    flows[during(EVENT_H, 3, 60)] = 0
    (alarm,) = alarms(flows, 60).query("kind == 'no_supply'").itertuples()
    assert 0 < minutes(alarm.raised_at) <= 60


def test_a_pump_that_runs_at_any_time_raises_nothing():
    random, running = np.random.default_rng(4), []
    while len(running) < 60 * 96:
        running += [1] * random.integers(4, 10) + [0] * random.integers(10, 30)
    flows = 40 * np.array(running) * random.normal(1, 0.02, len(running))
    start_s = MONDAY_S + 900.0 * np.arange(len(flows))
    table = table_flows(start_s, np.full(len(flows), 900), flows)
    assert find_events(table, ROME, partial(learn, summarise(table, ROME))) == []


def test_an_intermittent_supply_alarms_only_when_its_turn_is_missed():
    usual, flows, random = demand(40), np.zeros(40 * 96), np.random.default_rng(5)
    for day in set(range(40)) - {30}:
        turn = during(24 * day + 6 + random.integers(-2, 3) / 4, 8)
        flows[turn] = usual[turn]
        flows[turn.start : turn.start + 2] *= 2.5  # the mains fill
    (alarm,) = alarms(flows).query("kind in ('no_supply', 'burst')").itertuples()
    assert alarm.kind == "no_supply" and -240 < minutes(alarm.raised_at) <= -60
