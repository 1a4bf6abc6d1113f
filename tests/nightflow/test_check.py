import pytest

from core.errors import InputError
from core.site import load_site
from tests.support.command import nightflow
from tests.support.sheets import written

FAULTY_SITE = """timezone = "Rome"
name = Osimo
meters = "meters.csv"
keys = ["absent.csv"]
[http]
prot = 80
language = "it"
[[receivers]]
name = "tower"
type = "mqtt"
url = "mqtt://user:${NIGHTFLOW_UNSET}@localhost"
topik = "a"
[[notify]]
url = "nosuch://hunter2hunter2@localhost"
kinds = ["leek"]
"""


def test_every_mistake_is_listed_at_once(tmp_path):
    written(tmp_path, FAULTY_SITE, "site.toml")
    written(tmp_path, "meter_id,district,role\n1,A,pump\n1.2E+07,A,inlet\n", "meters.csv")
    done = nightflow("check", "--site", tmp_path, check=False)
    expected = [
        "11 mistakes",
        "line 1: timezone: 'Rome' is not a time zone",
        "line 2: Invalid value; text needs quotation marks",
        "line 6: http.prot: no such setting; is it port?",
        "line 7: http.language: no such setting here",
        "line 11: receivers[1].url: the environment variable NIGHTFLOW_UNSET is not set",
        "line 12: receivers[1].topik: no such setting; is it topic?",
        "line 15: notify[1].kinds[1]: it should be 'burst'",
        "line 14: notify[1].url: Apprise cannot use this URL",
        "meters.csv, row 2: meter '00000001': role: 'pump'",
        "meters.csv, row 3: a spreadsheet turned the meter id",
        "absent.csv: No such file",
    ]
    assert done.returncode == 1
    for line, part in zip(done.stderr.splitlines(), expected, strict=True):
        assert part in line
    assert "hunter2" not in done.stderr + done.stdout


def test_doubts_are_warnings_and_nothing_is_created(tmp_path):
    written(tmp_path, 'timezone = "UTC"\nmeters = "m.csv"\n[districts.nord]\n', "site.toml")
    written(tmp_path, "meter_id,district,role\n1,Nord,inlet\n2,Sud,customer\n", "m.csv")
    output = nightflow("check", "--site", tmp_path).stdout
    assert "'nord' has no meters and no results; is it 'Nord'?" in output
    assert "row 3: district 'Sud' has no inlet" in output
    assert "No mistakes. Meters: 2" in output
    assert not (tmp_path / "data").exists()


def test_readings_that_were_not_moved_to_influxdb_are_named(tmp_path):
    written(tmp_path, 'timezone = "UTC"\n[influxdb]\nurl = "http://127.0.0.1:1"\n', "site.toml")
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "series.db").touch()
    assert "`nightflow migrate` moves" in nightflow("check", "--site", tmp_path).stdout


@pytest.mark.parametrize(("token", "is_named"), [("hunter2", True), ("site:hunter2", False)])
def test_a_token_that_no_influxdb_would_take_is_named(tmp_path, token, is_named):
    influxdb = f'[influxdb]\nurl = "http://127.0.0.1:1"\ntoken = "{token}"'
    written(tmp_path, f'timezone = "UTC"\n{influxdb}', "site.toml")
    output = nightflow("check", "--site", tmp_path).stdout
    assert ('needs "user:password"' in output, "hunter2" in output) == (is_named, False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_site_file_as_windows_saves_it(tmp_path, encoding, monkeypatch):
    monkeypatch.setenv("NIGHTFLOW_PART", "alta")
    text = 'timezone = "UTC"\r\nname = "Città ${NIGHTFLOW_PART}"\r\n'
    (tmp_path / "site.toml").write_bytes(text.encode(encoding))
    assert load_site(tmp_path).name == "Città alta"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "timezone: this setting is required"),
        ('timezone = "UTC"\nmeters = "C:\\data\\m.csv"', "line 2: .*single quotation marks"),
        ('timezone = "UTC"\n[notify]\nurl = "json://localhost"', r"line 2: notify: .*\[\[name\]\]"),
        ('timezone = "UTC"\n[http\nport = 1', "line 2: Expected ']'"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ('timezone = "UTC"\n' + "a." * 1000 + "b = 1", "nested too deeply"),
    ],
    ids=range(6),
)
def test_one_mistake_makes_one_message(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        load_site(written(tmp_path, text, "site.toml"))
    assert "\n" not in str(caught.value)
