import errno
import zipfile
from contextlib import closing
from unittest.mock import Mock

import pytest

from core.records import Reception
from core.site import Site
from core.storage.backup import back_up, restore
from core.storage.database import open_state
from core.storage.journal import Journal
from ingest.receivers.saved_state import load_state, save_state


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
