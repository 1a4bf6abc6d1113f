"""Pressure against the fast rule and crews' reports, in the service and on a table."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import nightflow as nf
from analytics.alarms.actions import report
from analytics.jobs.compute import compute
from analytics.jobs.newest_flows import FlowWatch
from analytics.store.alarms import Selection, get_alarm, list_alarms
from analytics.store.leaks import repairs
from core.alarms import NETWORK_LOSSES, Job
from core.errors import InputError
from core.meters.meter_list import MeterList
from core.records import FlowSample
from nightflow.commands._sensor_districts import sensor_districts
from tests.support.command import nightflow
from tests.support.intake import open_bench
from tests.support.pressure_district import DAY, HOUR, START_S, samples

pytestmark = pytest.mark.slow

STEP_S = 600
TIME_S = START_S + np.arange(0, 26 * DAY, STEP_S)
BUSY = np.sin(np.pi * np.clip(((TIME_S - START_S) % DAY / HOUR - 5) / 19, 0, 1))
AT_S = START_S + 22 * DAY + 10 * HOUR + 20 * 60


def during(first_h, last_h=np.inf):
    return (AT_S + first_h * HOUR <= TIME_S) & (AT_S + last_h * HOUR > TIME_S)


def logs(more_m, leak_m3h=0):
    """20 m³/h of leakage at 40 m, with the exponent 1.3. The mean inflow is about 25 m³/h."""
    pressure_m = 40 - 3 * BUSY + more_m
    use_m3h = (1 + 10 * BUSY) * np.random.default_rng(0).normal(1, 0.05, len(TIME_S))
    return use_m3h + 20 * (pressure_m / 40) ** 1.3 + leak_m3h, pressure_m


def add(bench, name, flow_m3h, pressure_m, start_s=START_S, end_s=np.inf):
    own = (start_s <= TIME_S) & (end_s > TIME_S)
    rows = zip(TIME_S[own].tolist(), flow_m3h[own].tolist(), strict=True)
    bench.series.replace_flows([FlowSample(name, time_s, STEP_S, flow) for time_s, flow in rows])
    bench.series.samples.append(samples(name, pressure_m[own], STEP_S, start_s))


# The logs, and whether there is a burst in them. All of them raise the fast rule's alarm.
CASES = {
    "valve fails open": (logs(35 * during(0, 5)), False),
    "for 40 minutes": (logs(35 * during(0, 2 / 3)), False),
    "and stays so": (logs(35 * during(0)), False),
    "burst lowers it": (logs(-8 * during(0, 5), 40 * during(0, 5)), True),
    "pump answers burst": (logs(5 * during(0, 5), 30 * during(0, 5)), True),
    "burst on top": (logs(35 * during(0, 12) - 5 * during(6, 9), 40 * during(6, 9)), True),
    "burst stays": (logs(35 * during(0, 2), 20 * during(1)), True),
}


def table(cases):
    columns = {f"{name} (m3/h)": flow_m3h for name, (flow_m3h, _) in cases.items()}
    columns |= {f"{name} pressure (m)": pressure_m for name, (_, pressure_m) in cases.items()}
    return pd.DataFrame(columns, pd.to_datetime(TIME_S, unit="s", utc=True).rename("time"))


def test_pressure_explains_no_burst_in_the_service_or_in_a_table(tmp_path):
    expected = {name for name, (_, is_burst) in CASES.items() if is_burst} | {"blind"}
    cases = {name: one for name, (one, _) in CASES.items()}
    sensors = {name: {"district": name} for name in cases}
    cases["blind"] = cases["for 40 minutes"]
    with open_bench(tmp_path, sensors=sensors) as bench:
        for name, one in cases.items():
            add(bench, name, *one)
        compute(bench.site, bench.state, bench.series, MeterList(), TIME_S[-1], live=False)
        found = list_alarms(bench.state, Selection(kinds=NETWORK_LOSSES))
        assert {alarm.finding.district for alarm in found} == expected

    table(cases).round(2).to_csv(path := tmp_path / "logs.csv")
    options = "--timezone", "Europe/Rome", "--out", tmp_path / "out", "--sensor", "blind="
    assert "pressures not used" in nightflow("analyze", path, *options).stderr
    assert set(pd.read_csv(tmp_path / "out" / "alarms.csv")["district"]) == expected

    flows, pressures = (nf.read_flows(path, "Europe/Rome", pressures=p) for p in (False, True))
    assert nf.detect_leaks(flows["blind"], pressure=pressures["blind"]).alarms.empty


def test_live_a_burst_on_top_of_a_rise_in_pressure_is_raised_at_once(tmp_path):
    both, raised_s = CASES["burst on top"][0], None
    with open_bench(tmp_path, sensors={"A": {"district": "A"}}) as bench:
        add(bench, "A", *both, end_s=AT_S)
        compute(bench.site, bench.state, bench.series, MeterList(), AT_S)
        watch = FlowWatch(bench.state, bench.series)
        for time_s in range(AT_S, AT_S + 7 * HOUR, STEP_S):
            add(bench, "A", *both, time_s, time_s + STEP_S)
            watch.step(bench.site, MeterList(), time_s + STEP_S)
            if not raised_s and list_alarms(bench.state, Selection(kinds=NETWORK_LOSSES)):
                raised_s = time_s + STEP_S
    assert 0 < raised_s - (AT_S + 6 * HOUR) <= 1800


def test_a_crews_report_is_judged_with_the_pressure(tmp_path):
    leak, repaired = 4 * during(-72), 4 * during(-72, 0)
    cases = {
        "failed, pressure cut": (logs(-8 * during(0), leak), "unchecked", None),
        "done, pressure raised": (logs(5 * during(0), repaired), "unchecked", None),
        "done, a small cut": (logs(-1.5 * during(0), repaired), "confirmed", pytest.approx(4, 0.1)),
        "failed": (logs(0, leak), "not_confirmed", None),
    }
    with open_bench(tmp_path, sensors={name: {"district": name} for name in cases}) as bench:
        for name, (one, *_) in cases.items():
            add(bench, name, *one, end_s=AT_S)
        compute(bench.site, bench.state, bench.series, MeterList(), AT_S)
        for alarm in list_alarms(bench.state, Selection(kinds=NETWORK_LOSSES)):
            report(bench.state, alarm.id, Job.REPAIRED, "crew", AT_S)
        for name, (one, *_) in cases.items():
            add(bench, name, *one, AT_S)
        compute(bench.site, bench.state, bench.series, MeterList(), TIME_S[-1])
        for name, (_, status, saved_m3h) in cases.items():
            (repair,) = repairs(bench.state, name)
            assert (repair.status, repair.recovered_m3h) == (status, saved_m3h)
            assert (get_alarm(bench.state, repair.alarm_id).closed_s is None) == (
                status != "confirmed"
            )


def _run(bench, cases, *ends_h):
    """Store the logs in parts, and compute after each."""
    for start_s, end_s in pairwise([START_S, *(AT_S + hour * HOUR for hour in ends_h)]):
        for name, one in cases.items():
            add(bench, name, *one, start_s, end_s)
        compute(bench.site, bench.state, bench.series, MeterList(), end_s)


def test_a_fall_in_pressure_does_not_clear_a_running_leak(tmp_path):
    cut_m, share = -12 * during(-168), (26.5 / 38.5) ** (1.3 * during(-168))
    cases = {
        "runs": logs(cut_m, 4 * share * during(-264)),
        "blind": logs(cut_m, 4 * share * during(-264)),
        "repaired later": logs(cut_m, 4 * share * during(-264, 0)),
    }
    sensors = {name: {"district": name} for name in cases if name != "blind"}
    with open_bench(tmp_path, sensors=sensors) as bench:
        _run(bench, cases, -96, -24, 72)
        alarms = list_alarms(bench.state, Selection(kinds=NETWORK_LOSSES))
        found = {alarm.finding.district: alarm.finding for alarm in alarms}
        assert len(alarms) == 3
        assert not repairs(bench.state, "runs")
    assert found["blind"].cleared_s < AT_S - 96 * HOUR
    assert found["runs"].cleared_s is None
    assert found["runs"].flow_m3h == pytest.approx(4 * share[-1], 0.2)
    assert found["runs"].volume_m3 == pytest.approx(4 * (96 + 240 * share[-1]), 0.15)
    assert found["repaired later"].ended_s == pytest.approx(AT_S, abs=12 * HOUR)

    logged = table(cases)
    flow, pressure = logged["runs (m3/h)"], logged["runs pressure (m)"]
    assert nf.detect_leaks(flow, pressure=pressure).alarms["cleared_at"].isna().tolist() == [True]


def test_a_rise_in_pressure_is_not_the_return_of_a_leak(tmp_path):
    rise_m, leak = 12 * during(-120), 4 * during(-336, -240)
    cases = {
        "holds": logs(rise_m, leak),
        "blind": logs(rise_m, leak),
        "returns later": logs(rise_m, leak + 4 * during(0)),
    }
    sensors = {name: {"district": name} for name in cases if name != "blind"}
    with open_bench(tmp_path, sensors=sensors) as bench:
        _run(bench, cases, 84)
        returned_s = {name: repairs(bench.state, name)[0].returned_s for name in cases}
    assert returned_s == {
        "holds": None,
        "blind": pytest.approx(AT_S - 108 * HOUR, abs=12 * HOUR),
        "returns later": pytest.approx(AT_S + 12 * HOUR, abs=12 * HOUR),
    }


def test_a_sensors_district_is_told_from_its_name_or_said():
    sensors = "North", "north 2 low point", "North inlet", "P7", "Northern"
    assert sensor_districts(sensors, ["North", "North 2"], ["P7=North 2"]) == {
        "North": "North",
        "north 2 low point": "North 2",
        "P7": "North 2",
    }
    assert sensor_districts(["inlet", "outlet"], ["flow"], []) == {"outlet": "flow"}
    with pytest.raises(InputError, match="no district"):
        sensor_districts(sensors, ["North"], ["P7=South"])
