"""The link layer: radio frame formats A and B (EN 13757-4), and wired long frames (EN 13757-2).

A plain frame is `L C M M A A A A A A CI ...` with no CRCs, where L counts the bytes after it.
"""

from collections.abc import Callable

from crcmod.predefined import mkCrcFun

from ingest.wmbus.telegram import RefusedError, Status

crc16: Callable[[bytes], int] = mkCrcFun("crc-16-en-13757")

LINK_HEADER_BYTES = 10
WIRED_HEADER_BYTES = 6
_BLOCK_BYTES = 16
_FORMAT_B_FIRST_BYTES = 128
_CRC_RESIDUE = crc16(b"\xff\xff")  # what any block followed by its own CRC gives


def is_wired(frame: bytes) -> bool:
    return len(frame) > 8 and frame[0] == 0x68 == frame[3] and frame[1] == frame[2]


def wired_content(frame: bytes) -> bytes:
    """The bytes from the CI field on, of a frame `68 L L 68 C A CI ... CS 16`."""
    if len(frame) != frame[1] + 6 or frame[-1] != 0x16:
        raise RefusedError(Status.BAD_LENGTH, "the wired frame does not end where L says")
    if sum(frame[4:-2]) & 0xFF != frame[-2]:
        raise RefusedError(Status.BAD_CRC, "the wired frame's checksum is wrong")
    return frame[WIRED_HEADER_BYTES:-2]


def plain_frame(frame: bytes) -> bytes:
    """Check and remove whatever link CRCs a radio frame has."""
    size = len(frame)
    if size <= LINK_HEADER_BYTES:
        raise RefusedError(Status.BAD_LENGTH, f"{size} bytes are too few for a frame")
    if size != frame[0] + 1:
        return _without_format_a_crcs(frame)
    if size > _FORMAT_B_FIRST_BYTES + 2:
        first, second = frame[:_FORMAT_B_FIRST_BYTES], frame[_FORMAT_B_FIRST_BYTES:]
        intact = (crc16(first) == _CRC_RESIDUE) + (crc16(second) == _CRC_RESIDUE)
        if intact == 2:
            return _with_length(first[:-2] + second[:-2])
        if intact == 1:
            raise RefusedError(Status.BAD_CRC, "one of the two format B blocks fails its CRC")
    elif crc16(frame) == _CRC_RESIDUE and size > LINK_HEADER_BYTES + 2:
        return _with_length(frame[:-2])
    return frame


def second_reading(frame: bytes, plain: bytes) -> bytes | None:
    """Return another way to remove the CRCs, to try after decoding `plain` has failed."""
    if len(frame) != frame[0] + 1 or len(frame) <= LINK_HEADER_BYTES + 2:
        return None
    if len(plain) < len(frame):
        return frame  # one plain frame in 65,536 ends in what looks like a format B CRC
    # Some receivers remove every format A CRC but the last, and count that one in L.
    last_block = (len(frame) - LINK_HEADER_BYTES - 3) % _BLOCK_BYTES + 3
    return _with_length(frame[:-2]) if crc16(frame[-last_block:]) == _CRC_RESIDUE else None


def _with_length(frame: bytes) -> bytes:
    return bytes([len(frame) - 1]) + frame[1:]


def _without_format_a_crcs(frame: bytes) -> bytes:
    after_header = frame[0] + 1 - LINK_HEADER_BYTES
    blocks = 1 + (after_header + _BLOCK_BYTES - 1) // _BLOCK_BYTES
    if after_header < 1 or len(frame) != frame[0] + 1 + 2 * blocks:
        raise RefusedError(
            Status.BAD_LENGTH, f"L announces {frame[0]} more bytes, but {len(frame) - 1} follow"
        )
    first, step = LINK_HEADER_BYTES + 2, _BLOCK_BYTES + 2
    parts = [frame[:first], *(frame[at : at + step] for at in range(first, len(frame), step))]
    for number, part in enumerate(parts, 1):
        if crc16(part) != _CRC_RESIDUE:
            raise RefusedError(Status.BAD_CRC, f"format A block {number} fails its CRC")
    return b"".join([part[:-2] for part in parts])
