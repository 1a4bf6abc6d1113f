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
_FORMAT_A_FIRST_BYTES = LINK_HEADER_BYTES + 2
_FORMAT_B_FIRST_BYTES = 128
_LONGEST_BYTES = 256
_MOST_TRAILING_BYTES = 3  # such as signal levels; any number may follow if they are zero
_SENT_BY_METERS = (0x44, 0x46, 0x47, 0x48, 0x08, 0x18, 0x28, 0x38)  # C fields
_CRC_RESIDUE = crc16(b"\xff\xff")  # what any block followed by its own CRC gives


def is_wired(frame: bytes) -> bool:
    return len(frame) > 8 and frame[0] == 0x68 == frame[3] and frame[1] == frame[2]


def wired_content(frame: bytes) -> bytes:
    """The bytes from the CI field on, of a frame `68 L L 68 C A CI ... CS 16`.

    Some loggers leave out the checksum and the stop byte, or add bytes after them.
    """
    end = frame[1] + 4
    checksum, stop = frame[end : end + 1], frame[end + 1 : end + 2]
    if not WIRED_HEADER_BYTES < end <= len(frame) or stop not in (b"", b"\x16"):
        raise RefusedError(Status.BAD_LENGTH, "the wired frame does not end where L says")
    if checksum and sum(frame[4:end]) & 0xFF != checksum[0]:
        raise RefusedError(Status.BAD_CRC, "the wired frame's checksum is wrong")
    return frame[WIRED_HEADER_BYTES:end]


def has_header_crc(frame: bytes) -> bool:
    """Whether the frame begins with a sound first block of format A."""
    return len(frame) >= _FORMAT_A_FIRST_BYTES and _holds_crc(frame[:_FORMAT_A_FIRST_BYTES])


def is_from_a_meter(frame: bytes) -> bool:
    """Whether the frame's start is a meter's header, and not just any bytes."""
    return len(frame) > LINK_HEADER_BYTES and frame[1] in _SENT_BY_METERS


def without_padding(frame: bytes) -> bytes | None:
    """As much of a frame as L announces, if no more than a receiver's padding follows that."""
    size = frame[0] + 1
    if len(frame) == size:
        return frame
    is_padding = len(frame) - size <= _MOST_TRAILING_BYTES or not any(frame[size:])
    return frame[:size] if len(frame) > size and is_padding else None


def plain_frame(frame: bytes) -> bytes:
    """Check and remove whatever link CRCs a radio frame has."""
    size = len(frame)
    if size <= LINK_HEADER_BYTES:
        raise RefusedError(Status.BAD_LENGTH, f"{size} bytes are too few for a frame")
    if size != frame[0] + 1:
        return _with_another_length(frame)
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


def _with_another_length(frame: bytes) -> bytes:
    """Format A, whose CRCs L does not count, or a frame that its receiver has padded or cut."""
    size = frame[0] + 1
    if size <= LINK_HEADER_BYTES:
        raise _wrong_length(frame)
    # One CRC in its place proves the format, and then all must hold.
    if has_header_crc(frame) or _has_first_block(frame, 2):
        return _without_format_a_crcs(frame, 2)
    if _has_first_block(frame, 0):
        return _without_format_a_crcs(frame, 0)
    if len(frame) <= _LONGEST_BYTES and _holds_crc(_with_length(frame)[:_FORMAT_B_FIRST_BYTES]):
        raise RefusedError(Status.BAD_CRC, "the length byte of a format B frame is damaged")
    if (missing := size - len(frame)) > 0:
        # Format B counts its one or two CRCs in L, also where the receiver has removed them.
        if missing == (2 if size <= _FORMAT_B_FIRST_BYTES + 2 else 4):
            return _with_length(frame)
    elif without_padding(frame) or _holds_crc(frame[:size]):
        return plain_frame(frame[:size])
    elif len(frame) == _format_a_size(frame, 2):
        return _without_format_a_crcs(frame, 2)
    raise _wrong_length(frame)


def _holds_crc(block: bytes) -> bool:
    return crc16(block) == _CRC_RESIDUE


def _has_first_block(frame: bytes, header_crc_bytes: int) -> bool:
    """Whether the first block of format A after the header is there, whatever L says."""
    block = frame[LINK_HEADER_BYTES + header_crc_bytes :][: _BLOCK_BYTES + 2]
    by_length = block[: max(frame[0] + 3 - LINK_HEADER_BYTES, 0)]
    return len(block) > 2 and (_holds_crc(block) or _holds_crc(by_length))


def _format_a_size(frame: bytes, header_crc_bytes: int) -> int:
    blocks = (frame[0] - LINK_HEADER_BYTES) // _BLOCK_BYTES + 1
    return frame[0] + 1 + header_crc_bytes + 2 * blocks


def _without_format_a_crcs(frame: bytes, header_crc_bytes: int) -> bytes:
    """Some receivers remove only the header's CRC. Bytes after the last CRC are ignored."""
    first, size = LINK_HEADER_BYTES + header_crc_bytes, _format_a_size(frame, header_crc_bytes)
    if header_crc_bytes and not _holds_crc(frame[:first]):
        raise RefusedError(Status.BAD_CRC, "format A block 1 fails its CRC")
    if len(frame) < size:
        raise _wrong_length(frame)
    step = _BLOCK_BYTES + 2
    parts = [frame[at : min(at + step, size)] for at in range(first, size, step)]
    for number, part in enumerate(parts, 2):
        if crc16(part) != _CRC_RESIDUE:
            raise RefusedError(Status.BAD_CRC, f"format A block {number} fails its CRC")
    return frame[:LINK_HEADER_BYTES] + b"".join([part[:-2] for part in parts])


def _wrong_length(frame: bytes) -> RefusedError:
    detail = f"L announces {frame[0]} more bytes, but {len(frame) - 1} follow"
    return RefusedError(Status.BAD_LENGTH, detail)
