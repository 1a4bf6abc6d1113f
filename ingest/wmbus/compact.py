"""Compact frames (EN 13757-3, annex G): values alone, with a signature of the headers left out.

A format is a payload's DIFs and VIFs in a row, and its signature is their CRC.
"""

from ingest.wmbus.link import crc16
from ingest.wmbus.message import Maker
from ingest.wmbus.records import (
    DATA_BYTES,
    FILLER,
    MAKER_DATA,
    VARIABLE_LENGTH,
    split_header,
    variable_size,
)
from ingest.wmbus.telegram import RefusedError, Status
from ingest.wmbus.values import unsigned

_MAX_FORMATS = 8192
_MAX_FORMATS_OF_A_SIGNATURE = 4


class CompactFormats:
    def __init__(self) -> None:
        self._formats: dict[int, list[bytes]] = {}

    def learn(self, headers: bytes) -> None:
        signature = crc16(headers)
        known = self._formats.get(signature, [])
        if headers not in known and (known or len(self._formats) < _MAX_FORMATS):
            self._formats[signature] = [headers, *known][:_MAX_FORMATS_OF_A_SIGNATURE]

    def learn_format_frame(self, payload: bytes) -> None:
        """`payload` is a length, the signature and the format."""
        body = payload.strip(b"\x2f")
        if len(body) < 4 or crc16(body[3:]) != unsigned(body[1:3]):
            raise RefusedError(Status.BAD_CRC, "the format frame does not match its signature")
        self.learn(body[3:])

    def expand(self, payload: bytes, maker: Maker) -> bytes:
        """Rebuild the records of the full frame from the signature, the CRC and the values."""
        if len(payload) < 4:
            raise RefusedError(Status.BAD_LENGTH, "the compact frame ends in its header")
        signature = unsigned(payload[:2])
        formats = self._formats.get(signature) or []
        formats = formats + [known for known in maker.compact_formats if crc16(known) == signature]
        if not formats:
            raise RefusedError(Status.UNKNOWN_LAYOUT, f"no full frame has format {signature:04X}")
        for headers in formats:
            full = _interleave(headers, payload[4:])
            if full and crc16(full) == unsigned(payload[2:4]):
                return full
        raise RefusedError(Status.BAD_CRC, "the compact frame fails the CRC of its full frame")


def _interleave(headers: bytes, values: bytes) -> bytes | None:
    full, at, taken = b"", 0, 0
    while at < len(headers):
        if headers[at] in MAKER_DATA:
            return full + headers[at : at + 1] + values[taken:]
        if headers[at] == FILLER:
            header, size = headers[at : at + 1], 0
        else:
            header, size = b"".join(split_header(headers, at)), DATA_BYTES[headers[at] & 0x0F]
        if headers[at] & 0x0F == VARIABLE_LENGTH:
            size = 1 + (variable_size(values[taken]) if taken < len(values) else 0)
        full += header + values[taken : taken + size]
        at, taken = at + len(header), taken + size
    return full if taken <= len(values) else None
