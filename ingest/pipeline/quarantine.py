"""Keeps uploads that were not understood as files, until `import` can read them."""

import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from core.errors import StorageError
from core.files import sync, write_synced
from core.storage.database import Database

MAX_QUARANTINE_BYTES = 1024**3
_FOLDER = "kept"
_BLOCK_BYTES = 4096  # the disk space that even the smallest file takes
_MAX_TEXT_LENGTH = 500

_MAX_UNPACKED_BYTES = 64 * 1024 * 1024
_GZIP, _ZIP = b"\x1f\x8b", b"PK\3\4"
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_MAX_ARCHIVE_DEPTH = 3
_UNREADABLE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile)

# A key is exactly 16 bytes in hexadecimal. Telegrams are longer.
_KEY = re.compile(
    rb"(?<![\da-f])(?:[\da-f]{32}|(?<!\b[\da-f]{2}[ :-])(?:[\da-f]{2}[ :-]){15}[\da-f]{2}"
    rb"(?![ :-][\da-f]{2}\b))(?![\da-f])"
)
# If the file mentions keys, 16 digits are enough: a PRIOS key, or a mistyped or grouped one.
_KEY_WORD = re.compile(rb"key|aes|chiave|\bdek\b")
_LIKE_A_KEY = re.compile(rb"(?:[\da-f](?:[ :'-]|0x){0,2}){16}")


class QuarantinedUpload(NamedTuple):
    digest: str
    receiver: str
    name: str  # as the sender gave it
    file: str
    size: int
    problem: str
    arrived_s: float


def add(
    state: Database,
    data_dir: Path,
    receiver: str,
    name: str,
    content: bytes,
    problem: str,
    arrived_s: float,
) -> None:
    """Write an upload to the disk. A file that is sent again is kept only once."""
    digest = hashlib.sha256(content).hexdigest()
    if state.row("SELECT 1 FROM kept_uploads WHERE digest = ?", (digest,)):
        return
    if not _has_room(state, len(content)):
        forget_deleted(state, data_dir)
    if not _has_room(state, len(content)):
        raise StorageError(f"{data_dir / _FOLDER} is full; import or delete the files in it")
    name, problem = (
        text[:_MAX_TEXT_LENGTH].encode(errors="replace").decode() for text in (name, problem)
    )
    file = f"{digest[:12]}-{re.sub(r'[^A-Za-z0-9.-]', '_', name)[-80:]}"
    row = QuarantinedUpload(digest, receiver, name, file, len(content), problem, arrived_s)
    _write_durably(upload_path(data_dir, row), content)
    with state.transaction() as connection:
        connection.execute("INSERT OR IGNORE INTO kept_uploads VALUES (?, ?, ?, ?, ?, ?, ?)", row)


def quarantined_uploads(
    state: Database, offset: int = 0, limit: int = 50
) -> tuple[list[QuarantinedUpload], int]:
    """Return a page of uploads, newest first, and their total number."""
    rows = state.rows(
        "SELECT * FROM kept_uploads ORDER BY arrived_s DESC, digest LIMIT ? OFFSET ?",
        (limit, offset),
    )
    total = state.rows("SELECT count(*) FROM kept_uploads")[0][0]
    return [QuarantinedUpload(*row) for row in rows], total


def upload_path(data_dir: Path, upload: QuarantinedUpload) -> Path:
    return data_dir / _FOLDER / upload.file


@lru_cache(maxsize=1024)
def is_secret(path: Path) -> bool:
    """Tell whether a file may hold keys. Its name holds its digest, so the answer is cached."""
    return may_hold_keys(path.read_bytes())


def release_imported(state: Database, data_dir: Path, imported: Path) -> bool:
    """Remove the upload that has the same content as this file. Return False if there is none."""
    size = imported.stat().st_size
    for row in state.rows("SELECT * FROM kept_uploads WHERE size = ?", (size,)):
        upload = QuarantinedUpload(*row)
        if hashlib.sha256(imported.read_bytes()).hexdigest() == upload.digest:
            upload_path(data_dir, upload).unlink(missing_ok=True)
            forget_deleted(state, data_dir)
            return True
    return False


def forget_deleted(state: Database, data_dir: Path) -> None:
    uploads = [QuarantinedUpload(*row) for row in state.rows("SELECT * FROM kept_uploads")]
    gone = [(one.digest,) for one in uploads if not upload_path(data_dir, one).exists()]
    with state.transaction() as connection:
        connection.executemany("DELETE FROM kept_uploads WHERE digest = ?", gone)


def _has_room(state: Database, size: int) -> bool:
    used = state.rows("SELECT total(max(size, ?)) FROM kept_uploads", (_BLOCK_BYTES,))[0][0]
    return bool(used + size <= MAX_QUARANTINE_BYTES)


def _write_durably(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(exist_ok=True, mode=0o700)
        write_synced(path, content)
        sync(path.parent)
    except OSError as error:
        if path.is_file():
            path.unlink()
        raise StorageError(f"{path}: {error.strerror}") from None


def may_hold_keys(content: bytes) -> bool:
    try:
        text = _unpacked(content, _MAX_ARCHIVE_DEPTH, _MAX_UNPACKED_BYTES)
    except (*_UNREADABLE, zlib.error, lzma.LZMAError):
        return True
    text = text.replace(b"\0", b"").lower()  # which turns UTF-16 into ASCII
    return bool(_KEY.search(text) or (_KEY_WORD.search(text) and _LIKE_A_KEY.search(text)))


def _unpacked(content: bytes, depth: int, room: int) -> bytes:
    """Unpack nested archives and workbooks. Raise an error if a part cannot be read."""
    if len(content) > room or depth < 0 or content.startswith(_OTHER_ARCHIVES):
        raise ValueError("it cannot be searched")
    if content.startswith(_GZIP):
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            return _unpacked(stream.read(room + 1), depth - 1, room)
    if not content.startswith(_ZIP):
        return content
    parts = []
    with zipfile.ZipFile(io.BytesIO(content)) as bundle:
        for member in bundle.infolist():
            with bundle.open(member) as file:
                parts.append(_unpacked(file.read(room + 1), depth - 1, room))
            room -= len(parts[-1])
    return b"\n".join(parts)
