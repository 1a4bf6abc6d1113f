"""Turns lines and messages of any known format into receptions."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo

from core.errors import InputError
from core.records import Content, Reception
from ingest.formats.json_lines import parse_json
from ingest.formats.parsed_telegram import ParsedTelegram
from ingest.formats.repeated_hour import Record, with_final_times
from ingest.formats.text_lines import parse_text, split_time
from ingest.formats.times import UNDATED_S, stamp_s
from ingest.formats.wmbusmeters_log import with_times

MAX_LINE = 64 * 1024  # characters; a batch of telegrams in JSON is one line
MAX_MESSAGE = 1024 * 1024  # bytes
MAX_BLANK_LINES, _BLANK_PER_LINE = 100_000, 10  # and this many more for each other line
_BLANK = " \t\r\n\0\ufeff"
_KEPT_OF_OVERSIZE = 1024


def parse_line(
    text: str,
    receiver: str,
    now_s: float | None,
    zone: tzinfo,
    fold: int | None = None,
) -> list[Reception]:
    """Return the telegrams of one line, or none for a blank line or a comment. It never raises.

    `now_s` is the time given to a line that has none. For a file it is None, and such a line is
    UNREADABLE. For `fold`, see `stamp_s`.
    """
    line = text.strip(_BLANK)
    if not line or line[0] == "#":
        return []
    try:
        telegrams = _telegrams(line)
    except ValueError:
        return [_unreadable(line, receiver, now_s)]
    receptions = []
    for frame, rssi_dbm, stamp, content, origin in telegrams:
        if (time_s := stamp_s(stamp, zone, now_s, fold)) is None:
            time_s = now_s
        if time_s is None:
            if content is not Content.UNREADABLE:
                return [_unreadable(line, receiver, now_s)]
            time_s = UNDATED_S
        name = f"{receiver}/{origin}" if origin else receiver
        receptions.append(Reception(time_s, name, frame, rssi_dbm, content, now_s is None))
    return receptions


def parse_log(lines: Iterable[str], receiver: str, zone: tzinfo) -> Iterator[tuple[int, Reception]]:
    """Yield a file's receptions with their line numbers. Bad lines get the last known time."""
    return with_final_times(_records(with_times(lines, zone), receiver, zone))


def _records(lines: Iterable[str], receiver: str, zone: tzinfo) -> Iterator[Record]:
    for number, line in enumerate(lines, 1):
        firsts = seconds = parse_line(line, receiver, None, zone)
        if UNDATED_S in [reception.time_s for reception in firsts]:
            firsts, seconds = (parse_line(line, receiver, None, zone, fold) for fold in (0, 1))
        for first, second in zip(firsts, seconds, strict=True):
            yield Record(number, first, second.time_s)


def parse_message(
    payload: bytes, receiver: str, now_s: float | None, zone: tzinfo
) -> list[Reception]:
    """Parse one JSON document, which may be indented, or any number of lines. It never raises."""
    if len(payload) > MAX_MESSAGE:
        kept = payload[:_KEPT_OF_OVERSIZE]
        return [Reception(now_s or UNDATED_S, receiver, kept, None, Content.UNREADABLE)]
    text = payload.decode(errors="surrogateescape").strip()
    if "\n" not in text or (text[0] == "{" and text.partition("\n")[0].rstrip()[-1] != "}"):
        return parse_line(text, receiver, now_s, zone)
    receptions = [
        reception
        for line in text.split("\n")
        for reception in parse_line(line, receiver, now_s, zone)
    ]
    if all(reception.content is Content.UNREADABLE for reception in receptions):
        return [_unreadable(text, receiver, now_s)] if receptions else []
    return receptions


def trusted(receptions: Iterable[Reception]) -> list[Reception]:
    """Allow plain text, for a live source that has already decrypted its telegrams."""
    return [reception._replace(plaintext_allowed=True) for reception in receptions]


class LineSplitter:
    """Splits a stream into lines. A line that is too long is cut, but can still be refused."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[str]:
        if len(self._rest) >= 2 * MAX_LINE and b"\n" not in data:
            return []
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[: 2 * MAX_LINE]
        return [line.decode(errors="surrogateescape") for line in lines]


class BlankLines:
    """Refuses a file that is nearly all blank lines or comments, which a small archive can hold."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._allowed = MAX_BLANK_LINES

    def count(self, lines: list[str]) -> None:
        starts = [line.lstrip(_BLANK)[:1] for line in lines]
        blank = starts.count("") + starts.count("#")
        self._allowed += _BLANK_PER_LINE * (len(lines) - blank) - blank
        if self._allowed < 0:
            problem = f"over {MAX_BLANK_LINES:,} lines are empty or comments, and few are not"
            raise InputError(f"{self._name}: {problem}")


def why_unreadable(reception: Reception) -> str:
    """Explain why a line is UNREADABLE."""
    try:
        telegrams = _telegrams(reception.frame.decode(errors="replace"))
    except ValueError:
        return "not a telegram in any known form"
    if any(heard.stamp for heard in telegrams):
        return "the receiver's clock was not set"
    return "the telegram has no time; begin the line with one, as in 2026-03-01T04:00:00+01:00"


def _telegrams(line: str) -> list[ParsedTelegram]:
    if not 0 < len(line) <= MAX_LINE:
        raise ValueError("too long")
    stamp, line = split_time(line)
    telegrams = parse_json(line) if line[:1] == "{" else parse_text(line)
    if stamp is None:
        return telegrams
    return [heard._replace(stamp=heard.stamp or stamp) for heard in telegrams]


def _unreadable(line: str, receiver: str, now_s: float | None) -> Reception:
    kept = line if len(line) <= MAX_LINE else line[:_KEPT_OF_OVERSIZE]
    try:
        data = kept.encode(errors="surrogateescape")  # bytes that were not UTF-8, as they came
    except UnicodeEncodeError:
        data = kept.encode(errors="replace")
    return Reception(now_s or UNDATED_S, receiver, data, None, Content.UNREADABLE)
