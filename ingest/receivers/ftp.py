"""An FTP and FTPS server that confirms an upload only once the journal has it."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Event

from OpenSSL import SSL
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import DTPHandler, FTPHandler, TLS_DTPHandler, TLS_FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from core.errors import StorageError
from core.files import write_synced
from core.settings.receivers import FtpReceiver
from ingest.formats.uploads import (
    MAX_UPLOAD_BYTES,
    IncompleteUploadError,
    OversizeUploadError,
    accept_upload,
)
from ingest.receivers.base import Driver
from ingest.receivers.folder import ABANDONED_S, printable, read_upload
from ingest.receivers.link import POLL_S, Link, LinkError

MAX_CONNECTIONS = 128
_MAX_FROM_ONE_ADDRESS = 32
_PERMISSIONS = "elwamfd"  # all that senders do to put a file in place; no download
_EMPTY_SPOOL_EVERY_S = 60
_ROOM_BYTES = 1 << 20  # assumed: a disk that takes this much takes uploads again
_STORED = "226 Stored."
_NOT_STORED = "452 Cannot store the file now; send it again later."
_TOO_LARGE = f"552 Larger than {MAX_UPLOAD_BYTES >> 20} MiB."

_log = logging.getLogger(__name__)


class FtpDriver(Driver[FtpReceiver]):
    """Files stay in a spool for an hour, so that senders can resume, check and rename them."""

    def _prepare(self) -> None:
        self._spool = self._own_path(f"ftp-{self.settings.name}")
        self._confirmed: set[tuple[int, int]] = set()
        self._not_stored: dict[Path, tuple[int, int]] = {}  # whole files, with their identities
        # By default, pyftpdlib logs every session and sets up a log of its own.
        logging.getLogger("pyftpdlib").setLevel(logging.WARNING)
        logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())

    def _serve(self, link: Link, stop: Event) -> None:
        settings = self.settings
        self._spool.mkdir(parents=True, exist_ok=True)
        handler = _handler(settings, self._spool, link, lambda path: self._take(link, path))
        with IOLoop() as loop:
            try:
                server = FTPServer((settings.host, settings.port), handler, loop)
            except OSError as error:
                raise LinkError(
                    f"cannot listen on {settings.host}:{settings.port}: {error}"
                ) from None
            server.max_cons, server.max_cons_per_ip = MAX_CONNECTIONS, _MAX_FROM_ONE_ADDRESS
            link.report(None)
            emptied_s = 0.0
            while not stop.is_set():
                loop.loop(POLL_S, blocking=False)
                if abs((now_s := self.clock()) - emptied_s) >= _EMPTY_SPOOL_EVERY_S:
                    self._empty_spool(link, now_s)
                    if link.cannot_store:
                        self._try_storing(link)
                    emptied_s = now_s

    def _take(self, link: Link, path: Path, *, may_grow: bool = True) -> str:
        """Deliver or quarantine a file, and return the FTP reply for its sender."""
        try:
            content = read_upload(path)
            accept_upload(
                link.writer,
                link.name,
                printable(path.name),
                content,
                self.zone,
                trust_plaintext=self.settings.trust_plaintext,
                may_grow=may_grow and bool(content),  # an empty file is often a test
            )
            self._confirmed.add(_identity(path))
        except IncompleteUploadError:
            return "451 The file breaks off before its end; send it again."
        except OversizeUploadError as error:
            _log.warning("%s: %s", link.name, error)
            path.unlink()
            return _TOO_LARGE
        except FileNotFoundError:
            return "451 The file was moved during the transfer; send it again."
        except (StorageError, OSError) as error:
            link.report_storage(error)
            with suppress(OSError):
                self._not_stored[path] = _identity(path)
            return _NOT_STORED
        self._not_stored.pop(path, None)
        link.report_storage(None)
        return _STORED

    def _try_storing(self, link: Link) -> None:
        """End the warning once the disk has room, as the next upload may be a day away."""
        probe = self._spool.with_name(f"{self._spool.name}.probe")
        try:
            write_synced(probe, bytes(_ROOM_BYTES))
        except OSError:
            return
        finally:
            with suppress(OSError):
                probe.unlink()
        files, self._not_stored = self._not_stored, {}
        for path, identity in files.items():
            if path.exists() and _identity(path) == identity:
                self._take(link, path)
        if not self._not_stored:
            link.report_storage(None)

    def _empty_spool(self, link: Link, now_s: float) -> None:
        """Remove old files from the spool. Those that were never completed go to the quarantine."""
        for path in [path for path in self._spool.rglob("*") if path.is_file()]:
            if now_s - path.stat().st_mtime < ABANDONED_S:
                continue
            is_safe = _identity(path) in self._confirmed
            if is_safe or self._take(link, path, may_grow=False) == _STORED:
                self._confirmed.discard(_identity(path))
                path.unlink()


def _identity(path: Path) -> tuple[int, int]:
    """Identify a file in a way that survives renaming, but changes when it is written to."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns


