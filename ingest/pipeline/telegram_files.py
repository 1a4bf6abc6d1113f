"""Reads the receptions in a log or an upload, as a stream."""

import io
from collections.abc import Callable, Iterator
from datetime import tzinfo
from pathlib import Path
from typing import TextIO

from core.errors import InputError
from core.records import Content, Reception
from core.tabular.text import unpacking
from ingest.formats.lines import MAX_LINE, BlankLines, parse_log, why_unreadable
from ingest.formats.unpacking import encoding_of
from ingest.formats.uploads import MAX_UPLOAD_BYTES, parse_upload
from ingest.pipeline.import_summary import NAMED_AT_MOST, RECEIVER, Progress

_BAD_LINES_AT_START = 1000
_KEPT_OF_BAD_LINE = 1024


def read_receptions(
    path: Path, zone: tzinfo, progress: Progress, notes: list[str]
) -> Iterator[Reception]:
    """Yield the file's receptions, and add remarks on bad lines to `notes`."""
    size = path.stat().st_size
    with path.open("rb") as file, unpacking(file, str(path)) as stream:
        text = io.TextIOWrapper(stream, encoding_of(stream.peek(512)), errors="replace")
        if text.read(4096).lstrip().startswith("<"):
            file.seek(0)
            yield from parse_upload(str(path), file.read(MAX_UPLOAD_BYTES + 1), RECEIVER, zone)
            return
        text.seek(0)
        lines = _lines(text, BlankLines(str(path)), lambda: progress(file.tell(), size))
        yield from _checked(parse_log(lines, RECEIVER, zone), path, notes)


def _lines(text: TextIO, blank: BlankLines, now_and_then: Callable[[], None]) -> Iterator[str]:
    """Yield lines. A line that is too long is cut, so that it cannot fill the memory."""
    recent = []
    while line := text.readline(MAX_LINE + 2):
        rest = line
        while rest and rest[-1] != "\n":
            rest = text.readline(MAX_LINE)
        yield line
        recent.append(line[:_KEPT_OF_BAD_LINE])
        if len(recent) == 500:
            blank.count(recent)
            recent = []
            now_and_then()


def _checked(
    numbered: Iterator[tuple[int, Reception]], path: Path, notes: list[str]
) -> Iterator[Reception]:
    """Name the first bad lines in `notes`. Refuse a file that has no good line."""
    understood, bad = False, 0
    for number, reception in numbered:
        if reception.content is not Content.UNREADABLE:
            understood = True
            yield reception
            continue
        if (bad := bad + 1) <= NAMED_AT_MOST:
            notes.append(f"{path}: line {number}: {why_unreadable(reception)}")
        elif bad > _BAD_LINES_AT_START and not understood:
            break
        yield reception._replace(frame=reception.frame[:_KEPT_OF_BAD_LINE])
    if not understood:
        raise InputError(notes[0] if notes else f"{path}: there are no telegrams in the file")
