"""The FTP server, through real sockets."""

import ftplib
import gzip
import io
import select
import socket
import ssl
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from pyftpdlib.filesystems import AbstractedFS

from core.errors import NightflowError
from ingest.formats.uploads import MAX_UPLOAD_BYTES
from simulators.receivers.forms import elvaco_report, izar_center_xml
from simulators.receivers.uploaders import upload
from tests.support.receivers import Timer, certificate, heard, receiving
from tests.support.servers import free_port, wait_for

ROME = ZoneInfo("Europe/Rome")
XML = izar_center_xml(heard(5), ROME)
LOGIN = {"type": "ftp", "username": "rdc", "password": "secret"}


@contextmanager
def server(folder, **settings):
    port = free_port()
    with receiving(folder, port=port, **LOGIN, **settings) as writer:
        writer.wait_until_ok()
        yield writer, port


@contextmanager
def client(port):
    with ftplib.FTP(timeout=120) as ftp:
        ftp.connect("127.0.0.1", port)
        ftp.login("rdc", "secret")
        ftp.voidcmd("TYPE I")
        yield ftp


def store(ftp, command, content, **options):
    return ftp.storbinary(command, io.BytesIO(content), blocksize=7, **options)


def test_a_concentrators_uploads_are_read_or_kept(tmp_path):
    with server(tmp_path) as (writer, port):
        target = f"ftp://rdc:secret@127.0.0.1:{port}"
        upload(target, "0080A3DB81A5_844.xml", XML)
        upload(target, "0080A3DB81A5_844.xml", izar_center_xml(heard(2), ROME))
        upload(target, "report.csv.gz", gzip.compress(elvaco_report(heard(3), ROME)))
        assert len(writer.frames) == 10
        upload(target, "premium.bin", b"\x01\x02 unknown")
        upload(target, "trailing.xml", XML + b"\0\0")
    assert [name for name, _, _ in writer.kept] == ["premium.bin", "trailing.xml"]


def test_the_reply_waits_for_the_disk_and_a_full_disk_is_said(tmp_path):
    with server(tmp_path) as (writer, port), client(port) as ftp:
        writer.gate.clear()
        with ftp.transfercmd("STOR a.xml") as data:
            data.sendall(XML)
        wait_for(lambda: writer.calls)
        assert select.select([ftp.sock], [], [], 0)[0] == []
        writer.full = True
        writer.gate.set()
        with pytest.raises(ftplib.error_temp, match="452"):
            ftp.voidresp()
        assert "the disk is full" in writer.problems[-1]
        writer.full = False
        assert store(ftp, "STOR a.xml", XML).startswith("226")
        assert (len(writer.frames), writer.problems[-1]) == (5, None)


def test_half_a_file_waits_and_can_be_resumed_checked_and_renamed(tmp_path):
    with server(tmp_path) as (writer, port), client(port) as ftp:
        ftp.cwd(ftp.mkd("in"))
        for resume, rest in (("APPE a.tmp", None), ("STOR a.tmp", 300)):
            with pytest.raises(ftplib.error_temp, match="451"):
                store(ftp, "STOR a.tmp", XML[:300])
            store(ftp, resume, XML[300:], rest=rest)
        assert ftp.size("a.tmp") == len(XML)
        ftp.rename("a.tmp", "a.xml")
        assert ftp.nlst() == ["a.xml"]
    assert (len(writer.frames), writer.kept) == (10, [])


def test_after_an_hour_the_spool_is_emptied_and_half_a_file_kept(tmp_path):
    clock = Timer(time.time())
    with server(tmp_path, clock=clock) as (writer, port), client(port) as ftp:
        store(ftp, "STOR whole.xml", XML)
        with pytest.raises(ftplib.error_temp):
            store(ftp, "STOR half.xml", XML[:300])
        clock.advance(2 * 3600)
        wait_for(lambda: not list((tmp_path / "data").rglob("*.xml")))
    assert len(writer.frames) == 5
    assert writer.kept == [("half.xml", XML[:300], "the file breaks off before its end")]


