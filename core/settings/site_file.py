"""Edits the site file's text so that its comments stay, and replaces the file in one step."""

import os
import stat
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable

from core.errors import InputError
from core.files import sync, write_synced
from core.messages import N_
from core.settings.document import Place


def replace_site_file(path: Path, content: bytes, *, private: bool = False) -> None:
    """With `private`, only its owner and group keep their rights, as it may now hold a secret."""
    path = path.resolve()
    draft, status = path.with_name(f".{path.name}.partial"), path.stat()
    try:
        write_synced(draft, content)
        with suppress(PermissionError):
            os.chown(draft, -1, status.st_gid)
        draft.chmod(stat.S_IMODE(status.st_mode) & ~(stat.S_IRWXO if private else 0))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


def is_replaceable(path: Path) -> bool:
    return os.access(path.resolve().parent, os.W_OK) and not os.path.ismount(path)


def edited(text: str, place: Place, values: Mapping[str, object] | None) -> str:
    """Set values in the section at `place`, which is added if it is missing.

    A value of None is removed. If `values` is None, the whole section is.
    """
    expected = tomllib.loads(text)
    _edit(expected, place, values)
    with suppress(TOMLKitError, tomllib.TOMLDecodeError, ValueError):
        document = tomlkit.parse(text)
        _edit(document, place, values)
        plain = tomlkit.dumps(document)
        for result in (_with_comments_in_place(text, plain), plain):
            with suppress(tomllib.TOMLDecodeError):
                if tomllib.loads(result) == expected:
                    return result
    raise InputError(N_("The site file's layout does not allow this edit. Make it in the file."))


def _edit(root: dict[str, Any], place: Place, values: Mapping[str, object] | None) -> None:
    """For a tomlkit document, and for plain values, which show what it must come to."""
    parent: Any = root
    for part, following in zip(place, (*place[1:], None), strict=False):
        if following is None and values is None:
            del parent[part]
            if not parent and parent is not root:
                _edit(root, place[:-1], None)  # or `name = []` would forbid a later [[name]]
            return
        if isinstance(part, int) and part == len(parent):
            parent.append(_new_section(parent, following))
        elif isinstance(part, str) and part not in parent:
            parent[part] = _new_section(parent, following)
        parent = parent[part]
    for name, value in (values or {}).items():
        if isinstance(parent.get(name), AoT) or (value is None and name in parent):
            del parent[name]
        if value is not None:
            parent[name] = value if type(parent) is dict else _inline(value)


def _new_section(parent: object, following: str | int | None) -> object:
    if type(parent) in (dict, list):
        return [] if isinstance(following, int) else {}
    if isinstance(parent, Array | InlineTable):
        return tomlkit.inline_table()
    return tomlkit.aot() if isinstance(following, int) else tomlkit.table(following is not None)


def _inline(value: object) -> object:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({name: _inline(one) for name, one in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value


def _with_comments_in_place(before: str, after: str) -> str:
    """tomlkit counts the comments above a section as the end of the section before.

    So it removes them with that one, and puts that one's new settings below them.
    """
    old, new = (text.rstrip("\n").split("\n") for text in (before, after))
    same = 0  # lines, which spares the comparison most of a long file
    while same < min(len(old), len(new)) and old[same] == new[same]:
        same += 1
    lines, old, new = old[:same], old[same:], new[same:]
    for change, start, end, new_start, new_end in SequenceMatcher(None, old, new).get_opcodes():
        added = new[new_start:new_end]
        at = len(lines)
        if change == "insert" and not any(line.startswith("[") for line in added):
            added = [line for line in added if line]
            while at and lines[at - 1].strip()[:1] in ("", "#"):
                at -= 1
        elif change == "insert" and added[0].startswith("[") and lines and lines[-1]:
            added.insert(0, "")
        lines[at:at] = added
        if change != "equal":
            lines += [line for line in old[start:end] if line.lstrip().startswith("#")]
    return "\n".join(lines) + "\n"
