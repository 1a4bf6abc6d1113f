"""Radiocrafts RC1180-MBUS: a length, the frame from C on and RSSI, with no marker or checksum."""

import logging
from collections.abc import Generator

from core.settings.receivers import RadioMode
from ingest.receivers.link import LinkError
from ingest.receivers.sticks.base import (
    SHORTEST_BODY,
    Dialogue,
    Output,
    Reply,
    Request,
    StickProtocol,
    Trailer,
    damaged,
)

_PROMPT = ord(">")
_MEMORY_SIZE = 256
_WANTED = {0x05: 1, 0x36: 0}  # append RSSI; frames with their link header and nothing else
# MBUS User Manual 2.01, table 11. In this firmware the mode also sets the channel and data rate.
_MBUS3_MODES = {"S": 0, "T": 1, "C": 9, "C+T": 10}
# The data sheet of 2008, page 17: mode, channel and data rate.
_OLDER_RADIO = {"S": (0, 11, 2), "T": (1, 12, 3), "C+T": (1, 12, 3)}
_DATA_RATE = 0x02
_HEADER_SIZE = 4  # length, C and manufacturer
_USUAL = frozenset((0x44,))  # SND_NR, the C field of a meter's periodic telegram
# Also SND_IR, ACC_NR, ACC_DMD, and RSP_UD with its two flag bits.
_C_FIELDS = _USUAL | {0x46, 0x47, 0x48, 0x08, 0x18, 0x28, 0x38}

_log = logging.getLogger(__name__)


class Rc1180(StickProtocol):
    baud = 19200

    def __init__(self) -> None:
        super().__init__()
        self._trailer = Trailer(lambda level: -level / 2)
        self._configuring = False  # then it sends answers and no telegrams
        self._before_prompt = 0  # bytes
        self._found_inside = False  # the next frame may be a false match, unless its end fits

    def set_up(self, mode: RadioMode) -> Dialogue:
        yield from self._command(b"\0")
        self._configuring = True
        memory = yield from self._command(b"0", _MEMORY_SIZE)
        if b"MBUS3" in memory:  # in its part number
            wanted, choices = _WANTED, {b"G": _MBUS3_MODES[mode]}
        elif mode == "C":
            yield from self.abandon_set_up()
            raise LinkError("this RC1180 has no mode C, which needs the MBUS3 firmware")
        else:
            if mode == "C+T":
                _log.warning("this RC1180's firmware has no mode C; using T")
            radio_mode, channel, data_rate = _OLDER_RADIO[mode]
            wanted, choices = _WANTED | {_DATA_RATE: data_rate}, {b"G": radio_mode, b"C": channel}
        # Flash wears out, so only what differs is written.
        if changes := [bytes(pair) for pair in wanted.items() if memory[pair[0]] != pair[1]]:
            yield from self._command(b"M")
            yield from self._command(b"".join(changes) + b"\xff")
        for command, value in choices.items():
            yield from self._command(command)
            yield from self._command(bytes([value]))
        self._trailer.has_rssi = True
        yield from self.abandon_set_up()

    def abandon_set_up(self) -> Dialogue:
        if self._configuring:  # otherwise X would begin a telegram to send
            self._configuring = False
            yield Request(b"X", None)

    def reset(self) -> Dialogue:
        """This stick has no reset command. Setting it up again restarts its radio."""
        yield from ()

    def _command(self, data: bytes, answer_size: int = 0) -> Generator[Request, bytes, bytes]:
        self._before_prompt = answer_size
        return (yield Request(data, _PROMPT))

    def _scan(self, *, quiet: bool) -> list[Output]:
        if self._configuring:
            return self._answer()
        outputs = self._telegrams(quiet)
        # A telegram can hold the prompt's byte too, but the prompt is left over before silence.
        return [*outputs, Reply(_PROMPT, b"")] if quiet and self._buffer[-1:] == b">" else outputs

    def _answer(self) -> list[Output]:
        buffer, size = self._buffer, self._before_prompt
        del buffer[: -_MEMORY_SIZE - 1]
        if len(buffer) <= size or buffer[-1:] != b">":
            return []
        answer = bytes(buffer[-1 - size : -1])
        buffer.clear()
        return [Reply(_PROMPT, answer)]

    def _telegrams(self, quiet: bool) -> list[Output]:
        outputs: list[Output] = []
        buffer = self._buffer
        start = 0
        while start + _HEADER_SIZE <= len(buffer):
            if not self._begins_frame(start, _C_FIELDS):
                start += 1
                continue
            end = start + 1 + buffer[start]
            if len(buffer) < end + _HEADER_SIZE and not quiet:
                break
            # A frame that lost bytes runs into the next, which must not be read as its data.
            fits = end == len(buffer) or self._begins_frame(end, _C_FIELDS)
            inner = None if fits else self._frame_inside(start, end)
            if fits or (inner is None and end < len(buffer) and not self._found_inside):
                outputs.append(self._trailer.telegram(bytes(buffer[start + 1 : end])))
            else:
                outputs.append(damaged(bytes(buffer[start : inner or end])))
            self._found_inside = inner is not None
            start = inner or end
        del buffer[:start]
        return outputs

    def _frame_inside(self, start: int, end: int) -> int | None:
        return next((at for at in range(start + 1, end) if self._begins_frame(at, _USUAL)), None)

    def _begins_frame(self, at: int, c_fields: frozenset[int]) -> bool:
        header = self._buffer[at : at + _HEADER_SIZE]
        if len(header) < _HEADER_SIZE or header[0] <= SHORTEST_BODY or header[1] not in c_fields:
            return False
        manufacturer = int.from_bytes(header[2:], "little")
        return all(1 <= manufacturer >> shift & 31 <= 26 for shift in (0, 5, 10))
