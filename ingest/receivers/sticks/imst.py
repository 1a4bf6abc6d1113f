"""IMST iM871A and iU891A-XL."""

import logging

import crcmod.predefined

from core.settings.receivers import RadioMode
from ingest.receivers.link import LinkError
from ingest.receivers.sticks.base import (
    Dialogue,
    MarkedProtocol,
    Output,
    Reply,
    Request,
    StickProtocol,
    damaged,
    telegram,
)

_x25 = crcmod.predefined.mkCrcFun("x-25")
_MANAGEMENT = 0x01
_RESET = 0x07
_SET_CONFIG = 0x03
_RESTART_S = 1.0

_log = logging.getLogger(__name__)


def _with_crc(message: bytes) -> bytes:
    return message + int(_x25(message)).to_bytes(2, "little")


class Im871a(MarkedProtocol):
    """A5, control, message, length, payload, and as the control byte says: time, RSSI, CRC."""

    baud = 57600
    marker = 0xA5
    header_size = 4

    _HAS_CRC, _HAS_RSSI, _HAS_TIME = 0x80, 0x40, 0x20
    _ENDPOINT = 0x1F  # with a reserved bit, which is 0
    _RADIO, _TELEGRAM = 0x02, 0x03
    _DEVICE_INFO = 0x0F
    _FIRMWARE_FOR_C_AND_T = 0x14

    def __init__(self) -> None:
        super().__init__()
        self._sends_crc = False

    def set_up(self, mode: RadioMode) -> Dialogue:
        info = yield self._request(self._DEVICE_INFO)
        if mode == "C+T" and info[2:3] < bytes([self._FIRMWARE_FOR_C_AND_T]):
            _log.warning("this iM871A's firmware cannot hear C and T together; using T")
            mode = "T"
        link_mode = {"S": 0, "T": 3, "C": 6, "C+T": 0x0A}[mode]
        # Not stored; collector and link mode; RSSI on and time stamp off.
        yield self._request(_SET_CONFIG, bytes([0, 0x03, 0, link_mode, 0x30, 1, 0]))

    def reset(self) -> Dialogue:
        yield Request(self._request(_RESET).data, None, _RESTART_S)

    def _request(self, kind: int, payload: bytes = b"") -> Request:
        message = bytes([self._HAS_CRC | _MANAGEMENT, kind, len(payload)]) + payload
        return Request(bytes([self.marker]) + _with_crc(message), kind + 1)

    def _frame_size(self, header: bytes) -> int:
        _, control, _, length = header
        if control & self._ENDPOINT != _MANAGEMENT and not self._is_telegram(header):
            return 0
        # From a stick that sends CRCs, a frame without one is damage or chance.
        if self._sends_crc and not control & self._HAS_CRC:
            return 0
        extras = ((self._HAS_TIME, 4), (self._HAS_RSSI, 1), (self._HAS_CRC, 2))
        return self.header_size + length + sum(size for bit, size in extras if control & bit)

    def _is_valid(self, frame: bytes) -> bool:
        if not frame[1] & self._HAS_CRC:
            return True
        valid = _with_crc(frame[1:-2]) == frame[1:]
        self._sends_crc |= valid
        return valid

    def _is_telegram(self, frame: bytes) -> bool:
        return frame[1] & self._ENDPOINT == self._RADIO and frame[2] == self._TELEGRAM

    def _read(self, frame: bytes) -> list[Output]:
        control, end = frame[1], self.header_size + frame[3]
        payload = frame[self.header_size : end]
        if not self._is_telegram(frame):
            return [Reply(frame[2], payload)]
        if not control & self._HAS_RSSI:
            return [telegram(payload, None)]
        # A straight line through the data sheet's graph: 45 is -100 dBm and 205 is -20 dBm.
        return [telegram(payload, frame[end + 4 if control & self._HAS_TIME else end] / 2 - 122.5)]


class Iu891a(StickProtocol):
    """SLIP frames (RFC 1055) of endpoint, message, payload and CRC."""

    baud = 115200

    _END = b"\xc0"
    _GATEWAY = 0x09
    _GET_CONFIG = 0x01
    _TELEGRAM = b"\x09\x20"
    _ADDRESS_FILTER, _NOTIFY = 0x01, 0x02
    _CONFIG_SIZE = 11
    _LONGEST = 600  # a telegram of 256 bytes, all escaped

    def set_up(self, mode: RadioMode) -> Dialogue:
        yield Request(self._END * 30, None)  # wakes it
        answer = yield self._request(self._GATEWAY, self._GET_CONFIG)
        if answer[:1] != b"\0" or len(answer) <= self._CONFIG_SIZE:
            raise LinkError("the stick did not give its settings")
        link_mode = {"S": 1, "T": 2, "C+T": 3, "C": 5}[mode]
        options = answer[2] & ~self._ADDRESS_FILTER | self._NOTIFY
        config = bytes([link_mode, options]) + answer[3:]
        if any((yield self._request(self._GATEWAY, _SET_CONFIG, config))[:1]):
            raise LinkError(f"the stick refused mode {mode}")

    def reset(self) -> Dialogue:
        yield Request(self._request(_MANAGEMENT, _RESET).data, None, _RESTART_S)

    def _request(self, endpoint: int, kind: int, payload: bytes = b"") -> Request:
        message = _with_crc(bytes([endpoint, kind]) + payload)
        escaped = message.replace(b"\xdb", b"\xdb\xdd").replace(self._END, b"\xdb\xdc")
        return Request(self._END + escaped + self._END, endpoint << 8 | kind + 1)

    def _scan(self, *, quiet: bool) -> list[Output]:
        *frames, rest = bytes(self._buffer).split(self._END)
        if quiet or len(rest) > self._LONGEST:
            frames, rest = [*frames, rest], b""
        self._buffer[:] = rest
        outputs: list[Output] = []
        for frame in frames:
            message = frame.replace(b"\xdb\xdc", self._END).replace(b"\xdb\xdd", b"\xdb")
            valid = len(message) >= 4 and _with_crc(message[:-2]) == message
            payload = message[2:-2]
            if not message.startswith(self._TELEGRAM):
                outputs += [Reply(int.from_bytes(message[:2]), payload)] if valid else []
            elif valid:
                # Before the RSSI: the stick's clock, which is never set, and three status bytes.
                outputs.append(telegram(payload[9:], int.from_bytes(payload[7:8], signed=True)))
            else:
                outputs.append(damaged(message[: self._LONGEST]))
        return outputs
