import errno
import itertools
import math
import shutil
import signal
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import pytest

from core.errors import InputError, StorageError
from core.records import FlowSample, Reading, Reception
from core.settings.storage import InfluxSettings
from core.site import Site, load_site
from core.storage import backup
from core.storage.backup import back_up, restore
from core.storage.database import open_state
from core.storage.influx_series import InfluxSeries
from core.storage.journal import Journal
from core.storage.stores import open_series
from ingest.receivers.saved_state import load_state, save_state
from nightflow.site_check import check_site
from tests.support.servers import free_port
from tests.support.stores import new_bucket


def test_the_full_disk_is_named_and_no_part_is_left(tmp_path, monkeypatch):
    site, target = Site(timezone="UTC", data_dir=tmp_path / "data"), tmp_path / "backups"
    open_state(site.data_dir).close()
    full = OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr(zipfile.ZipFile, "write", Mock(side_effect=full))
    with pytest.raises(OSError, match=r"No space left on device.*backups"):
        back_up(site, tmp_path / "site.toml", target / "a.zip")
    assert list(target.iterdir()) == []


def test_no_upload_is_remembered_as_read_that_the_restored_journal_lacks(tmp_path, monkeypatch):
    site, new = (Site(timezone="UTC", data_dir=tmp_path / name) for name in ("old", "new"))
    memory, taken, write = "receivers/folder-share.json", {}, zipfile.ZipFile.write

    def take_an_upload():
        with closing(Journal(site.data_dir)) as journal:
            journal.append([Reception(1.0, "share", b"frame")], 1.0)
        taken[f"{len(taken)}.xml"] = "read"
        save_state(site.data_dir / memory, taken)

    def write_while_serving(*arguments):
        write(*arguments)
        take_an_upload()

    take_an_upload()
    monkeypatch.setattr(zipfile.ZipFile, "write", write_while_serving)
    back_up(site, tmp_path / "site.toml", tmp_path / "a.zip")
    restore(new, tmp_path / "a.zip")
    with closing(Journal(new.data_dir)) as journal:
        assert 0 < len(load_state(new.data_dir / memory)) <= journal.count(0)


T, DAY = 1_760_000_400, 86_400
METERS = "meter_id,district,role\n00000001,North,inlet\n"


def new_site(folder, settings=""):
    folder.mkdir()
    (folder / "site.toml").write_text(f'timezone = "UTC"\nmeters = "meters.csv"\n{settings}')
    return load_site(folder)


def filled_site(folder, settings=""):
    site = new_site(folder, settings)
    (folder / "meters.csv").write_text(METERS)
    open_state(site.data_dir).close()
    with open_series(site) as series:
        series.append(
            [Reading("00000001", "DME", T + day * DAY, day) for day in range(70)],
            [FlowSample("North", T + day * DAY, 3600, day) for day in range(3)],
        )
    return site


def in_influxdb(influx):
    return f'[influxdb]\nurl = "{influx.url}"\nbucket = "{new_bucket()}"'


def readings(site):
    with open_series(site) as series:
        return len(series.registers(["00000001"], -math.inf, math.inf))


def test_a_backup_counts_what_it_holds_after_retention(tmp_path, influx):
    for name, settings in (("embedded", ""), ("influx", in_influxdb(influx))):
        site = filled_site(tmp_path / name, settings)
        with open_series(site) as series:
            series.remove_before(T + DAY)
        assert back_up(site, tmp_path / name / "site.toml", tmp_path / f"{name}.zip") == (69, 2, 0)


def test_a_backup_that_lacks_rows_fails_and_leaves_nothing(tmp_path, influx, monkeypatch):
    site = filled_site(tmp_path / "site", in_influxdb(influx))
    monkeypatch.setattr(InfluxSeries, "meter_ids", lambda _: [])  # as InfluxDB 3 lists them
    with pytest.raises(StorageError, match="store has 70 readings and 3 flows, but its copy has 0"):
        back_up(site, tmp_path / "site/site.toml", tmp_path / "backups/a.zip")
    assert list((tmp_path / "backups").iterdir()) == []


