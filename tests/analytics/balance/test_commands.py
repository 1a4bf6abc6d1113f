"""`compute`, `export` and `analyze`, run as a user does."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from api import exports
from core.tabular.write import write_csv
from ingest.tables.options import TableOptions
from nightflow._api import districts
from nightflow.commands import analyze
from simulators.town import Town, pilot
from tests.support.bench import MONDAY_S, town_readings
from tests.support.command import export, nightflow
from tests.support.stores import new_bucket

pytestmark = pytest.mark.slow

HOSTILE = '=SUM(A1)</script><b id="x">'


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def site_in(folder, zone="Europe/Rome", meters=None):
    settings = f'timezone = "{zone}"\n'
    if meters:
        (folder / "meters.csv").write_text("meter_id,district,role\n" + meters)
        settings += 'meters = "meters.csv"\n'
    (folder / "site.toml").write_text(settings)
    return folder


@pytest.fixture(scope="module")
def flows_site(tmp_path_factory):
    """Forty days over the autumn clock change, with a burst in the last three."""
    folder = site_in(tmp_path_factory.mktemp("flows"))
    times = pd.date_range("2024-10-01", "2024-11-10", freq="h", tz="Europe/Rome", inclusive="left")
    noise = np.random.default_rng(1).normal(0, 0.03, len(times))
    flow = 3 - 2 * np.cos((times.hour - 3) * np.pi / 12) + noise
    table = {"North (L/s)": flow + 1.5 * (times >= "2024-11-07"), f"{HOSTILE} (m3/h)": flow}
    pd.DataFrame(table, times.rename("time")).round(3).to_csv(folder / "flows.csv")
    nightflow("import", folder / "flows.csv", "--site", folder)
    assert "up to 2024-11-10T00:00:00+01:00" in nightflow("compute", "--site", folder).stdout
    nightflow("analyze", folder / "flows.csv", "--timezone", "Europe/Rome", "--out", folder / "out")
    return folder


@pytest.mark.parametrize("what", ["balances", "nights", "alarms"])
def test_analyze_and_the_service_give_the_same_tables(flows_site, what):
    rows = rows_of(flows_site / "out" / f"{what}.csv")
    assert rows
    assert rows == export(what, flows_site)


def test_several_processes_give_the_same_tables(flows_site, tmp_path, monkeypatch):
    monkeypatch.setattr(districts, "_HOURS_PER_PROCESS", 100)
    monkeypatch.setattr(districts, "available_cores", lambda _most: 2)
    analyze.run.__wrapped__(
        flows_site / "flows.csv", "Europe/Rome", tmp_path, options=TableOptions()
    )
    for name in ("balances.csv", "nights.csv", "alarms.csv"):
        assert rows_of(tmp_path / name) == rows_of(flows_site / "out" / name)


def test_days_are_local_and_inclusive(flows_site):
    days = "--from", "2024-10-27", "--to", "2024-10-27", "--district", "North"
    rows = export("balances", flows_site, *days)
    assert len(rows) == 25
    assert [row["hour"][11:] for row in rows[2:4]] == ["02:00:00+02:00", "02:00:00+01:00"]
    assert float(rows[4]["inflow_m3"]) == pytest.approx(3.6, abs=0.4)
    assert (rows[0]["consumption_m3"], rows[0]["loss_m3"]) == ("", "")


@pytest.mark.parametrize(
    ("option", "shown"), [((), "10.0 L/s"), (("--flow-unit", "gpm"), "159 gpm")]
)
def test_the_report_is_in_the_files_unit_or_the_chosen_one(tmp_path, option, shown):
    rows = (f"2024-03-{1 + hour // 24:02} {hour % 24:02}:00,10\n" for hour in range(96))
    (tmp_path / "a.csv").write_text("time,North (l/s)\n" + "".join(rows))
    nightflow("analyze", tmp_path / "a.csv", "--timezone", "UTC", "--out", tmp_path, *option)
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("</main>")[0]
    assert f"mean inflow of {shown}" in page and "m³/h" not in page
    assert float(rows_of(tmp_path / "nights.csv")[1]["mnf_m3h"]) == 36


def test_a_name_stays_text_in_tables_and_in_the_report(flows_site):
    names = {row["district"] for row in rows_of(flows_site / "out" / "nights.csv")}
    assert names == {"North", f"'{HOSTILE}"}
    page = (flows_site / "out" / "report.html").read_text(encoding="utf-8")
    own_part = page[: page.index("</main>")]
    assert '<b id="x">' not in own_part
    assert "=SUM(A1)&lt;/script&gt;" in own_part
    assert "Needs a crew" in own_part
    assert not re.search(r'(src|href)="(?!#|data:)', own_part)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["balances", "--district", "Nowhere"], "no results for a district 'Nowhere'"),
        (["nights", "--from", "2024-02-02", "--to", "2024-01-01"], "is after the last"),
    ],
)
def test_export_names_what_is_wrong(flows_site, words, complaint):
    done = nightflow("export", *words, "--site", flows_site, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert complaint in done.stderr


@pytest.mark.parametrize(
    ("text", "zone", "complaint"),
    [
        ("time,A (L/s)\n2024-01-01 00:00,1\n", "Rome", "is not a time zone"),
        ("meter_id,time,volume_m3\n1,2024-01-01 00:00,1\n", "UTC", "flows are needed"),
        ("time,A (L/s)\n2024-01-01 00:00,1\n2024-01-01 00:15,1\n", "UTC", "one whole hour"),
    ],
)
def test_analyze_names_what_is_wrong(tmp_path, text, zone, complaint):
    (tmp_path / "in.csv").write_text(text)
    words = "analyze", tmp_path / "in.csv", "--timezone", zone, "--out", tmp_path / "out"
    done = nightflow(*words, check=False)
    assert done.returncode == 1
    assert complaint in done.stderr


def test_both_stores_export_the_same_and_influxdb_gets_the_results(bench, influx):
    town, texts = Town(MONDAY_S, pilot(0.02)), []
    for settings in ({}, {"influxdb": {"url": influx.url, "bucket": new_bucket()}}):
        site, scope, stream = bench(town.meters, **settings), exports.Scope(), io.StringIO()
        for hours in (range(0, 60, 2), range(1, 60, 2)):
            site.add(town_readings(town, hours)).compute()
        meter_ids = site.series.meter_ids()
        write_csv(stream, *exports.readings_table(site.site, site.series, meter_ids, scope))
        write_csv(stream, *exports.balances_table(site.site, site.state, scope))
        write_csv(stream, *exports.nights_table(site.site, site.state, scope))
        texts.append(stream.getvalue())
    assert texts[0] == texts[1]
    assert texts[0].count("\n") == 3 + 60 * len(town.meters) + 6 * (59 + 3)
    mirrored = site.series.link.query("SELECT sum(loss_m3) FROM balances")
    total_m3 = town.truth(town.start_s + 59 * 3600)["loss_m3"].sum()
    assert mirrored[0].rows[0][1] == pytest.approx(total_m3)


def test_real_homes_add_up_to_their_registers(public_data, tmp_path):
    source = public_data / "alicante-households.csv"
    table = pd.read_csv(source, sep=";")
    table["time"] = pd.to_datetime(table["datetime"], format="%d/%m/%Y %H:%M:%S")
    litres = table.sort_values("time").groupby("user key")["meter reading"]
    used_m3 = (litres.last() - litres.first()) / 1000
    site_in(tmp_path, "Europe/Madrid", "".join(f"{h},{h},customer\n" for h in used_m3.index))

    nightflow("import", source, "--site", tmp_path, "--unit", "L", "--meter-column", "user key")
    nightflow("compute", "--site", tmp_path)
    hours = pd.DataFrame(export("balances", tmp_path))
    hourly_m3 = pd.to_numeric(hours["consumption_m3"]).groupby(hours["district"])
    assert hourly_m3.min().min() >= 0
    assert hourly_m3.max().max() < 1
    # The first and last hour of each home are cut by the ends of its readings.
    pd.testing.assert_series_equal(hourly_m3.sum(), used_m3, atol=0.06, check_names=False)
