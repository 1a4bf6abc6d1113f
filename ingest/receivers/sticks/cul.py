"""CUL and nanoCUL with culfw: lines of ASCII."""

import logging
import re

from core.settings.receivers import RadioMode
from ingest.formats.cul import parse_telegram
from ingest.receivers.link import LinkError
from ingest.receivers.sticks.base import Dialogue, Output, Reply, Request, StickProtocol, damaged

# Hex is in upper case, so a `b` always starts a telegram, even after noise or a lost line end.
_OUTPUT = re.compile(rb"(?P<telegram>bY?[0-9A-F]{2,})|(?P<mode>[CST]MODE|OFF)")
_MODE_REPLY = 0
_LONGEST_LINE = 600

_log = logging.getLogger(__name__)


class Cul(StickProtocol):
    baud = 38400

    def set_up(self, mode: RadioMode) -> Dialogue:
        letter = mode[0]  # in mode C it hears T as well
        answer = yield self._choose(letter)
        if answer == b"OFF" and mode == "C+T":
            _log.warning("this CUL's firmware has no mode C; using T")
            answer = yield self._choose(letter := "T")
        if answer != f"{letter}MODE".encode():
            raise LinkError(f"the stick refused mode {mode}")
        # Last, as a nanoCUL restarts when its port is opened and misses the first commands.
        yield Request(b"X21\r\n", None)  # append LQI and RSSI

    def reset(self) -> Dialogue:
        """Only reopen the port. After culfw's `B00`, a Nano's old bootloader loops for ever."""
        yield from ()

    def _choose(self, letter: str) -> Request:
        return Request(f"br{letter.lower()}\r\n".encode(), _MODE_REPLY)

    def _scan(self, *, quiet: bool) -> list[Output]:
        buffer = self._buffer
        end = len(buffer) if quiet else buffer.rfind(b"\n") + 1
        lines = bytes(buffer[:end])
        del buffer[: max(end, len(buffer) - _LONGEST_LINE)]
        outputs: list[Output] = []
        for match in _OUTPUT.finditer(lines):
            if match["mode"]:
                outputs.append(Reply(_MODE_REPLY, match["mode"]))
            elif len(match[0]) > _LONGEST_LINE:
                outputs.append(damaged(match[0][:_LONGEST_LINE]))
            else:
                outputs.append(parse_telegram(match[0].decode()))
        return outputs
