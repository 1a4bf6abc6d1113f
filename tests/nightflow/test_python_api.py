"""The Python API, as a notebook uses it."""

import hashlib
import io
import shutil
import sqlite3
import subprocess
import sys
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

import nightflow as nf
from tests.support.command import nightflow

EXAMPLES = Path(__file__).parents[2] / "examples"
ROME = "Europe/Rome"
# The example's town has a leak of 1.2 m³/h between these times.
LEAK = pd.Timestamp("2025-04-30 14:00", tz=ROME), pd.Timestamp("2025-05-07 10:00", tz=ROME)


@pytest.fixture(scope="module")
def inflow():
    return nf.read_flows(EXAMPLES / "flows.csv", timezone=ROME)["North"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site #1?")
    (folder / "site.toml").write_text(f'timezone = "{ROME}"\nmeters = "meters.csv"\n')
    (folder / "meters.csv").write_text("meter_id,district,role\n00000001,South,inlet\n")
    rows = [f"00000001,2025-04-01 {hour:02}:00,{100 + 2 * hour}" for hour in range(6)]
    (folder / "readings.csv").write_text("\n".join(["meter_id,time,volume_m3", *rows]))
    for table in (EXAMPLES / "flows.csv", folder / "readings.csv"):
        nightflow("import", table, "--site", folder)
    nightflow("compute", "--site", folder)
    return folder


def test_importing_and_decoding_load_no_pandas():
    script = (
        "import sys, nightflow as nf; nf.LeakParameters(); nf.decode('00');"
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(nf.__file__).parents[1] / "pyproject.toml").read_text())
    assert nf.__version__ == project["project"]["version"]


@pytest.mark.parametrize("name", [name for name in nf.__all__ if name.islower()])
def test_each_function_is_documented(name):
    text = getattr(nf, name).__doc__
    assert all(part in text for part in ("Parameters", "Returns", "InputError", "Source"))


def test_the_example_plots_the_leak(tmp_path):
    words = [sys.executable, EXAMPLES / "leak_plot.py", EXAMPLES / "flows.csv", tmp_path / "a.png"]
    assert " leak " in subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_flows_come_in_m3h_with_their_gaps(tmp_path):
    rows = ["time;A (L/s);B (m3/h)", *(f"2024-10-20 {h:02}:00;{h};1,5" for h in (0, 1, 2, 5, 6))]
    (tmp_path / "flows.csv").write_text("\n".join(rows))
    flows = nf.read_flows(str(tmp_path / "flows.csv"), ROME)
    assert list(flows.index) == list(pd.date_range("2024-10-20", periods=7, freq="h", tz=ROME))
    np.testing.assert_allclose(flows["A"], [0, 3.6, 7.2, np.nan, np.nan, 18, 21.6])
    assert flows["B"].sum() == 7.5


def test_the_minimum_is_sought_in_the_window_given():
    times = pd.date_range("2024-10-25", "2024-10-29", freq="15min", tz=ROME, inclusive="left")
    flows = pd.Series(np.select([times.hour == 1, times.hour == 4], [2, 3], 5), times, name="A")
    assert nf.minimum_night_flow(flows)["mnf_m3h"].tolist() == [2, 2, 2, 2]
    nights = nf.minimum_night_flow(flows[::-1], start_hour=3, end_hour=6, night_use_m3h=0.5)
    assert nights.loc["2024-10-27", "leakage_m3h"] == 2.5
    assert nights.loc["2024-10-27", "mnf_hour"] == pd.Timestamp("2024-10-27 04:00+01:00")


def test_a_leak_is_found_sized_and_seen_repaired_without_a_database(inflow, monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", None)
    leaks = nf.detect_leaks(inflow)
    (alarm,) = leaks.alarms.itertuples()
    assert LEAK[0] < alarm.raised_at < LEAK[0] + pd.Timedelta(days=1)
    assert alarm.flow_m3h == pytest.approx(1.2, rel=0.1)
    assert abs(leaks.repairs["repaired_at"].item() - LEAK[1]) < pd.Timedelta(hours=6)
    excess = (inflow - leaks.expected["expected_m3"])["2025-05-02":"2025-05-06"]
    assert excess.mean() == pytest.approx(1.2, rel=0.15)
    assert leaks.status == "watched"
    assert repr(leaks).endswith(": watched, alarms: 1, repairs: 1>")


def test_a_short_series_says_that_it_is_not_watched(inflow):
    for hours in (1, 72):
        leaks = nf.detect_leaks(inflow[:hours])
        assert (leaks.status, len(leaks.balances)) == ("learning", hours)
        assert leaks.alarms.empty and leaks.expected.empty and leaks.repairs.empty


def test_a_rise_that_customers_used_is_no_leak(inflow):
    assert nf.detect_leaks(inflow, consumption=inflow - 1.0).alarms.empty


def test_analyze_the_service_and_python_agree(inflow, site, tmp_path):
    nightflow("analyze", EXAMPLES / "flows.csv", "--timezone", ROME, "--out", tmp_path)
    leaks = nf.detect_leaks(inflow)
    pd.testing.assert_frame_equal(nf.minimum_night_flow(inflow), leaks.nights)
    with nf.open_site(site) as stored:
        for name in ("alarms", "nights", "balances", "repairs"):
            pd.testing.assert_frame_equal(getattr(stored, name)("North"), getattr(leaks, name))
    for name in ("alarms", "nights", "balances"):
        text = getattr(leaks, name).to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%S+02:00")
        written = pd.read_csv(tmp_path / f"{name}.csv")
        pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(text)), written)


