"""The alarms that are not network leaks: one for each event, and none for excused ones."""

import numpy as np
import pytest

from analytics.alarms.reconcile import reconcile
from analytics.balance import Hours
from analytics.faults import KINDS, negative_balances
from analytics.store.balances import has_negative_hour, store_hours
from analytics.store.planned_work import cancel_work, mark_work
from analytics.volumes.customers import MOST_OPEN
from core.alarms import Finding, Kind, Severity, WorkReason
from core.i18n import Translator
from core.messages import Message
from core.records import MeterFlag
from tests.support.bench import ROME, at, customer, inlet, readings, register

HOME = [0, 0, 0, 0, 0, 0, 0.02, 0.06, 0.03, *[0.01] * 10, 0.04, 0.03, 0.02, 0.01, 0]
WAVE = 4 + 2 * np.sin(np.arange(24 * 14) * np.pi / 12) + np.arange(24 * 14) % 7 / 100


def home(days, *draws):
    hourly = np.array(HOME * days, dtype=float)
    for first, end, flow_m3h in draws:
        hourly[first:end] += flow_m3h
    return register(hourly)


def only(site, kind):
    (found,) = site.findings(*KINDS)
    assert found.kind is kind
    english, italian = (Translator(one, ROME).say(found.evidence) for one in ("en", "it"))
    assert english != italian
    return found


@pytest.mark.parametrize("flow_m3h", [0.03, 0.8])
def test_continuous_flow_is_one_customer_leak_from_start_to_repair(bench, flow_m3h):
    volumes = home(12, (68, 200, flow_m3h))
    site = bench([customer("1", point="P-17")]).add(readings("1", volumes[:150])).compute()
    found = only(site, Kind.CUSTOMER_LEAK)
    assert (found.subject, found.cleared_s) == ("P-17", None)
    assert found.flow_m3h == pytest.approx(flow_m3h)
    assert at(68 - 4) <= found.started_s <= at(68) < found.raised_s <= at(68 + 48)

    found = only(site.add(readings("1", volumes)).compute(), Kind.CUSTOMER_LEAK)
    assert at(200) < found.cleared_s <= at(200 + 30)


def test_a_small_leak_is_seen_in_readings_too_frequent_to_show_it(bench):
    volumes = np.floor(np.arange(3 * 1350) * 64 / 3600 * 30) / 1000
    site = bench([customer("1")]).add(readings("1", volumes, every_s=64)).compute()
    assert only(site, Kind.CUSTOMER_LEAK).flow_m3h == pytest.approx(0.03, abs=0.002)


def test_silence_neither_raises_nor_clears_a_customer_leak(bench):
    leaking, sound = home(12, (0, 288, 0.05)), home(12)
    leaking[100:250] = sound[100:250] = np.nan
    site = bench([customer("1"), customer("2")]).add(readings("1", leaking) + readings("2", sound))
    found = only(site.compute(), Kind.CUSTOMER_LEAK)
    assert (found.subject, found.cleared_s) == ("1", None)


def test_a_day_without_its_night_shows_no_customer_leak(bench):
    busy_by_day = np.tile([0] * 6 + [0.2] * 18, 6)
    volumes = register(busy_by_day)
    volumes[73:78] += 5000  # from 01:00 to 05:00, and then it is heard again only after 07:00
    volumes[78:80] = np.nan
    late_riser = register(np.tile([0.2] * 2 + [0] * 4 + [0.2] * 18, 6))
    late_riser[75:] -= late_riser[75]
    site = bench([customer("1"), customer("2")])
    site.add(readings("1", volumes) + readings("2", late_riser))
    assert site.compute().findings(Kind.CUSTOMER_LEAK) == []


@pytest.mark.parametrize("every_h", [4, 6])
def test_a_busy_home_that_is_seldom_read_is_no_leak(bench, every_h):
    volumes = register(np.tile([0.2, 0, 0, 0], 6 * 5))[::every_h]
    site = bench([customer("1")]).add(readings("1", volumes, every_s=every_h * 3600))
    assert site.compute().findings() == []


