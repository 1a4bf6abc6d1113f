"""The record of who changed which setting, and when. It never holds a secret's value."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from pydantic import BaseModel, SecretStr

from core.meters.list_file import meters_path
from core.site import SiteReading
from core.storage.database import Database


class SettingChange(NamedTuple):
    id: int
    changed_s: float
    changed_by: str | None  # None for an edit in the file
    setting: str  # such as districts.North.people, or the name of a file whose content changed
    change: Literal["added", "changed", "removed"]
    before: str | None
    after: str | None


class _Value(NamedTuple):
    shown: str | None
    digest: str


def record_changes(state: Database, reading: SiteReading, actor: str | None, now_s: float) -> None:
    """Record how the settings, the meter list and the key files differ from the last record."""
    now = dict([*_values("", reading.document.written, reading.site), *_files(reading)])
    with state.transaction() as connection:
        before = {row[0]: _Value(*row[1:]) for row in state.rows("SELECT * FROM recorded_settings")}
        for name in sorted(before.keys() | now.keys()):
            if (old := before.get(name)) == (new := now.get(name)):
                continue
            connection.execute("DELETE FROM recorded_settings WHERE setting = ?", (name,))
            if new:
                connection.execute("INSERT INTO recorded_settings VALUES (?, ?, ?)", (name, *new))
            if before:  # the first record is no change
                change = "changed" if old and new else "added" if new else "removed"
                shown = old.shown if old else None, new.shown if new else None
                record_change(state, now_s, actor, name, change, *shown)


def record_change(
    state: Database,
    now_s: float,
    actor: str | None,
    setting: str,
    change: str,
    before: str | None,
    after: str | None,
) -> None:
    sql = "INSERT INTO setting_changes VALUES (NULL, ?, ?, ?, ?, ?, ?)"
    state.rows(sql, (now_s, actor, setting, change, before, after))


def last_change(state: Database, setting: str) -> SettingChange | None:
    """Of this setting, or of one within it."""
    sql = (
        "SELECT * FROM setting_changes WHERE instr(setting || '.', ?) = 1 ORDER BY id DESC LIMIT 1"
    )
    row = state.row(sql, (f"{setting}.",))
    return SettingChange(*row) if row else None


def setting_changes(state: Database, offset: int, limit: int) -> tuple[list[SettingChange], int]:
    """A page of the changes, the newest first, and the number of all."""
    sql = "SELECT * FROM setting_changes ORDER BY id DESC LIMIT ? OFFSET ?"
    total = state.rows("SELECT count(*) FROM setting_changes")[0][0]
    return [SettingChange(*row) for row in state.rows(sql, (limit, offset))], total


def _values(name: str, written: object, loaded: object) -> Iterator[tuple[str, _Value]]:
    """Values are shown as written, so ${NAME} stays a name. Their loaded types tell the secrets."""
    items = loaded if isinstance(loaded, tuple) else (loaded,)
    if isinstance(written, dict) and isinstance(loaded, BaseModel | dict):
        parts = loaded if isinstance(loaded, dict) else vars(loaded)
        for key, value in written.items():
            yield from _values(f"{name}.{key}" if name else key, value, parts[key])
    elif isinstance(written, list) and name in ("receivers", "notify"):
        names = [entry.get("name") for entry in written]
        for number, (own, entry, item) in enumerate(zip(names, written, items, strict=True), 1):
            label = f"{name}.{own}" if own and names.count(own) == 1 else f"{name}[{number}]"
            yield from _values(label, entry, item)
    else:
        is_text = not isinstance(written, bool | list | dict)
        text = str(written) if is_text else json.dumps(written, default=str, ensure_ascii=False)
        is_secret = any(isinstance(item, SecretStr) for item in items)
        yield name, _Value(None if is_secret else text, hashlib.sha256(text.encode()).hexdigest())


def _files(reading: SiteReading) -> Iterator[tuple[str, _Value]]:
    folder = reading.document.path.resolve().parent
    for path in (meters_path(reading.site), *reading.site.keys):
        with suppress(OSError), path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            yield os.path.relpath(path, folder), _Value(None, digest)