def test_an_upload_beyond_the_limit_is_cut_off(tmp_path):
    with server(tmp_path) as (writer, port), client(port) as ftp:
        with ftp.transfercmd("STOR big") as data, suppress(ConnectionError):
            data.sendall(bytes(2 * MAX_UPLOAD_BYTES))
        with pytest.raises(ftplib.error_perm, match="552"):
            ftp.voidresp()
        assert (ftp.nlst(), writer.calls) == ([], 0)


def test_two_senders_cannot_write_one_file(tmp_path):
    with server(tmp_path) as (writer, port), client(port) as first, client(port) as second:
        with first.transfercmd("STOR a.xml") as data:
            with pytest.raises(ftplib.error_temp, match="450"):
                store(second, "STOR a.xml", b"other")
            data.sendall(XML)
        first.voidresp()
        store(second, "STOR a.xml", XML)
    assert len(writer.frames) == 10


def test_senders_need_the_password_and_get_nothing_out(tmp_path):
    with server(tmp_path) as (_, port):
        with pytest.raises(NightflowError, match="530"):
            upload(f"ftp://rdc:wrong@127.0.0.1:{port}", "a.xml", XML)
        with client(port) as ftp:
            store(ftp, "STOR ../../../a.xml", XML)
            with pytest.raises(ftplib.error_perm, match="550"):
                ftp.retrbinary("RETR a.xml", print)
    assert [path.parent.name for path in tmp_path.rglob("a.xml")] == ["ftp-tower"]


def test_with_a_certificate_tls_is_required(tmp_path):
    pem = certificate(tmp_path / "server.pem")
    tls = ssl.create_default_context(cafile=pem)
    with server(tmp_path, cert_file=pem) as (writer, port):
        upload(
            f"ftps://rdc:secret@127.0.0.1:{port}", "a.xml", izar_center_xml(heard(900), ROME), tls
        )
        assert len(writer.frames) == 900
        writer.full = True
        with pytest.raises(NightflowError, match="452"):
            upload(f"ftps://rdc:secret@127.0.0.1:{port}", "a.xml", XML, tls)
        with pytest.raises(NightflowError, match="TLS required"):
            upload(f"ftp://rdc:secret@127.0.0.1:{port}", "a.xml", XML)


def test_a_port_in_use_or_a_bad_certificate_is_reported(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with receiving(tmp_path, port=port, **LOGIN) as writer:
            writer.wait_for_problem(f"cannot listen on 127.0.0.1:{port}")
    with receiving(tmp_path, port=port, cert_file="none.pem", **LOGIN) as writer:
        writer.wait_for_problem("none.pem: cannot read this certificate")


@pytest.mark.parametrize("size", [100, 30_000])
def test_a_disk_that_fills_during_the_transfer_is_said(tmp_path, monkeypatch, size):
    monkeypatch.setattr(AbstractedFS, "open", lambda _, _name, mode: Path("/dev/full").open(mode))  # noqa: SIM115
    with server(tmp_path) as (writer, port), client(port) as ftp:
        with ftp.transfercmd("STOR a.xml") as data, suppress(ConnectionError):
            data.sendall(bytes(size))
        with pytest.raises(ftplib.error_temp, match="452"):
            ftp.voidresp()
        assert "No space left" in writer.problems[-1]


@pytest.mark.parametrize("is_deleted", [False, True])
def test_the_storage_warning_ends_without_another_upload(tmp_path, is_deleted):
    clock = Timer(time.time())
    with server(tmp_path, clock=clock) as (writer, port), client(port) as ftp:
        writer.full = True
        with pytest.raises(ftplib.error_temp, match="452"):
            store(ftp, "STOR a.xml", XML)
        clock.advance(61, reads=2)
        assert "the disk is full" in writer.problems[-1]
        if is_deleted:
            ftp.delete("a.xml")
        writer.full = False
        clock.advance(61)
        writer.wait_until_ok()
    assert len(writer.frames) == (0 if is_deleted else 5)
