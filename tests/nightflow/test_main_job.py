"""Telegrams in, results out, compared with what the simulated town really did."""

import io
import time
from datetime import date

import pandas as pd
import pytest

from core.localtime import day_start_s
from core.meters.list_file import load_meters
from core.site import load_site
from core.storage.database import open_state
from core.storage.stores import open_series
from ingest.pipeline.intake import Intake
from ingest.receivers.drivers import build_driver
from nightflow.service.running import Threads
from simulators.radio import Radio, log_line
from simulators.receivers.sticks import STICKS
from simulators.receivers.terminal import PluggedStick
from simulators.story import write_site
from simulators.town import ZONE, Leak, Town, pilot
from tests.support.command import export, nightflow, running
from tests.support.servers import wait_for
from tests.support.service import served

H, D = 3600, 86400
START = day_start_s(date(2025, 10, 1), ZONE)
END = day_start_s(date(2025, 10, 31), ZONE)  # the clocks go back on the 26th


def write_log(path, town, end_s):
    receptions = Radio(loss=0).receptions(town, town.start_s, end_s + 1)
    path.write_text("".join(log_line(reception) + "\n" for reception in receptions))
    return path


def balances(site):
    table = pd.read_csv(io.StringIO(nightflow("export", "balances", "--site", site).stdout))
    hours = pd.to_datetime(table["hour"], utc=True)
    table["hour_s"] = (hours - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)
    return table.set_index(["district", "hour_s"]).sort_index()


def assert_within_a_litre(table, truth):
    assert list(table.index) == list(truth.index)
    for column in truth:
        assert table[column].to_numpy() == pytest.approx(truth[column].to_numpy(), abs=0.001)


def test_a_month_over_the_clock_change_on_both_stores(tmp_path, influx):
    burst = Leak("M4", 0.5, START + 27 * D + 10 * H, START + 28 * D + 10 * H)
    town = Town(START, pilot(0.04), [Leak("M2", 0.3), burst])
    log = write_log(tmp_path / "telegrams.log", town, END)
    stores = {"embedded": "", "influx": f'[influxdb]\nurl = "{influx.url}"\nbucket = "main_job"'}
    exports = {}
    for name, settings in stores.items():
        site = write_site(town, tmp_path / name, settings)
        for _ in range(2):
            nightflow("import", log, "--site", site)
        nightflow("compute", "--site", site)
        table = balances(site)
        assert_within_a_litre(table, town.truth(END))
        assert table.loc["M"]["hour"].str.startswith("2025-10-26").sum() == 25
        exports[name] = {what: export(what, site) for what in ("readings", "nights", "alarms")}

    assert exports["embedded"] == exports["influx"]
    assert len(exports["embedded"]["readings"]) == len(town.meters) * (30 * 24 + 2)
    [alarm] = exports["embedded"]["alarms"]  # the steady loss in M2 is none
    assert (alarm["district"], alarm["kind"]) == ("M4", "burst")
    assert burst.start_s < pd.Timestamp(alarm["raised_at"]).timestamp() <= burst.start_s + 6 * H
    assert pd.Timestamp(alarm["cleared_at"]).timestamp() >= burst.repaired_s
    assert float(alarm["flow_m3h"]) == pytest.approx(0.5, rel=0.1)


def test_build_history_mosquitto(tmp_path, mosquitto):
    words = ("simulate", tmp_path, "--size", 0.02, "--start", "2025-10-25", "--loss", 0)
    nightflow(*words, "--days", 0, "--to", mosquitto.url)
    site = tmp_path / "site.toml"
    town = Town(day_start_s(date(2025, 10, 25), ZONE), pilot(0.02))
    with served(site):
        # The first telegrams may come before the subscription, so send until all are in.
        wait_for(
            lambda: (
                nightflow(*words, "--days", 2, "--to", mosquitto.url)
                and len(export("readings", site)) == len(town.meters) * 49
            ),
            "every reading",
        )
    with served(site):  # it catches up on start
        wait_for(lambda: len(export("balances", site)) >= 6 * 48, "the balances")
    end_s = town.start_s + 2 * D
    table = balances(site).query("hour_s < @end_s")
    # The command's town has the story's two old leaks.
    leaky = Town(town.start_s, pilot(0.02), [Leak("M2", 1.3 * 0.02), Leak("M4", 0.6 * 0.02)])
    assert_within_a_litre(table, leaky.truth(end_s))


def test_through_a_stick_on_a_pseudo_terminal(tmp_path):
    """A stick gives no time, so the service's parts run here on the town's clock."""
    town = Town(day_start_s(date(2025, 10, 26), ZONE), pilot(0.02))
    end_s = town.start_s + 6 * H
    receiver = '[[receivers]]\nname = "stick"\ntype = "im871a"\nport = "stick"'
    path = write_site(town, tmp_path, receiver)
    site, now = load_site(path), [town.start_s]
    meters = load_meters(site)
    with (
        open_state(site.data_dir) as state,
        open_series(site) as series,
        Intake(site, state, series, lambda: meters, lambda: now[0]) as intake,
        PluggedStick(STICKS["im871a"](), tmp_path / "stick") as stick,
        Threads() as threads,
    ):
        driver = build_driver(site.receivers[0], site, clock=lambda: now[0])
        threads.start("stick", lambda stop: driver.run(intake.writer, stop))
        stick.wait_until_ready()
        for now[0] in range(town.start_s, end_s + 1, H):
            heard = list(Radio(loss=0).receptions(town, now[0], now[0] + 1))
            for reception in heard:
                stick.hear(reception.frame, reception.rssi_dbm)
            wait_for(lambda heard=heard: intake.backlog().receptions == len(heard), "the stick")
            intake.drain()
    nightflow("compute", "--site", path)
    assert_within_a_litre(balances(path), town.truth(end_s))


@pytest.mark.slow
def test_serve_reads_the_simulators_stick(tmp_path):
    began_s = time.time()
    stick = f"im871a:{tmp_path / 'stick'}"
    with running("simulate", tmp_path, "--live", "--size", 0.1, "--minutes", 1, "--to", stick):
        wait_for((tmp_path / "stick").exists, "the stick")
        with served(tmp_path / "site.toml") as (process, _):
            readings = wait_for(lambda: export("readings", tmp_path), "a reading")
    assert process.returncode == 0
    first = readings[0]
    town = Town(int(began_s), pilot(0.1))
    place = [meter.meter_id for meter in town.meters].index(first["meter_id"])
    # The same seed gives the same opening registers; an hour adds less than a few m³.
    assert 0 <= float(first["volume_m3"]) - town.registers_l(town.start_s)[place] / 1000 < 10