def test_readings_that_arrive_meanwhile_do_not_fail_a_backup(tmp_path, monkeypatch):
    site, count_file = filled_site(tmp_path / "site"), backup.count_file

    def count_while_serving(path):
        with open_series(site) as series:
            series.append([Reading("00000001", "DME", T + 1, 0)])
        return count_file(path)

    monkeypatch.setattr(backup, "count_file", count_while_serving)
    assert back_up(site, tmp_path / "site/site.toml", tmp_path / "a.zip") == (70, 3, 0)


class Killed(BaseException):
    pass


def test_a_restore_that_stops_at_any_step_is_noticed_and_finished(tmp_path, monkeypatch):
    archive, rename = tmp_path / "a.zip", Path.rename
    back_up(filled_site(tmp_path / "old"), tmp_path / "old/site.toml", archive)
    for step in itertools.count():
        site, renames = new_site(tmp_path / str(step)), itertools.count()

        def rename_or_stop(*paths, renames=renames, step=step):
            if next(renames) == step:
                monkeypatch.setattr(shutil, "rmtree", Mock())  # a killed process cleans nothing up
                raise Killed
            return rename(*paths)

        monkeypatch.setattr(Path, "rename", rename_or_stop)
        try:
            restore(site, archive)
            break
        except Killed:
            monkeypatch.undo()
        assert "restore is not finished" in " ".join(check_site(tmp_path / str(step)).errors)
        with pytest.raises(StorageError, match="restore is not finished"):
            open_state(site.data_dir)
        restore(site, archive)
        assert (readings(site), check_site(tmp_path / str(step)).errors) == (70, [])
        assert (tmp_path / str(step) / "meters.csv").read_text() == METERS
    assert step > 5


def test_a_restore_into_influxdb_goes_on_after_an_outage_but_only_from_its_backup(tmp_path, influx):
    old = filled_site(tmp_path / "old")
    back_up(old, tmp_path / "old/site.toml", tmp_path / "a.zip")
    (tmp_path / "old/meters.csv").unlink()
    back_up(old, tmp_path / "old/site.toml", tmp_path / "b.zip")
    site = new_site(tmp_path / "new", in_influxdb(influx))
    down = InfluxSettings(url=f"http://127.0.0.1:{free_port()}")
    with pytest.raises(StorageError, match="does not answer"):
        restore(site.model_copy(update={"influxdb": down}), tmp_path / "a.zip")
    with pytest.raises(InputError, match="half restored from another backup"):
        restore(site, tmp_path / "b.zip")
    restore(site, tmp_path / "a.zip")
    assert readings(site) == 70


@pytest.mark.slow
def test_the_folder_of_a_killed_backup_is_removed_and_that_of_a_running_one_is_not(tmp_path):
    site, backups = filled_site(tmp_path / "site"), tmp_path / "backups"
    script = (
        "import sys, pathlib, core.site, core.storage.backup as backup\n"
        "backup.count_file = lambda _: print(flush=True) or sys.stdin.read()\n"
        "site, archive = map(pathlib.Path, sys.argv[1:])\n"
        "backup.back_up(core.site.load_site(site), site / 'site.toml', archive)"
    )
    command = [sys.executable, "-c", script, tmp_path / "site", backups / "a.zip"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        (backups / ".partial-download").mkdir()
        back_up(site, tmp_path / "site/site.toml", backups / "b.zip")
        assert len(list(backups.glob(".partial-*"))) == 2
        other.send_signal(signal.SIGKILL)
    back_up(site, tmp_path / "site/site.toml", backups / "c.zip")
    assert {path.name for path in backups.iterdir()} == {".partial-download", "b.zip", "c.zip"}