def test_a_coarse_register_shows_a_large_leak_and_invents_none(bench):
    pausing = np.tile([1, 0, 0, 1, *[1] * 20], 5)
    site = bench([customer("1"), customer("2")], night={"night_user_m3h": 99})
    site.add(readings("1", register(pausing), resolution_m3=1.0))
    site.add(readings("2", register(pausing + 4), resolution_m3=1.0))
    found = only(site.compute(), Kind.CUSTOMER_LEAK)
    assert (found.subject, found.flow_m3h) == ("2", 3)


def test_a_block_of_flats_is_no_leak(bench):
    site = bench([customer("1")]).add(readings("1", register(np.array(HOME * 5) * 40 + 0.05)))
    assert site.compute().findings() == []


def test_many_customer_leaks_make_no_flood(bench):
    site = bench([customer(str(n)) for n in range(30)])
    for n in range(30):
        site.add(readings(str(n), home(4, (0, 96, 0.03 + n / 1000))))
    found = site.compute().findings()
    assert sorted(int(one.subject) for one in found) == list(range(30 - MOST_OPEN, 30))


def test_irrigation_on_some_nights_is_one_night_user(bench):
    draws = [(24 * day + 2, 24 * day + 4, 1.5) for day in (3, 6, 9)]
    found = only(
        bench([customer("1")]).add(readings("1", home(20, *draws))).compute(), Kind.NIGHT_USER
    )
    assert (found.started_s, found.raised_s) == (at(72), at(72 + 8))
    assert (found.flow_m3h, found.volume_m3) == (pytest.approx(0.6), pytest.approx(9))
    assert found.cleared_s == at(24 * 16 + 8)


def test_a_day_of_negative_balance_is_one_alarm(bench):
    used = np.where(np.arange(len(WAVE)) % 24 == 12, 0, WAVE - 0.5)
    inflow = WAVE.copy()
    inflow[100:200] /= 2
    site = bench([inlet("1"), customer("2")], night={"night_user_m3h": 99})
    site.add(readings("1", register(inflow)) + readings("2", register(used)))
    found = only(site.compute(), Kind.NEGATIVE_BALANCE)
    assert at(100) < found.raised_s <= at(124)
    assert at(200) < found.cleared_s <= at(248)


@pytest.mark.parametrize("with_customers", [True, False])
def test_the_quick_look_for_negative_hours_hides_no_alarm(bench, with_customers):
    state, random, seen = bench().state, np.random.default_rng(1), set()
    for inflow_m3 in (-2.0, 0.5, 1.0, 1.1, 3.0):
        hours = (
            Hours.unknown(at(0), at(72))
            ._replace(
                inflow_m3=(
                    inflow := inflow_m3 + random.choice([0, 0.01, np.nan], 72, p=[0.5, 0.4, 0.1])
                ),
                supplied_m3=np.abs(inflow),
                consumption_m3=np.full(72, 1.0 if with_customers else np.nan),
                inflow_estimated=np.zeros(72),
            )
            .balanced()
        )
        store_hours(state, "A", hours, (at(0), at(72)), at(72))
        found = bool(list(negative_balances(hours, [], at(0))))
        assert has_negative_hour(state, "A", at(0)) == found
        seen.add(found)
    assert seen == {True, False}


def test_a_balance_within_the_meters_error_is_not_negative(bench):
    site = bench([inlet("1"), customer("2")], night={"night_user_m3h": 99})
    site.add(readings("1", register(WAVE)) + readings("2", register(WAVE * 1.02)))
    assert site.compute().findings(Kind.NEGATIVE_BALANCE) == []


def test_only_the_service_takes_the_passing_of_time_for_silence(bench):
    volumes = register(WAVE)
    site = bench([inlet("1")]).add(readings("1", volumes[:100]))
    assert site.compute().findings() == site.compute(at(104)).findings() == []
    found = only(site.compute(at(106)), Kind.INLET_SILENT)
    assert (found.started_s, found.raised_s, found.cleared_s) == (at(99), at(105), None)
    assert only(site.compute(), Kind.INLET_SILENT) == found

    site.add(readings("1", volumes[120:130], at(120))).compute(at(130))
    assert only(site, Kind.INLET_SILENT).cleared_s == at(120)


