"""Keeps the last good meter list, the keys of removed meters, and replaced lists.

These files hold keys, so they are in a folder that only its owner can read.
"""

import csv
import hashlib
import io
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import orjson
from pydantic_core import from_json  # quicker than `json`, and unlike `orjson` it reads Infinity

from core.errors import InputError
from core.files import sync, write_synced
from core.meters.meter_list import Meter, Role
from core.meters.packed_list import PackedList

FOLDER = "lists"

_LAST_GOOD = "last-good.json"
_RETIRED = "retired-keys.csv"
_RETIRED_HEADER = ("meter_id", "manufacturer", "key", "retired")

Keys = dict[tuple[str, str], bytes | None]  # by id and maker; None for a meter known to have none


class GoodList(NamedTuple):
    meters: list[Meter]  # with the list's own keys only
    filed_keys: Mapping[str, bytes]  # those of the key files, by id


class SavedList(NamedTuple):
    meters: PackedList
    sources: str = ""  # a digest of the files that give this list, if they are known to


def save_list(data_dir: Path, saved: SavedList) -> None:
    meters, sources = saved
    document = {"sources": sources, "checksum": meters.checksum, "list": meters.document}
    _write(last_good_path(data_dir), orjson.dumps(document))


def save_last_good(data_dir: Path, good: GoodList) -> None:
    save_list(data_dir, SavedList(PackedList.of(*good)))


def last_good_path(data_dir: Path) -> Path:
    return data_dir / FOLDER / _LAST_GOOD


def saved_list(data_dir: Path) -> SavedList | None:
    """Return the last good list, or None if there is none or its copy is damaged."""
    try:
        document = from_json(last_good_path(data_dir).read_bytes())
        if "list" in document:
            meters = PackedList(**document["list"])
            is_sound = document["checksum"] == meters.checksum
            return SavedList(meters, document["sources"]) if is_sound else None
        # Earlier versions wrote a row for each meter.
        rows = (dict(zip(document["fields"], row, strict=True)) for row in document["meters"])
        keys = {meter_id: bytes.fromhex(key) for meter_id, key in document["filed_keys"].items()}
        return SavedList(PackedList.of(list(map(_meter, rows)), keys))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def last_good(data_dir: Path) -> GoodList | None:
    """As `saved_list`, in the form that edits need."""
    saved = saved_list(data_dir)
    return None if saved is None else GoodList(*saved.meters.as_filed())


def retired_keys(data_dir: Path) -> Keys:
    """Return the last key of each meter whose key has left the list."""
    path = data_dir / FOLDER / _RETIRED
    try:
        rows = list(csv.reader(_retired_text(path).splitlines()))[1:]
        return {(row[0], row[1]): bytes.fromhex(row[2]) or None for row in rows if row}
    except (ValueError, IndexError, csv.Error):
        raise InputError(f"{path} is damaged; mend it, or move it away") from None


def retire_keys(data_dir: Path, keys: Keys) -> None:
    """Append keys to the file of retired keys. No row is ever removed."""
    if keys:
        path, text = data_dir / FOLDER / _RETIRED, io.StringIO()
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        rows: Iterable[tuple[str, ...]] = (
            (*name, (key or b"").hex().upper(), now) for name, key in keys.items()
        )
        csv.writer(text, lineterminator="\n").writerows(rows)
        before = _retired_text(path).rstrip() or ",".join(_RETIRED_HEADER)
        _write(path, f"{before}\n{text.getvalue()}".encode())


def keep_replaced(data_dir: Path, path: Path) -> None:
    """Keep a permanent copy. The digest in its name separates two lists of the same day."""
    content = path.read_bytes()
    day, digest = time.strftime("%Y-%m-%d"), hashlib.sha256(content).hexdigest()[:12]
    _write(data_dir / FOLDER / f"replaced-{day}-{digest}{path.suffix}", content)


def _meter(row: dict[str, Any]) -> Meter:
    row["role"], row["key"] = Role(row["role"]), row["key"] and bytes.fromhex(row["key"])
    return Meter(**row)


def _retired_text(path: Path) -> str:
    return path.read_text(encoding="utf-8") if path.exists() else ""


def _write(path: Path, content: bytes) -> None:
    """Replace the file in one step, and return only when it is on the disk."""
    if path.exists() and path.read_bytes() == content:
        return
    for folder in (path.parent.parent, path.parent):
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    with TemporaryDirectory(prefix=".partial-", dir=path.parent.parent) as scratch:
        draft = Path(scratch, path.name)
        write_synced(draft, content)
        draft.replace(path)
    sync(path.parent)
