"""Telegrams as plain text: hex, rtl_wmbus, wmbusmeters logs, CUL and Elvaco raw reports."""

import re
from datetime import datetime

from core.records import Content
from ingest.formats import cul
from ingest.formats.parsed_telegram import ParsedTelegram, dbm
from ingest.formats.times import parse_stamp

_LEADING_TIME = re.compile(
    r'["[]?(?:(?P<unix>[12]\d{9}(?:\d{3}|\.\d{1,9})?)'
    r"|(?P<iso>\d{4}-\d\d-\d\d[T _]\d\d:\d\d(?::\d\d(?:[.,]\d{1,9}(?=[]\sZ+;,\"-]))?)?"
    r"(?:Z| ?[+-]\d\d:?\d\d)?)(?P<utc> UTC)?)"
    r'(?:["\]]?:?[\s;,]+)'
)
_MODES = frozenset(("T1", "C1", "S1", "T2", "C2", "S2"))
_MARKS = str.maketrans("", "", '|_:-"')
_LOG_MARKS = _MARKS | {ord("#"): None}  # logs of early 2022 have it after the header
_SHORTEST_FRAME = 10  # L, C and the address


def parse_text(line: str) -> list[ParsedTelegram]:
    """Raise ValueError if the line is in no known format."""
    fields = line.split(";")
    if len(fields) >= 8 and fields[0] in _MODES:
        return _rtl_wmbus(fields)
    if len(fields) >= 9 and fields[1] in _MODES:  # after the name of the demodulator
        return _rtl_wmbus(fields[1:])
    if len(fields) >= 5 and not any(fields[5:]):
        return [_elvaco(fields[:5])]
    return [_untimed(line)]


def split_time(line: str) -> tuple[datetime | None, str]:
    """Split off the time that a logger put first. Raise ValueError if that time is impossible."""
    match = _LEADING_TIME.match(line)
    if match is None or (match["unix"] and _is_whole_frame(line)):
        return None, line
    stamp = parse_stamp(match["unix"] or match["iso"] + ("Z" if match["utc"] else ""))
    return stamp, line[match.end() :]


def frame_from_hex(text: str) -> bytes:
    frame = bytes.fromhex(text[2:] if text[:2] in ("0x", "0X") else text)
    if len(frame) < _SHORTEST_FRAME:
        raise ValueError("too short for a frame")
    return frame


def _is_whole_frame(line: str) -> bool:
    """Hex with a space after its first ten digits can look like a Unix time."""
    try:
        frame = bytes.fromhex(line)
    except ValueError:
        return False
    return len(frame) == frame[0] + 1


def _untimed(line: str) -> ParsedTelegram:
    if line.startswith("telegram="):
        return ParsedTelegram(
            frame_from_hex(line[len("telegram=") :].partition("+")[0].translate(_LOG_MARKS))
        )
    if cul.is_telegram(line):
        return cul.parse_telegram(line)
    return ParsedTelegram(frame_from_hex(line if line.isalnum() else line.translate(_MARKS)))


def _rtl_wmbus(fields: list[str]) -> list[ParsedTelegram]:
    """The fields are: mode, CRC good, coding good, time, level, noise, id and the frames."""
    stamp = parse_stamp(fields[3])
    rssi_dbm = dbm(float(fields[4])) if fields[4][:1] == "-" else None
    content = Content.FRAME if fields[1] == "1" == fields[2] else Content.BAD_CRC
    if len(fields) == 8:
        return [ParsedTelegram(frame_from_hex(fields[7]), rssi_dbm, stamp, content)]
    frames = [fields[7], *filter(None, fields[8:])]
    return [ParsedTelegram(frame_from_hex(text), rssi_dbm, stamp, content) for text in frames]


def _elvaco(fields: list[str]) -> ParsedTelegram:
    """The fields are: gateway, meter, time, telegram number and a wired frame from its C field."""
    _, meter, time, _, data = (field.strip('" ') for field in fields)
    body = frame_from_hex("".join(data.split()))
    # The report has no checksum, but it does give the meter's number twice.
    if body[2] == 0x72 and body[6:2:-1].hex() != meter.lower().zfill(8):
        raise ValueError("the row and its frame name different meters")
    frame = bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])
    return ParsedTelegram(frame, stamp=parse_stamp(time))