def test_a_silent_inlet_alarms_in_its_own_district_alone(bench):
    site = bench([inlet("1"), inlet("2", "B", from_district="A")])
    site.add(readings("1", register(2 * WAVE)) + readings("2", register(WAVE)[:100])).compute()
    found = only(site, Kind.INLET_SILENT)
    assert (found.district, found.subject) == ("B", "2")


def test_an_inlet_that_is_read_once_a_day_is_not_silent_in_between(bench):
    volumes = register(WAVE)[::24]
    site = bench([inlet("1")]).add(readings("1", volumes, every_s=86_400))
    assert site.compute(at(24 * 14 + 20)).findings() == []


def test_daily_uploads_are_waited_for(bench, tmp_path):
    folder = {"name": "r", "type": "folder", "path": tmp_path, "silent_after_minutes": 26 * 60}
    site = bench([inlet("1")], receivers=[folder]).add(readings("1", register(WAVE)[:100]))
    assert site.compute(at(99 + 25)).findings() == []
    only(site.compute(at(99 + 28)), Kind.INLET_SILENT)


def test_a_dead_receiver_makes_no_alarm_per_meter(bench):
    site = bench([inlet(name, name) for name in "ABC"])
    for name in "ABC":
        site.add(readings(name, register(WAVE)[:100]))

    def outage(cleared_s):
        times = at(99.2), at(100.2)
        dead = Finding("", Kind.RECEIVER_SILENT, Severity.HIGH, *times, Message(""), cleared_s)
        reconcile(site.state, "", [Kind.RECEIVER_SILENT], [dead], 0, at(130))

    outage(None)
    assert site.compute(at(130)).findings(*KINDS) == []
    outage(at(140))
    for name in "AB":
        site.add(readings(name, register(WAVE)[140:150], at(140)))
    found = only(site.compute(at(150)), Kind.INLET_SILENT)
    assert (found.subject, found.raised_s) == ("C", at(146))


@pytest.mark.parametrize(
    ("value", "kind"), [(0, Kind.INLET_FAULT), (5.5, Kind.INLET_FAULT), (np.nan, Kind.INLET_SILENT)]
)
def test_frozen_or_missing_flows_are_one_alarm_and_no_night_flow(bench, value, kind):
    flows = WAVE.copy()
    flows[110:140] = value
    site = bench().add_flows("A", flows).compute()
    found = only(site, kind)
    assert found.started_s == at(110)
    assert at(140) <= found.cleared_s <= at(141)
    assert site.nights()["mnf_m3h"].isna().tolist() == [day == 5 for day in range(14)]


@pytest.mark.parametrize("wild_m3h", [[36_000], [-5000], [235_926, 235_926], [70]])
def test_a_spike_in_imported_flows_costs_its_own_hours(bench, wild_m3h):
    flows, expected = WAVE.copy(), WAVE.copy()
    flows[200 : 200 + len(wild_m3h)], expected[200 : 200 + len(wild_m3h)] = wild_m3h, np.nan
    site = bench().add_flows("A", flows[:201]).compute().add_flows("A", flows[201:], at(201))
    inflow_m3 = site.compute().hours()["inflow_m3"].tolist()
    assert inflow_m3 == pytest.approx(expected, abs=1e-5, nan_ok=True)
    assert not site.findings()


def test_a_huge_flow_that_lasts_is_a_burst(bench):
    flows = WAVE.copy()
    flows[300:] += 100
    site = bench().add_flows("A", flows).compute()
    assert site.hours()["inflow_m3"].loc[302:].tolist() == pytest.approx(flows[302:])
    (found,) = site.findings()
    assert found.kind is Kind.BURST and found.raised_s <= at(306)