def test_a_site_is_read_without_being_changed(site, tmp_path):
    site = shutil.copytree(site, tmp_path / "site #2?")

    def digests():
        return {path: hashlib.sha256(path.read_bytes()).digest() for path in site.rglob("*.db")}

    before = digests()
    with nf.open_site(str(site)) as stored:
        assert stored.districts == ["North", "South"]
        assert len(stored.balances("North", "2025-04-02", date(2025, 4, 3))) == 48
        assert stored.savings()["district"].tolist() == ["North", "South"]
        volumes = nf.hourly_volumes(stored.readings("South"), timezone=ROME)
        assert volumes["00000001"].dropna().tolist() == [2] * 5
        with pytest.raises(nf.InputError, match="Nowhere"):
            stored.nights("Nowhere")
        with pytest.raises(nf.InputError, match="first"):
            stored.nights("North", "yesterday")
    assert digests() == before


def test_a_telegram_is_decoded_with_its_key():
    key, address = bytes(range(16)), bytes.fromhex("2D2C 78563412 01 07")
    plain = bytes.fromhex("2F2F 0413 39300000").ljust(16, b"\x2f")  # 12,345 litres
    cipher = Cipher(algorithms.AES(key), modes.CBC(address + b"\x2a" * 8)).encryptor().update(plain)
    frame = b"\x1e\x44" + address + bytes.fromhex("7A 2A 00 1005") + cipher
    assert nf.decode(frame).status == "no_key"
    for telegram in (nf.decode(frame, key), nf.decode(frame.hex(" "), key=key.hex())):
        assert (telegram.status, telegram.volume_m3) == ("ok", 12.345)
    assert nf.decode(b"").status == "bad_length"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: nf.detect_leaks(s.to_frame()), "series: .*Series, not DataFrame; give one of"),
        (lambda s: nf.detect_leaks(s.to_numpy()), "series: .*Series"),
        (lambda s: nf.detect_leaks(s.tz_localize(None)), "no time zone"),
        (lambda s: nf.detect_leaks(s.reset_index(drop=True)), "index must hold times"),
        (lambda s: nf.detect_leaks(pd.concat([s, s[:1]])), "2025-03-31 00:00.* twice"),
        (lambda s: nf.detect_leaks(s.astype(str)), "must be numbers"),
        (lambda s: nf.detect_leaks(s * np.nan), "no flow"),
        (lambda s: nf.detect_leaks(s[:0]), "no flow"),
        (lambda s: nf.detect_leaks(s / 0), "infinite"),
        (lambda s: nf.detect_leaks(s, parameters=1.4), "parameters"),
        (lambda s: nf.detect_leaks(s, country="Atlantis"), "country: no holidays"),
        (lambda s: nf.detect_leaks(s, consumption=s.shift(9000, freq="h")), "consumption"),
        (lambda s: nf.minimum_night_flow(s, start_hour=25), "start_hour"),
        (lambda s: nf.minimum_night_flow(s, end_hour=20), "at most 12 hours"),
        (lambda s: nf.LeakParameters(sensitivity=0), "sensitivity"),
        (lambda s: nf.read_flows("missing.csv", ROME), "missing.csv"),
        (lambda s: nf.read_flows(EXAMPLES / "flows.csv", "Rome"), "not a time zone"),
        (lambda s: nf.read_flows(EXAMPLES / "flows.csv", ROME, decimal=","), "decimal"),
        (lambda s: nf.open_site("missing"), "missing"),
        (lambda s: nf.decode("xyz"), "frame is not hex"),
        (lambda s: nf.decode(b"", key="0011"), "key must have 16 bytes"),
    ],
)
def test_a_bad_argument_is_named(inflow, call, cause):
    with pytest.raises(nf.InputError, match=cause):
        call(inflow)