class _Transfer(DTPHandler):  # type: ignore[misc]
    """pyftpdlib has no hook between the end of a transfer and its reply, so `close` is used."""

    def handle_read_event(self) -> None:
        try:
            super().handle_read_event()
        except Exception as error:
            if not isinstance(error.__cause__, OSError):  # how pyftpdlib tells of a failed write
                raise
            self._resp = (self._not_stored(error.__cause__), _log.debug)
            self.close()
        if self.tot_bytes_received > MAX_UPLOAD_BYTES and not self._closed:
            self.transfer_finished = True  # to be refused for its size
            self.close()

    def close(self) -> None:
        if self.receive and not self._closed:
            self.cmd_channel.writers.pop(self.file_obj.name, None)
            if self.transfer_finished:
                self.transfer_finished = False  # should the next line raise, we are called again
                self._resp = (self._reply(), _log.debug)
        super().close()

    def _reply(self) -> str:
        try:
            self.file_obj.close()
        except OSError as error:
            return self._not_stored(error)
        return str(self.cmd_channel.take(Path(self.file_obj.name)))

    def _not_stored(self, error: OSError) -> str:
        with suppress(OSError):  # or closing would fail again, and no reply be sent
            self.file_obj.close()
        self.cmd_channel.link.report_storage(error)
        return _NOT_STORED


class _SecureTransfer(TLS_DTPHandler, _Transfer):  # type: ignore[misc]
    pass


class _Control(FTPHandler):  # type: ignore[misc]
    banner = "Nightflow"
    dtp_handler: type = _Transfer
    writers: dict[str, "_Control"]

    def on_login_failed(self, username: str, password: str) -> None:
        _log.warning("FTP login from %s refused", self.remote_ip)

    def ftp_STOR(self, file: str, mode: str = "w") -> object:  # noqa: N802
        # Two senders writing one file would each be told that theirs is safe.
        writer = self.writers.get(file, self)
        if writer is not self and not writer._closed:
            return self.respond("450 Another transfer is writing this file.")
        if opened := super().ftp_STOR(file, mode):
            self.writers[file] = self
        return opened


class _SecureControl(_Control, TLS_FTPHandler):  # type: ignore[misc]
    dtp_handler = _SecureTransfer
    tls_control_required = tls_data_required = True


def _handler(settings: FtpReceiver, spool: Path, link: Link, take: Callable[[Path], str]) -> type:
    """pyftpdlib is set up through class attributes, so each server needs a class of its own."""
    users = DummyAuthorizer()
    users.add_user(
        settings.username, settings.password.get_secret_value(), str(spool), _PERMISSIONS
    )
    attributes = {"authorizer": users, "link": link, "take": staticmethod(take), "writers": {}}
    if ports := settings.passive_ports:
        attributes["passive_ports"] = range(ports[0], ports[1] + 1)
    if settings.public_address:
        attributes["masquerade_address"] = str(settings.public_address)
    if settings.cert_file:
        attributes["ssl_context"] = _tls_context(settings.cert_file, settings.key_file)
    return type("Control", (_SecureControl if settings.cert_file else _Control,), attributes)


def _tls_context(cert_file: Path, key_file: Path | None) -> SSL.Context:
    context = SSL.Context(SSL.TLS_SERVER_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    try:
        context.use_certificate_chain_file(os.fspath(cert_file))
        context.use_privatekey_file(os.fspath(key_file or cert_file))
    except SSL.Error:
        raise LinkError(f"{cert_file}: cannot read this certificate and its key") from None
    return context