def test_the_service_computes_no_hour_that_has_not_come(bench):
    heard = readings("1", register(WAVE[:60]))
    site = bench([inlet("1")]).add(heard[:51]).compute(at(40.5))
    assert site.hours().index[-1] == 39
    assert site.add(heard[51:]).compute(at(60)).hours()["inflow_m3"].tolist() == pytest.approx(
        WAVE[:60], abs=0.002
    )


def test_a_logger_that_keeps_dropping_out_alarms_again_only_for_a_longer_gap(bench):
    flows = WAVE.copy()
    for first, end in ((30, 36), (100, 120), (130, 150), (160, 190), (200, 300)):
        flows[first:end] = np.nan
    found = bench().add_flows("A", flows).compute().findings(*KINDS)
    # Six hours are within the limit; then 20 > 3 x 6, and 100 > 3 x 30.
    assert [(one.started_s, one.raised_s, one.cleared_s) for one in found] == [
        (at(100), at(118), at(120)),
        (at(200), at(290), at(300)),
    ]


@pytest.mark.parametrize("restart_m3", [0, 5])
def test_a_reset_followed_by_a_standstill_is_one_alarm(bench, restart_m3):
    volumes, site = register(WAVE, 5000), bench([inlet("1")])
    volumes[200:] = restart_m3 + np.maximum(volumes[200:] - volumes[280], 0)
    for end in (210, 240, 270, 300, None):
        found = only(site.add(readings("1", volumes[:end])).compute(), Kind.INLET_FAULT)
        assert found.started_s == at(200)
    assert at(280) < found.cleared_s <= at(283)


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        (MeterFlag.FAULT, "a fault"),
        (MeterFlag.BLOCKED, "a fault"),
        (MeterFlag.DRY, "an empty pipe"),
        (MeterFlag.TAMPER, "tampering"),
    ],
)
def test_an_inlet_that_reports_a_fault_on_and_off_is_one_alarm(bench, flag, words):
    flagged = {20, *range(100, 200, 2)}
    sent = [
        reading._replace(flags=MeterFlag.LEAK | flag * (hour in flagged))
        for hour, reading in enumerate(readings("1", register(WAVE)))
    ]
    site = bench([inlet("1"), customer("2")]).add(readings("2", home(6), flags=flag))
    assert only(site.add(sent[:150]).compute(), Kind.INLET_FAULT).cleared_s is None
    found = only(site.add(sent).compute(), Kind.INLET_FAULT)
    assert (found.started_s, found.raised_s, found.cleared_s) == (at(100), at(104), at(198 + 24))
    assert f"reported {words}" in site.said(found.evidence)


@pytest.mark.parametrize("trouble", ["stuck", "silent", "night draw"])
def test_planned_work_withdraws_the_alarm_until_it_is_cancelled(bench, trouble):
    site, hours = bench([inlet("1"), customer("2")]), np.arange(len(WAVE) + 1)
    during = (hours >= 96) & (hours < 104)
    volumes = register(np.where(during[:-1] & (trouble == "stuck"), 0, WAVE))
    volumes[during & (trouble == "silent")] = np.nan
    used = home(14, (97, 99, 1.0 * (trouble == "night draw")))
    (found,) = site.add(readings("1", volumes) + readings("2", used)).compute().findings(*KINDS)

    work = mark_work(site.state, "A", at(95), at(104), WorkReason.OTHER, "operator", at(400))
    assert site.compute().findings(*KINDS) == []
    cancel_work(site.state, work.id, "operator", at(401))
    assert site.compute().findings(*KINDS) == [found]


def test_a_fault_that_outlasts_planned_work_alarms_after_it(bench):
    site = bench([inlet("1")]).add(readings("1", register(WAVE)[:100]))
    mark_work(site.state, "A", at(99), at(120), WorkReason.METER_FAULT, "operator", at(90))
    assert site.compute(at(125)).findings() == []
    assert only(site.compute(at(127)), Kind.INLET_SILENT).raised_s == at(126)
