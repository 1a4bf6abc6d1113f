"""The driver for all USB sticks. It opens the port, sets the stick up, listens and resets."""

import logging
import os
import time
from dataclasses import dataclass
from threading import Event

import serial

from core.localtime import Clock
from core.records import Content, Reception
from core.settings.receivers import SerialReceiver
from ingest.receivers.base import Driver
from ingest.receivers.link import POLL_S, Link, LinkError, Watchdog
from ingest.receivers.sticks.amber import Amb8465
from ingest.receivers.sticks.base import Dialogue, Output, Reply, Request, StickProtocol
from ingest.receivers.sticks.cul import Cul
from ingest.receivers.sticks.imst import Im871a, Iu891a
from ingest.receivers.sticks.radiocrafts import Rc1180

PROTOCOLS: dict[str, type[StickProtocol]] = {
    "im871a": Im871a,
    "iu891a": Iu891a,
    "amb8465": Amb8465,
    "rc1180": Rc1180,
    "cul": Cul,
}
# Waits are counted in empty reads, so that a busy computer is not taken for a quiet line.
_QUIET_READS = 4
_REPLY_READS = 12
_REPLY_LIMIT_S = 20.0  # on a line that is never quiet
_TRIES = 3
_SET_UP_AGAIN_S = 30.0

_log = logging.getLogger(__name__)


class SerialDriver(Driver[SerialReceiver]):
    def _prepare(self) -> None:
        self._watchdog = Watchdog(self.settings.reset_after_minutes * 60, self.timer)

    def _serve(self, link: Link, stop: Event) -> None:
        settings = self.settings
        protocol = PROTOCOLS[settings.type]()
        try:
            # The path is resolved each time, because a replugged stick may be another device.
            with serial.Serial(
                str(settings.port),
                settings.baud or protocol.baud,
                timeout=POLL_S,
                write_timeout=_REPLY_LIMIT_S,
                exclusive=True,
            ) as port:
                _Session(port, protocol, link, self._watchdog, self.clock, stop).run(settings)
        except OSError as error:
            raise LinkError(f"{settings.port}: {_cause(error)}") from None


def _cause(error: OSError) -> str:
    if isinstance(error.__context__, BlockingIOError):
        return "in use by another program"
    return os.strerror(error.errno) if error.errno else "unplugged, or not a serial port"


@dataclass
class _Session:
    """The exchange with a stick, from opening its port to closing it."""

    _port: serial.Serial
    _protocol: StickProtocol
    _link: Link
    _watchdog: Watchdog
    _clock: Clock
    _stop: Event
    _empty_reads: int = 0
    _heard: bool = False

    def run(self, settings: SerialReceiver) -> None:
        """Listen even if the stick ignores its set-up, because it may be set up already."""
        no_answer = f"{settings.port}: no answer; check type ({settings.type}) and baud"
        try:
            answered = self._exchange(self._protocol.set_up(settings.mode))
            if not answered:
                self._exchange(self._protocol.abandon_set_up())
            retry_at = time.monotonic() + _SET_UP_AGAIN_S
            while not self._stop.is_set():
                works = answered or self._heard
                self._link.report(self._watchdog.problem if works else no_answer)
                if not works and time.monotonic() > retry_at:
                    return
                self._listen()
                if self._watchdog.reset_is_due():
                    _log.warning("%s: silent; resetting the stick", settings.name)
                    self._exchange(self._protocol.reset())
                    return
        finally:
            self._pass_on(self._protocol.flush())

    def _exchange(self, dialogue: Dialogue) -> bool:
        """Send a series of requests. Return False if the stick stops answering."""
        try:
            request = next(dialogue)
            while (answer := self._ask(request)) is not None:
                request = dialogue.send(answer)
        except StopIteration:
            return True
        return False

    def _ask(self, request: Request) -> bytes | None:
        if request.reply is None:
            self._port.write(request.data)
            self._stop.wait(request.pause_s)
            return b""
        for _ in range(_TRIES):
            if self._stop.is_set():
                break
            self._port.write(request.data)
            self._empty_reads, deadline = 0, time.monotonic() + _REPLY_LIMIT_S
            while self._empty_reads < _REPLY_READS and time.monotonic() < deadline:
                for reply in self._listen():
                    if reply.kind == request.reply:
                        return reply.payload
                if self._stop.is_set():
                    break
        return None

    def _listen(self) -> list[Reply]:
        """Read once. Telegrams are passed on also while a reply is awaited."""
        if data := self._port.read(self._port.in_waiting or 1):
            self._empty_reads = 0
            return self._pass_on(self._protocol.feed(data))
        self._empty_reads += 1
        return self._pass_on(self._protocol.flush() if self._empty_reads == _QUIET_READS else [])

    def _pass_on(self, outputs: list[Output]) -> list[Reply]:
        now_s, name = self._clock(), self._link.name
        receptions = [
            Reception(now_s, name, output.frame, output.rssi_dbm, output.content)
            for output in outputs
            if not isinstance(output, Reply)
        ]
        if any(reception.content is Content.FRAME for reception in receptions):
            self._heard = True
            self._watchdog.note_telegram()
        self._link.offer(receptions)
        return [output for output in outputs if isinstance(output, Reply)]
