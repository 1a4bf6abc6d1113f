"""Detects damaged format B frames, by comparing them with the meter's earlier frames.

On its own, such a frame looks like a good frame whose CRCs the receiver removed.
"""

from ingest.wmbus.link import LINK_HEADER_BYTES
from ingest.wmbus.message import Message
from ingest.wmbus.records import FILLER, walk
from ingest.wmbus.telegram import RefusedError, Status

MAX_OPENINGS = 131_072
_MAX_REFUSED_IN_A_ROW = 255  # ends the mistake if a first frame matched a CRC by chance
_WITHOUT_CRC = -1
_FILLERS = bytes([FILLER] * 2)


class FormatBMemory:
    """Frames are told apart by length and address, as removing the CRC also lowers the length."""

    def __init__(self) -> None:
        self._known: dict[bytes, tuple[int, bytes]] = {}  # refusals left, and the shape

    def check(self, frame: bytes, message: Message) -> None:
        """Check a frame whose length matches its L field, after it was decoded as `message`."""
        opening = frame[:LINK_HEADER_BYTES]
        left, shape = self._known.get(opening, (0, b""))
        if len(self._known) >= MAX_OPENINGS:
            self._known.clear()
        if len(message.frame) < len(frame):
            # A CRC matches by chance once in 65,536, so one match does not overrule earlier frames.
            left = 0 if left == _WITHOUT_CRC else _MAX_REFUSED_IN_A_ROW
            self._known[opening] = left, _shape(message)
        elif left <= 0:
            self._known[opening] = _WITHOUT_CRC, b""
        elif shape == _shape(message) and not frame.endswith(_FILLERS):
            self._known[opening] = left - 1, shape
            raise RefusedError(Status.BAD_CRC, "this meter's frames end in a CRC, and this fails")


def _shape(message: Message) -> bytes:
    """Describe the layout. A different layout that is two bytes longer is not damage."""
    records = walk(message.payload) if message.holds_records else ()
    return message.header[:1] + b"".join(record.dif + record.vif for record in records)
