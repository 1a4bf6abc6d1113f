"""Import, replay, backup, restore and migrate, run as commands and judged by their exports."""

import shutil
import tomllib
import zipfile

import pytest

from core.errors import InputError, StorageError
from core.site import load_site
from core.storage.backup import restore
from core.storage.stores import open_series
from tests.support.command import nightflow, running
from tests.support.servers import free_port, listens, wait_for
from tests.support.stores import new_bucket
from tests.support.telegram_site import (
    TRANSMITTERS,
    expected_readings,
    exported_readings,
    hourly_lines,
    in_process,
    write_site,
)

HOURS = range(50)


def exports(site):
    tables = ("readings", "balances", "nights")
    return [in_process("export", table, "--site", site) for table in tables]


def influxdb(server):
    return f'\n[influxdb]\nurl = "{server.url}"\nbucket = "{new_bucket()}"\n'


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A computed site with readings and flows, and its exports."""
    site = write_site(tmp_path_factory.mktemp("original"))
    (site / "day.log").write_text("\n".join(hourly_lines(HOURS)))
    flows = [f"2025-10-{day} {hour}:00,{hour + 1}" for day in (10, 11) for hour in range(24)]
    (site / "flows.csv").write_text("\n".join(["time,Zona 2 (m3/h)", *flows]))
    in_process("import", site / "day.log", site / "flows.csv", "--site", site)
    in_process("compute", "--site", site)
    tables = exports(site)
    assert [table.count("\n") for table in tables[:2]] == [1 + 50 * 20, 1 + 49 + 48]
    return site, tables


@pytest.fixture
def site(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "site")


@pytest.mark.slow
def test_import_and_backup_work_while_serving_and_restore_gives_the_same_exports(site, tmp_path):
    port, archive = free_port(), tmp_path / "backup.zip"
    write_site(site, f"[http]\nport = {port}")
    (site / "more.log").write_text("\n".join(hourly_lines(range(50, 60))))
    with running("serve", "--site", site):
        wait_for(lambda: listens(port))
        in_process("import", site / "more.log", "--site", site)
        in_process("backup", archive, "--site", site)
        refused = nightflow("restore", archive, "--site", site, check=False)
        assert "already being served" in refused.stderr
    assert archive.stat().st_mode & 0o077 == 0

    new = tmp_path / "new"
    new.mkdir()
    with zipfile.ZipFile(archive) as bundle:
        bundle.extract("site.toml", new)
    in_process("restore", archive, "--site", new)
    for one in (site, new):
        in_process("compute", "--site", one)
    assert exports(new) == exports(site)
    assert (new / "meters.csv").read_text() == (site / "meters.csv").read_text()
    assert "journal: 1,200 readings" in in_process("replay", "--site", new)


def test_moving_to_influxdb_and_back_through_a_backup(site, original, influx, tmp_path):
    write_site(site, influxdb(influx))
    assert "nightflow migrate" in nightflow("export", "readings", "--site", site).stderr
    assert "1,000 readings and 48 flows" in in_process("migrate", "--site", site)
    (site / "data" / "state.db").unlink()  # so that every result comes from InfluxDB
    in_process("compute", "--site", site)
    assert exports(site) == original[1]

    in_process("backup", tmp_path / "backup.zip", "--site", site)
    for name, settings in (("embedded", ""), ("influx", influxdb(influx))):
        new = write_site(tmp_path / name, settings)
        restore(load_site(new), tmp_path / "backup.zip")
        assert in_process("export", "readings", "--site", new) == original[1][0]


def test_both_stores_give_the_same_exports(original, influx, tmp_path):
    site = write_site(tmp_path, influxdb(influx))
    for _ in range(2):
        in_process("import", original[0] / "day.log", original[0] / "flows.csv", "--site", site)
    in_process("compute", "--site", site)
    assert exports(site) == original[1]


def test_restore_refuses_to_overwrite_and_leaves_nothing_of_a_bad_archive(site, tmp_path):
    archive = tmp_path / "backup.zip"
    archive.write_text("not a zip file")
    with pytest.raises(InputError, match="already holds"):
        restore(load_site(site), archive)
    new = load_site(write_site(tmp_path / "new"))
    with pytest.raises(InputError, match="not a Nightflow backup"):
        restore(new, archive)
    with zipfile.ZipFile(archive, "w") as bundle:
        bundle.writestr("nightflow-backup.json", '{"version": 2}')
    with pytest.raises(StorageError, match="format version 2"):
        restore(new, archive)
    assert list(new.data_dir.iterdir()) == []


def test_a_missing_key_is_listed_and_replay_recovers_its_readings(tmp_path):
    site, key = write_site(tmp_path), TRANSMITTERS[3].key.hex()
    meters = site / "meters.csv"
    meters.write_text(meters.read_text().replace(key, ""))
    (site / "day.log").write_text("\n".join(hourly_lines(range(3))))
    done = nightflow("import", site / "absent.log", site / "day.log", "--site", site, check=False)
    assert (done.returncode, "absent.log: no such file" in done.stderr) == (1, True)
    assert "57 readings" in done.stdout
    assert "3 no_key" in done.stdout
    unread = in_process("meters", "--site", site, "--search", "70000004")
    assert unread.splitlines()[1].startswith("70000004,DME,M,unread,no_key,2025-10-09T11:00")

    write_site(site)
    assert key not in in_process("replay", "--site", site)
    assert exported_readings(site) == expected_readings(range(3))


def test_results_outlive_their_readings(site, original):
    with open_series(load_site(site)) as series:
        series.remove_before(1_760_140_800)  # 11 October, 00:00
    assert len(exported_readings(site)) == 11 * 20

    # Each of these would recompute the past: a late reading, and another meter list.
    (site / "late.log").write_text(hourly_lines([3])[0])
    in_process("import", site / "late.log", "--site", site)
    meters = site / "meters.csv"
    meters.write_text(meters.read_text() + "\n99999999,,M,customer")
    in_process("compute", "--site", site)

    def before_the_11th(table):
        return [line for line in table.splitlines() if "2025-10-11" not in line]

    for kept, first in zip(exports(site)[1:], original[1][1:], strict=True):
        assert before_the_11th(kept) == before_the_11th(first)


def test_the_version_is_that_of_the_project(pytestconfig):
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    assert nightflow("--version").stdout == f"nightflow {project['version']}\n"
