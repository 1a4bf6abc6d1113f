"""Würth (Amber) AMB8465 and Metis-II: FF, command, length, payload, XOR."""

from functools import reduce
from operator import xor

from core.settings.receivers import RadioMode
from ingest.formats.cul import cc1101_dbm
from ingest.receivers.link import LinkError
from ingest.receivers.sticks.base import Dialogue, MarkedProtocol, Output, Reply, Request, Trailer

_TELEGRAM, _SET_MODE, _RESET, _WRITE, _READ = 0x03, 0x04, 0x05, 0x09, 0x0A
_CONFIRMED = 0x80
_KINDS = {_TELEGRAM, *(kind | _CONFIRMED for kind in (_SET_MODE, _RESET, _WRITE, _READ))}
_MODES = {"S": 0x03, "T": 0x08, "C": 0x0E, "C+T": 0x09}
# From the factory the stick sends telegrams bare, with no checksum. We want command frames (05),
# RSSI appended (45) and no automatic sleep (3F).
_WANTED = {0x05: 1, 0x45: 1, 0x3F: 0}
_RESTART_S = 1.0


class Amb8465(MarkedProtocol):
    baud = 9600
    marker = 0xFF
    header_size = 3

    def __init__(self) -> None:
        super().__init__()
        self._trailer = Trailer(cc1101_dbm)

    def set_up(self, mode: RadioMode) -> Dialogue:
        settings = (yield self._request(_READ, 0, max(_WANTED) + 1))[2:]
        if len(settings) <= max(_WANTED):
            raise LinkError("the stick did not give its settings")
        self._trailer.has_rssi = bool(settings[0x45])
        # Flash wears out, so only what differs is written.
        changes = {place: value for place, value in _WANTED.items() if settings[place] != value}
        for place, value in changes.items():
            if (yield self._request(_WRITE, place, 1, value)) != b"\0":
                raise LinkError(f"the stick refused setting {place:#04x}")
        if changes:
            yield self._request(_RESET)
            self._trailer.has_rssi = True
            yield Request(b"", None, _RESTART_S)
        if (yield self._request(_SET_MODE, _MODES[mode])) != b"\0":
            raise LinkError(f"the stick refused mode {mode}")

    def reset(self) -> Dialogue:
        yield Request(self._request(_RESET).data, None, _RESTART_S)

    def _request(self, kind: int, *payload: int) -> Request:
        message = bytes([self.marker, kind, len(payload), *payload])
        return Request(message + bytes([reduce(xor, message)]), kind | _CONFIRMED)

    def _frame_size(self, header: bytes) -> int:
        return self.header_size + header[2] + 1 if header[1] in _KINDS else 0

    def _is_valid(self, frame: bytes) -> bool:
        return reduce(xor, frame) == 0

    def _is_telegram(self, frame: bytes) -> bool:
        return frame[1] == _TELEGRAM

    def _read(self, frame: bytes) -> list[Output]:
        payload = frame[self.header_size : -1]
        if not self._is_telegram(frame):
            return [Reply(frame[1], payload)]
        return [self._trailer.telegram(payload)]
