"""The watched folder. The timer is read once for each scan."""

import gzip
import os
from zoneinfo import ZoneInfo

import pytest

from ingest.formats.uploads import MAX_UPLOAD_BYTES
from ingest.receivers import folder as folder_module
from simulators.radio import log_line
from simulators.receivers.forms import izar_center_xml
from simulators.receivers.uploaders import upload
from tests.support.receivers import Timer, frame, heard, receiving
from tests.support.servers import wait_for

ROME = ZoneInfo("Europe/Rome")
XML = izar_center_xml(heard(5), ROME)


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "_SCAN_S", 0.02)
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


def watching(inbox, timer):
    return receiving(inbox.parent, timer=timer, type="folder", path="in")


def let_pass(timer, seconds):
    timer.advance(0, reads=2)
    timer.advance(seconds, reads=2)


def test_a_file_is_read_once_it_has_settled_or_is_marked_ready(inbox):
    timer = Timer()
    with watching(inbox, timer) as writer:
        (inbox / "day").mkdir()
        (inbox / "day" / "a.log.gz").write_bytes(gzip.compress(log_line(heard(1)[0]).encode()))
        (inbox / "b.xml.part").write_bytes(XML)
        let_pass(timer, 9)
        assert writer.frames == []
        upload(str(inbox), "c.xml", XML)
        writer.wait_for_frames(5)
        let_pass(timer, 1)
        assert writer.frames[5:] == [frame(0)]
        let_pass(timer, 7200)
    assert (len(writer.frames), writer.kept) == (6, [])


def test_half_a_file_waits_for_its_rest_but_not_for_ever(inbox):
    timer = Timer()
    with watching(inbox, timer) as writer:
        for name in ("slow.xml", "abandoned.xml"):
            (inbox / name).write_bytes(XML[:300])
        let_pass(timer, 1800)
        assert writer.calls == 0
        (inbox / "slow.xml").write_bytes(XML)
        let_pass(timer, 1800)
    assert len(writer.frames) == 5
    assert writer.kept == [("abandoned.xml", XML[:300], "the file breaks off before its end")]


def test_a_restart_reads_only_what_has_changed(inbox):
    timer = Timer()
    for name in ("a.xml", "b.xml"):
        upload(str(inbox), name, XML)
    with watching(inbox, timer) as writer:
        writer.wait_for_frames(10)
    upload(str(inbox), "b.xml", izar_center_xml(heard(2), ROME))
    with watching(inbox, timer) as writer:
        let_pass(timer, 60)
    assert len(writer.frames) == 2


def test_a_file_waits_while_the_disk_is_full(inbox):
    with watching(inbox, Timer()) as writer:
        writer.full = True
        upload(str(inbox), "a.xml", XML)
        writer.wait_for_problem("the disk is full")
        writer.full = False
        assert len(writer.wait_for_frames(5)) == 5
        writer.wait_until_ok()


def test_odd_files_are_kept_or_reported_and_links_are_not_followed(inbox):
    timer = Timer()
    (inbox.parent / "keys.csv").write_text("secret")
    (inbox / "link").symlink_to(inbox.parent / "keys.csv")
    (inbox / os.fsdecode(b"caf\xe9")).write_text("what is this")
    (inbox / "big").write_bytes(bytes(MAX_UPLOAD_BYTES + 1))
    with watching(inbox, timer) as writer:
        let_pass(timer, 60)
        assert writer.problems[-1] == "big: larger than 16 MiB"
        (inbox / "big").unlink()
        writer.wait_until_ok()
    assert [name for name, _, _ in writer.kept] == ["caf\ufffd"]


def test_a_missing_folder_is_reported_until_it_is_there(inbox):
    inbox.rmdir()
    with watching(inbox, Timer()) as writer:
        writer.wait_for_problem("in: not a folder")
        inbox.mkdir()
        upload(str(inbox), "a.xml", XML)
        wait_for(lambda: len(writer.frames) == 5)
