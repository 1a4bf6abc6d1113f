"""What the commands say about a table."""

from tests.ingest.tables.shapes import HOURS, NORTH, noise, table
from tests.support.command import nightflow

COLUMNS = {"time": HOURS, "<b>North (L/s)": NORTH, "P1 (bar)": noise(4), "Air (°C)": noise(9)}
READ_AS = "<b>North (L/s) Flow, L/s: <b>North P1 (bar) Pressure, bar: P1 Air (°C) Not used"


def test_analyze_says_first_what_it_could_not_watch(tmp_path):
    path = table(tmp_path, COLUMNS)
    done = nightflow("analyze", path, "--timezone", "Europe/Rome", "--out", tmp_path)
    first, last = done.stdout.splitlines()
    assert first.startswith("Not watched for leaks: <b>North. Too few days to judge.")
    assert "Not watched: 1 of 1." in last
    assert READ_AS in " ".join(done.stderr.split())
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report.index("Not watched for leaks") < report.index("Leak alarms in the period")
    assert "<th>&lt;b&gt;North (L/s)</th><td>Flow</td><td>L/s</td>" in report


def test_a_dry_run_shows_the_columns(tmp_path):
    (tmp_path / "site.toml").write_text('timezone = "Europe/Rome"\n')
    done = nightflow("import", table(tmp_path, COLUMNS), "--site", tmp_path, "--dry-run")
    assert READ_AS in " ".join(done.stdout.split())
