"""The fast rule as the service runs it: readings arrive, and hourly runs come in between."""

import numpy as np
import pytest

from analytics.jobs.newest_flows import FlowWatch
from analytics.store.alarms import Selection, history_after, list_alarms
from analytics.store.planned_work import mark_work, request_review
from core.alarms import Action, Kind, Severity, WorkReason
from core.records import Reading
from simulators.story import live_burst
from simulators.town import Town, pilot
from tests.support.bench import MONDAY_S, at, customer, inlet
from tests.support.minute_flows import demand, during, telegrams

pytestmark = pytest.mark.slow

EVENT_H = 9 * 24 + 10


def minutes_of(hours=2):
    return demand(13, 60)[: int(60 * (EVENT_H + hours))]


def serve(site, readings, until_h, compute_every_h=1.0):
    """Readings arrive each minute for a quarter of an hour, and then each hour."""
    watch, last_s = FlowWatch(site.state, site.series), 0
    minutes = np.append(np.arange(-3, 15), np.arange(60, 60 * until_h + 1, 60))
    for minute in minutes.tolist():
        now_s = at(EVENT_H) + 60 * minute
        site.add([one for one in readings if last_s < one.time_s <= now_s])
        if last_s:
            watch.step(site.site, site.meters, now_s)
        if not last_s or minute % (60 * compute_every_h) == 0:
            site.compute(now_s)
        last_s = now_s
    return list_alarms(site.state, Selection(include_withdrawn=True))


def actions(site):
    return [entry.action for entry in history_after(site.state, 0)]


@pytest.mark.parametrize(("hours", "until_h"), [(3, 44), (30, 50)])
def test_one_burst_is_one_alarm_through_every_run(bench, hours, until_h):
    flows = minutes_of(until_h)
    flows[during(EVENT_H, hours, 60)] += 45
    readings = telegrams("1", flows, 64, 17)
    site = bench([inlet("1")])
    (alarm,) = serve(site, readings, until_h, compute_every_h=2)
    assert alarm.finding.kind is Kind.BURST and alarm.finding.severity is Severity.HIGH
    assert alarm.recorded_s <= at(EVENT_H) + 4 * 60
    assert alarm.finding.volume_m3 == pytest.approx(45 * hours, rel=0.05)
    assert actions(site) == [Action.RAISED, Action.CLEARED]

    request_review(site.state, "A", 0)
    site.compute(at(EVENT_H + until_h))
    assert actions(site) == [Action.RAISED, Action.CLEARED]
    assert site.findings() == bench([inlet("1")]).add(readings).compute().findings()


def test_a_large_burst_on_top_of_an_open_leak_has_its_own_alarm(bench):
    flows = minutes_of(1)
    flows[during(EVENT_H - 30, 99, 60)] += 6
    flows[during(EVENT_H, 1, 60)] += 90
    site = bench([inlet("1")])
    burst, leak = serve(site, telegrams("1", flows), 1)
    assert (burst.recorded_s, leak.withdrawn) == (at(EVENT_H) + 120, False)
    assert burst.finding.flow_m3h + leak.finding.flow_m3h == pytest.approx(96, abs=7)


def test_readings_that_come_late_are_judged_at_once(bench):
    flows = minutes_of(1)
    flows[during(EVENT_H, 1, 60)] += 90
    readings, site = telegrams("1", flows), bench([inlet("1")])
    site.add([one for one in readings if one.time_s <= at(EVENT_H)]).compute(at(EVENT_H))
    watch = FlowWatch(site.state, site.series)
    watch.step(site.site, site.meters, at(EVENT_H))
    site.add([one for one in readings if at(EVENT_H) < one.time_s <= at(EVENT_H + 0.2)])
    watch.step(site.site, site.meters, at(EVENT_H + 1))
    assert [alarm.finding.kind for alarm in list_alarms(site.state)] == [Kind.BURST]


def test_a_burst_downstream_is_no_burst_of_the_district_that_feeds_it(bench):
    own, fed = minutes_of(1) / 10, minutes_of(1)
    fed[during(EVENT_H, 1, 60)] += 300
    readings = telegrams("1", (own + fed) / 2, 64, 5) + telegrams("2", (own + fed) / 2, 58, 31)
    readings += telegrams("3", fed, 61, 44)
    site = bench([inlet("1"), inlet("2"), inlet("3", "B", from_district="A")])
    (alarm,) = serve(site, readings, 1)
    assert alarm.finding.district == "B"


def test_a_burst_is_seen_through_two_inlets_and_an_outlet(bench):
    flows, fed = minutes_of(1), minutes_of(1)
    flows[during(EVENT_H, 1, 60)] += 45
    readings = telegrams("1", (flows + fed) / 2, 64, 5) + telegrams("2", (flows + fed) / 2, 58, 31)
    readings += telegrams("3", fed, 61, 44, step_m3=0.01)
    site = bench([inlet("1"), inlet("2"), inlet("3", "B", from_district="A")])
    (alarm,) = serve(site, readings, 1)
    assert alarm.finding.district == "A" and alarm.recorded_s <= at(EVENT_H) + 5 * 60
    assert alarm.finding.flow_m3h == pytest.approx(45, abs=3)


