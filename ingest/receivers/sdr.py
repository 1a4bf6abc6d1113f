"""The driver for a software-defined radio: it reads the output of rtl_wmbus or rtl_433."""

import logging
import os
import selectors
import signal
import stat
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from zoneinfo import ZoneInfo

from core.records import Content
from core.settings.receivers import SdrReceiver
from ingest.formats.lines import LineSplitter, parse_line, trusted
from ingest.receivers.base import Driver
from ingest.receivers.link import POLL_S, Link, LinkError, Watchdog

_READ_BYTES = 64 * 1024
_KEPT_ERROR_BYTES = 200
_EXIT_S = 3.0

_log = logging.getLogger(__name__)


class SdrDriver(Driver[SdrReceiver]):
    def _prepare(self) -> None:
        self._watchdog = Watchdog(self.settings.reset_after_minutes * 60, self.timer)

    def _serve(self, link: Link, stop: Event) -> None:
        if command := self.settings.command:
            with _child(command.get_secret_value(), self.settings.folder, self.zone) as child:
                assert child.stdout and child.stderr
                complaint = self._listen(link, stop, child.stdout.fileno(), child.stderr.fileno())
                if complaint is None:
                    return
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_EXIT_S)
            raise LinkError(f"the command ended with status {child.returncode}: {complaint}")
        assert self.settings.pipe
        with _pipe(self.settings.pipe) as pipe:
            link.report(None)
            self._listen(link, stop, pipe, None)

    def _listen(self, link: Link, stop: Event, output: int, errors: int | None) -> str | None:
        """Deliver lines. If the output ends, return the program's last text on standard error."""
        lines, said = LineSplitter(), b""
        with selectors.PollSelector() as selector:
            for source in (output, errors):
                if source is not None:
                    selector.register(source, selectors.EVENT_READ)
            while not stop.is_set():
                ready = [key.fd for key, _ in selector.select(POLL_S)]
                if errors is not None and errors in ready:
                    if not (data := os.read(errors, _READ_BYTES)):
                        selector.unregister(errors)
                    said = (said + data)[-_KEPT_ERROR_BYTES:]
                data = os.read(output, _READ_BYTES) if output in ready else b""
                ended = output in ready and not data
                self._pass_on(link, lines.feed(b"\n" if ended else data))
                if ended:
                    return " ".join(said.decode(errors="replace").split()) or "no message"
                if errors is not None and self._watchdog.reset_is_due():
                    _log.warning("%s: silent; restarting the command", link.name)
                    link.report(self._watchdog.problem)
                    break
        return None

    def _pass_on(self, link: Link, lines: list[str]) -> None:
        now_s = self.clock()
        receptions = [
            reception
            for line in lines
            for reception in parse_line(line, link.name, now_s, self.zone)
        ]
        if any(one.content in (Content.FRAME, Content.DECODED_JSON) for one in receptions):
            self._watchdog.note_telegram()
            link.report(None)
        link.offer(trusted(receptions) if self.settings.trust_plaintext else receptions)


@contextmanager
def _child(command: str, folder: Path, zone: ZoneInfo) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a command in its own process group, so that all of it can be stopped together."""
    with subprocess.Popen(
        command,
        shell=True,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        env={**os.environ, "TZ": zone.key},  # these programs print local time, with no zone
    ) as child:
        try:
            yield child
        finally:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(child.pid, signal.SIGTERM)
                child.wait(_EXIT_S)
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)


@contextmanager
def _pipe(path: Path) -> Iterator[int]:
    try:
        if not stat.S_ISFIFO(path.stat().st_mode):
            raise LinkError(f"{path}: not a pipe; make one with mkfifo")
        # Open for writing too, so that the pipe outlives each of its writers.
        pipe = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        raise LinkError(f"{path}: {error.strerror}") from None
    try:
        yield pipe
    finally:
        os.close(pipe)
