"""The authentication and fragmentation layer, AFL (EN 13757-7, 6)."""

from ingest.wmbus.message import Authentication, Message
from ingest.wmbus.telegram import RefusedError, Status

CI_FIELD = 0x90
MAX_MESSAGE_BYTES = 4096
MAX_UNFINISHED = 1024

_MORE_FRAGMENTS = 0x4000
# In the order sent: the bit of the fragmentation control field that announces each, and its size.
_FIELDS = (
    ("message control", 0x2000, 1),
    ("key information", 0x0200, 2),
    ("message counter", 0x0800, 4),
    ("MAC", 0x0400, None),
    ("message length", 0x1000, 2),
)
_CMAC_BYTES = {4: 4, 5: 8, 6: 12, 7: 16}  # by authentication type


def header_fields(header: bytes) -> dict[str, bytes]:
    """Split the optional fields of `90 AFLL FCL FCL ...`. The MAC takes the remaining bytes."""
    control = int.from_bytes(header[2:4], "little")
    present = [(name, size) for name, bit, size in _FIELDS if control & bit]
    spare = len(header) - 4 - sum(size or 0 for _, size in present)
    if spare < 0:
        raise RefusedError(Status.BAD_LENGTH, "the AFL is too short for the fields it announces")
    fields, at = {}, 4
    for name, size in present:
        end = at + (size or spare)
        fields[name], at = header[at:end], end
    return fields


class Reassembler:
    """Joins fragments. They must arrive in order, but duplicates do no harm."""

    def __init__(self) -> None:
        self._unfinished: dict[bytes, list[bytes]] = {}

    def open(self, message: Message) -> None:
        content = message.payload
        if len(content) < 5 or not 2 <= content[1] < len(content) - 2:
            raise RefusedError(Status.BAD_LENGTH, "the frame ends in its AFL")
        header, message.payload = _split(content)
        fields = header_fields(header)
        message.fragment_header = header
        more = int.from_bytes(header[2:4], "little") & _MORE_FRAGMENTS
        if more or header[2] > 1:
            fragments = [_split(part) for part in self._join(message, content, bool(more))]
            for earlier, _ in fragments:
                fields = header_fields(earlier) | fields
            message.payload = b"".join(body for _, body in fragments)
        length = fields.get("message length")
        if length and int.from_bytes(length, "little") != len(message.payload):
            raise RefusedError(Status.BAD_LENGTH, "the message is not as long as its AFL says")
        message.authentication = _authentication(fields)

    def _join(self, message: Message, fragment: bytes, more: bool) -> list[bytes]:
        address, number = message.sender.address, fragment[2]
        held = self._unfinished.pop(address, [])
        if fragment not in held:
            if number == 1:
                held = []
            if number != len(held) + 1:
                raise RefusedError(Status.FRAGMENT, f"fragment {number} lacks those before it")
            held.append(fragment)
            if sum(map(len, held)) > MAX_MESSAGE_BYTES:
                raise RefusedError(Status.BAD_LENGTH, f"fragments exceed {MAX_MESSAGE_BYTES} bytes")
            if not more:
                return held
        if len(self._unfinished) >= MAX_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        self._unfinished[address] = held
        raise RefusedError(Status.FRAGMENT, f"fragment {number} is held until the rest arrives")


def _split(fragment: bytes) -> tuple[bytes, bytes]:
    return fragment[: fragment[1] + 2], fragment[fragment[1] + 2 :]


def _authentication(fields: dict[str, bytes]) -> Authentication | None:
    control, counter = fields.get("message control"), fields.get("message counter")
    mac = fields.get("MAC")
    if not (control and counter and mac) or _CMAC_BYTES.get(control[0] & 0x0F) != len(mac):
        return None
    covered = control + fields.get("key information", b"") + counter
    return Authentication(counter, mac, covered + fields.get("message length", b""))