def _changed(readings, first, end, change):
    return [change(one) if first <= n < end else one for n, one in enumerate(readings)]


FIRST = 60 * EVENT_H
MISHAPS = {
    "high reading": (1, lambda one: one._replace(volume_m3=one.volume_m3 + 3)),
    "zero readings": (3, lambda one: one._replace(volume_m3=0)),
    "unrecorded swap": (999, lambda one: one._replace(volume_m3=one.volume_m3 - 8000)),
    "register jump": (999, lambda one: one._replace(volume_m3=one.volume_m3 + 4)),
    # A receiver without a clock delivers ten minutes of telegrams within ten seconds.
    "backlog": (10, lambda one: one._replace(time_s=at(EVENT_H) + 580 + one.time_s % 600 / 60)),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_mishap_of_the_meter_raises_nothing(bench, mishap):
    count, change = MISHAPS[mishap]
    readings = _changed(telegrams("1", minutes_of(1)), FIRST, FIRST + count, change)
    alarms = serve(bench([inlet("1")]), readings, 1)
    assert [one for one in alarms if one.finding.kind is not Kind.INLET_FAULT] == []


def test_a_recorded_swap_raises_nothing(bench):
    swap_s = at(EVENT_H) + 150
    meters = [inlet("1", point="P", removed_s=swap_s), inlet("2", point="P", installed_s=swap_s)]
    readings = [one for one in telegrams("1", minutes_of(1)) if one.time_s < swap_s]
    new = [one for one in telegrams("2", minutes_of(1)) if one.time_s > swap_s]
    readings += [one._replace(volume_m3=one.volume_m3 + 5) for one in new]
    assert serve(bench(meters), readings, 1) == []


def test_planned_work_raises_nothing_until_it_is_over(bench):
    flows, site = minutes_of(1), bench([inlet("1")])
    flows[during(EVENT_H, 1, 60)] += 45
    mark_work(site.state, "A", at(EVENT_H), at(EVENT_H) + 600, WorkReason.FLUSHING, "ann", 0)
    (alarm,) = serve(site, telegrams("1", flows), 1)
    assert alarm.recorded_s == at(EVENT_H) + 720


def test_a_fixed_limit_needs_no_history(bench):
    flows = minutes_of(1)
    flows[during(EVENT_H, 1, 60)] = 50
    readings = [one for one in telegrams("1", flows) if one.time_s > at(EVENT_H - 1)]
    assert serve(bench([inlet("1")]), readings, 1) == []
    site = bench([inlet("1")], districts={"A": {"burst_flow_m3h": 40}})
    (alarm,) = serve(site, readings, 1)
    assert alarm.recorded_s == at(EVENT_H) + 120
    assert "fixed limit of 40" in site.said(alarm.finding.evidence)


def test_a_loss_of_supply_stays_one_alarm(bench):
    flows = minutes_of(8)
    flows[during(EVENT_H, 5, 60)] = 0
    site = bench([inlet("1")])
    (alarm,) = serve(site, telegrams("1", flows), 8)
    assert (alarm.finding.kind, alarm.recorded_s) == (Kind.NO_SUPPLY, at(EVENT_H) + 120)
    assert actions(site) == [Action.RAISED, Action.CLEARED]


@pytest.mark.parametrize(("inflow", "kinds"), [("stops", [Kind.INLET_FAULT]), ("rises", [])])
def test_customers_meters_can_take_the_alarm_back(bench, inflow, kinds):
    use = minutes_of(4)
    use[during(EVENT_H, 4, 60)] += 45 * (inflow == "rises")
    flows = use + 2
    flows[during(EVENT_H, 4, 60)] *= inflow == "rises"
    site = bench([inlet("1"), customer("7")])
    serve(site, telegrams("1", flows) + telegrams("7", use, 3600), 4)
    assert [one.kind for one in site.findings() if one.subject != "7"] == kinds


@pytest.mark.parametrize("hour", [3.3, 7.9, 21.5])
def test_the_demos_burst_is_found_though_its_history_is_hourly(bench, hour):
    live_s = at(10 * 24 + hour)
    town = Town(MONDAY_S, pilot(0.2), [live_burst(live_s + 600, 0.2)])
    site = bench(town.meters[: len(town.districts)])

    def heard(time_s, meters):
        litres = town.registers_l(time_s)
        return [
            Reading(town.meters[n].meter_id, "", time_s, litres[n] / 1000, 0.001) for n in meters
        ]

    site.add([one for h in range(int(240 + hour) + 1) for one in heard(at(h), range(6))])
    site.compute(live_s)
    watch = FlowWatch(site.state, site.series)
    for time_s in np.arange(live_s, live_s + 900, 64).tolist():
        site.add([one for n in range(6) for one in heard(time_s + n, [n])])
        watch.step(site.site, site.meters, time_s + 6)
    (found,) = site.findings(Kind.BURST, Kind.NO_SUPPLY)
    assert (found.district, found.flow_m3h) == ("M2", pytest.approx(6, abs=1))
    assert found.raised_s < live_s + 600 + 200
