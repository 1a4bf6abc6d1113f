"""The base classes for the serial protocols of USB sticks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import ClassVar, NamedTuple

from core.records import Content
from core.settings.receivers import RadioMode
from ingest.formats.parsed_telegram import ParsedTelegram

SHORTEST_BODY = 10  # after L: the C field, the address and CI


class Request(NamedTuple):
    data: bytes
    reply: int | None  # the kind of reply to wait for
    pause_s: float = 0.0  # to leave afterwards, such as for a restart


class Reply(NamedTuple):
    kind: int
    payload: bytes


Output = ParsedTelegram | Reply
# Yields requests and is sent the payload of each reply. Raises LinkError if the stick refuses.
Dialogue = Generator[Request, bytes, None]


class StickProtocol(ABC):
    """Create a new instance each time the port is opened."""

    baud: ClassVar[int]

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Output]:
        self._buffer += data
        return self._scan(quiet=False)

    def flush(self) -> list[Output]:
        """Parse what is left when the line goes quiet, as an incomplete frame will not continue."""
        outputs = self._scan(quiet=True)
        self._buffer.clear()
        return outputs

    @abstractmethod
    def set_up(self, mode: RadioMode) -> Dialogue: ...

    def abandon_set_up(self) -> Dialogue:
        """The stick stopped answering. Listen to it as it is."""
        yield from ()

    @abstractmethod
    def reset(self) -> Dialogue: ...

    @abstractmethod
    def _scan(self, *, quiet: bool) -> list[Output]:
        """Parse and remove everything in the buffer, except the start of an incomplete frame."""


class MarkedProtocol(StickProtocol):
    """A protocol whose frames begin with a marker, which also occurs inside them."""

    marker: ClassVar[int]
    header_size: ClassVar[int]

    def _scan(self, *, quiet: bool) -> list[Output]:
        outputs: list[Output] = []
        buffer = self._buffer
        damaged_until = 0  # markers inside a damaged frame do not count as further damage
        start = buffer.find(self.marker)
        while 0 <= start <= len(buffer) - self.header_size:
            size = self._frame_size(bytes(buffer[start : start + self.header_size]))
            frame = bytes(buffer[start : start + size])
            if len(frame) < size and not quiet:
                break
            step = 1
            if size and len(frame) == size and self._is_valid(frame):
                outputs += self._read(frame)
                step = size
            elif size and start >= damaged_until and self._is_telegram(frame):
                outputs.append(damaged(frame))
                damaged_until = start + size
            start = buffer.find(self.marker, start + step)
        del buffer[: start if start >= 0 else len(buffer)]
        return outputs

    @abstractmethod
    def _frame_size(self, header: bytes) -> int:
        """Return the frame's size, or 0 if no frame begins with this header."""

    @abstractmethod
    def _is_valid(self, frame: bytes) -> bool: ...

    @abstractmethod
    def _is_telegram(self, frame: bytes) -> bool: ...

    @abstractmethod
    def _read(self, frame: bytes) -> list[Output]: ...


def telegram(body: bytes, rssi_dbm: float | None) -> ParsedTelegram:
    """Build a telegram from the bytes after the L field. Sticks report L in different ways."""
    if not SHORTEST_BODY <= len(body) <= 255:
        return damaged(body)
    return ParsedTelegram(bytes([len(body)]) + body, rssi_dbm)


class Trailer:
    """Removes the RSSI byte that a stick may append, depending on its settings.

    Until the settings are known, the byte is assumed to be there. If that is wrong, the frame loses
    its last byte and the decoder refuses it. The opposite mistake could be read as data.
    """

    def __init__(self, to_dbm: Callable[[int], float]) -> None:
        self.has_rssi: bool | None = None
        self._to_dbm = to_dbm

    def telegram(self, body: bytes) -> ParsedTelegram:
        if self.has_rssi is None and _ends_with_cipher_text(body):
            self.has_rssi = False
        if self.has_rssi is False or not body:
            return telegram(body, None)
        return telegram(body[:-1], self._to_dbm(body[-1]))


def _ends_with_cipher_text(body: bytes) -> bool:
    """Whether a mode 5 frame with a short header is exactly as long as that header says."""
    is_mode_5 = len(body) > 14 and body[9] == 0x7A and body[13] & 0x1F == 5
    return is_mode_5 and len(body) - 14 == body[12] & 0xF0


def damaged(data: bytes) -> ParsedTelegram:
    return ParsedTelegram(data, content=Content.BAD_CRC)
