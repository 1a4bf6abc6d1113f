"""Data records (EN 13757-3, 6): where each lies in a payload, and what its DIF says."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from ingest.wmbus.telegram import RefusedError, Status

FILLER = 0x2F
MAKER_DATA = (0x0F, 0x1F)  # the rest of the payload is the maker's own
VARIABLE_LENGTH = 0x0D
# By the DIF's low four bits.
DATA_BYTES = (0, 1, 2, 3, 4, 4, 6, 8, 0, 1, 2, 3, 4, 0, 6, 0)

_EXTENDED = 0x80
_TEXT_UNIT = 0x7C
_MAX_EXTENSIONS = 10


class Function(IntEnum):
    INSTANTANEOUS = 0
    MAXIMUM = 1
    MINIMUM = 2
    DURING_ERROR = 3


@dataclass(frozen=True, slots=True)
class Record:
    """A record's header and place. It fits every payload with the same layout."""

    dif: bytes  # with its extensions
    vif: bytes  # with its extensions; empty for maker data
    start: int
    data_start: int  # after the length byte, if the length is variable
    end: int
    length_code: int | None = None  # that byte

    @property
    def coding(self) -> int:
        return self.dif[0] & 0x0F

    @property
    def size(self) -> int:
        return self.end - self.data_start

    @property
    def function(self) -> Function:
        return Function(self.dif[0] >> 4 & 3)

    @property
    def storage(self) -> int:
        """0 for a current value."""
        return self.dif[0] >> 6 & 1 | self._gather(0, 4) << 1

    @property
    def tariff(self) -> int:
        return self._gather(4, 2)

    @property
    def subunit(self) -> int:
        return self._gather(6, 1)

    @property
    def is_maker_data(self) -> bool:
        return self.dif[0] in MAKER_DATA

    def data(self, payload: bytes) -> bytes:
        return payload[self.data_start : self.end]

    def _gather(self, shift: int, width: int) -> int:
        mask = (1 << width) - 1
        return sum((dife >> shift & mask) << width * n for n, dife in enumerate(self.dif[1:]))


def walk(payload: bytes) -> tuple[Record, ...]:
    """Return every record of a payload. If one does not fit, the whole payload is refused."""
    return tuple(iter_records(payload))


def iter_records(payload: bytes) -> Iterator[Record]:
    at = 0
    while at < len(payload):
        if payload[at] == FILLER:
            at += 1
        elif payload[at] in MAKER_DATA:
            yield Record(payload[at : at + 1], b"", at, at + 1, len(payload))
            return
        elif payload[at] == 0xFF and not payload[at:].strip(b"\xff"):
            return  # padding of erased state_file
        elif at == len(payload) - 2:
            # More likely the CRC of a damaged format B frame than a record without data.
            raise _malformed(at, "is cut short")
        else:
            record = _record_at(payload, at)
            yield record
            at = record.end


def maker_data(records: tuple[Record, ...], payload: bytes) -> bytes:
    """What follows DIF 0F or 1F, if anything."""
    return records[-1].data(payload) if records and records[-1].is_maker_data else b""


def split_header(source: bytes, start: int) -> tuple[bytes, bytes]:
    """The DIF and the VIF that begin at `start`, each with its extensions."""
    if source[start] & 0x0F == 0x0F:
        raise _malformed(start, "has a reserved DIF")
    vif_start = _chain_end(source, start, start)
    end = _chain_end(source, vif_start, start)
    if source[vif_start] & 0x7F == _TEXT_UNIT:
        if source[vif_start] & _EXTENDED and _is_text_first(source, vif_start):
            end = _chain_end(source, vif_start + 2 + source[vif_start + 1], start)
        elif end < len(source):
            end += 1 + source[end]
        else:
            raise _malformed(start, "is cut short")
    return source[start:vif_start], source[vif_start:end]


def variable_size(length_code: int) -> int:
    """The number of data bytes that an LVAR byte announces."""
    if length_code < 0xC0:
        return length_code
    if length_code < 0xF0:
        return length_code & 0x0F
    if length_code < 0xF5:
        return 4 * (length_code - 0xEC)
    if length_code < 0xF7:
        return 48 if length_code == 0xF5 else 64
    raise RefusedError(Status.BAD_RECORDS, f"the length code {length_code:02X} is reserved")


def _record_at(payload: bytes, start: int) -> Record:
    dif, vif = split_header(payload, start)
    at = start + len(dif) + len(vif)
    length_code, size = None, DATA_BYTES[dif[0] & 0x0F]
    if dif[0] & 0x0F == VARIABLE_LENGTH:
        length_code = payload[at] if at < len(payload) else 0
        size = variable_size(length_code)
        at += 1
    if at + size > len(payload):
        raise _malformed(start, "is cut short")
    return Record(dif, vif, start, at, at + size, length_code)


def _chain_end(source: bytes, at: int, record_start: int) -> int:
    for end, byte in enumerate(source[at : at + 1 + _MAX_EXTENSIONS], at + 1):
        if not byte & _EXTENDED:
            return end
    raise _malformed(record_start, "has a header that does not end")


def _is_text_first(source: bytes, vif_start: int) -> bool:
    """The standard puts a unit's text after the VIFEs, but many meters put it before them."""
    length = source[vif_start + 1]
    text = source[vif_start + 2 : vif_start + 2 + length]
    return 0 < length == len(text) and all(32 <= letter < 127 for letter in text)


def _malformed(at: int, fault: str) -> RefusedError:
    return RefusedError(Status.BAD_RECORDS, f"the record at payload byte {at} {fault}")
