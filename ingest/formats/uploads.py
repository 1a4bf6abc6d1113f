"""Files that fixed networks send: IZAR CENTER XML, Elvaco raw reports and telegram logs."""

import gzip
import io
import zlib
from datetime import tzinfo

from core.errors import InputError
from core.records import Content, Reception
from core.tabular.text import GZIP_MAGIC
from ingest.formats.izar import parse_izar
from ingest.formats.lines import parse_log, why_unreadable
from ingest.formats.times import UNDATED_S
from ingest.formats.unpacking import encoding_of
from ingest.receivers.link import ReceptionWriter
from ingest.wmbus.link import is_wired

MAX_UPLOAD_BYTES = 16 * 1024 * 1024
MAX_UNPACKED_BYTES = 64 * 1024 * 1024
MAX_LINES = 500_000
_MAX_SURPLUS_OF_BAD_LINES = 100
_LARGEST_MARK = 1024


class IncompleteUploadError(InputError):
    """The file is incomplete. The rest of it may still arrive."""


class OversizeUploadError(InputError):
    """The file is too large to read, and too large to keep."""


def is_ready_mark(name: str) -> bool:
    """An IZAR CENTER sends a .rdy file after each upload, to say that the upload is complete."""
    return name.lower().endswith(".rdy")


def check_size(name: str, size: int) -> None:
    if size > MAX_UPLOAD_BYTES:
        raise OversizeUploadError(f"{name}: larger than {MAX_UPLOAD_BYTES >> 20} MiB")


def parse_upload(name: str, content: bytes, receiver: str, zone: tzinfo) -> list[Reception]:
    """Parse a file by its content, never by its name. Raise InputError if it is not understood."""
    check_size(name, len(content))
    try:
        content = _unpacked(content)
        text = content.decode(encoding_of(content), errors="replace")
        if text.lstrip().startswith("<"):
            receptions = parse_izar(text.lstrip(), receiver, zone)
        else:
            receptions = _log(text, receiver, zone)
        return _all_dated(receptions)
    except EOFError:
        raise IncompleteUploadError(f"{name}: the file breaks off before its end") from None
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def accept_upload(
    writer: ReceptionWriter,
    receiver: str,
    name: str,
    content: bytes,
    zone: tzinfo,
    *,
    trust_plaintext: bool = False,
    may_grow: bool = False,
) -> str | None:
    """Deliver a file's receptions, or quarantine the file and return the reason.

    After a return, the sender may be told that the file is safe. Otherwise this raises
    StorageError, OversizeUploadError or, only if `may_grow` is set, IncompleteUploadError.
    """
    if (is_ready_mark(name) and len(content) <= _LARGEST_MARK) or not (content or may_grow):
        return None
    try:
        receptions = parse_upload(name, content, receiver, zone)
    except OversizeUploadError:
        raise
    except InputError as error:
        if may_grow and isinstance(error, IncompleteUploadError):
            raise
        problem = str(error).removeprefix(f"{name}: ")
        writer.quarantine_upload(receiver, name, content, problem)
        return problem
    if not trust_plaintext:
        # Anyone can send a plain-text frame by radio, so only wired frames are trusted.
        receptions = [one._replace(plaintext_allowed=is_wired(one.frame)) for one in receptions]
    writer.deliver(receptions)
    return None


def _unpacked(content: bytes) -> bytes:
    if GZIP_MAGIC.startswith(content):
        raise EOFError
    if not content.startswith(GZIP_MAGIC):
        return content
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            unpacked = stream.read(MAX_UNPACKED_BYTES + 1)
    except (OSError, zlib.error):
        raise ValueError("the gzip data is damaged") from None
    if len(unpacked) > MAX_UNPACKED_BYTES:
        raise ValueError(f"larger than {MAX_UNPACKED_BYTES >> 20} MiB when unpacked")
    return unpacked


def _log(text: str, receiver: str, zone: tzinfo) -> list[Reception]:
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise ValueError(f"more than {MAX_LINES:,} lines")
    receptions = []
    good = bad = 0
    first_problem = "no telegrams in the file"
    for number, reception in parse_log(io.StringIO(text, newline=None), receiver, zone):
        receptions.append(reception)
        if reception.content is not Content.UNREADABLE:
            good += 1
        elif (bad := bad + 1) == 1:
            first_problem = f"line {number}: {why_unreadable(reception)}"
        if bad > good + _MAX_SURPLUS_OF_BAD_LINES:
            raise ValueError(first_problem)
        if len(receptions) > MAX_LINES:
            raise ValueError(f"more than {MAX_LINES:,} telegrams")
    if not good:
        raise ValueError(first_problem)
    return receptions


def _all_dated(receptions: list[Reception]) -> list[Reception]:
    """Give unreadable records at the start of a file its first known time."""
    if receptions and all(one.content is Content.UNREADABLE for one in receptions):
        raise ValueError("no record has a valid time")
    first_s = next((one.time_s for one in receptions if one.time_s != UNDATED_S), UNDATED_S)
    return [
        one._replace(time_s=one.time_s or first_s) if one.content is Content.UNREADABLE else one
        for one in receptions
    ]
