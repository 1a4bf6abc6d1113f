"""Give a district a new name in the site file, and in the settings that a service has loaded."""

import re
import tomllib
from collections.abc import Callable, MutableMapping, MutableSequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel
from tomlkit.exceptions import TOMLKitError

from core.errors import InputError
from core.site import Site
from core.tabular.text import codec

# Every setting with one of these names holds districts' names, in whichever section it stands.
_NAMING = ("district", "districts", "neighbours", "inlets", "outlets")

_Renamed = Callable[[str], str]


def renamed_site_file(path: Path, old: str, new: str) -> bytes | None:
    """The file's content with the new name and all its comments. None if nothing changes."""
    content = path.read_bytes()
    text = content.decode(*codec(content[:512])).lstrip("\ufeff")
    try:
        document = tomlkit.parse(text)
    except TOMLKitError as error:
        raise InputError(f"{path}: {error}") from None
    sections = document.get("districts", {})
    if old in sections and new in sections:
        raise InputError(f"{path} has settings for both {old!r} and {new!r}; remove one of them")
    expected = document.unwrap()
    _rename_values(expected, _renamer(old, new))
    _rename_values(document, _renamer(old, new))
    edited = tomlkit.dumps(document)
    if old in sections:
        expected["districts"][new] = expected["districts"].pop(old)
        edited = _with_renamed_section(edited, old, new, expected)
    return None if edited == text else edited.encode()


def adopt_name(site: Site, old: str, new: str) -> None:
    """Change loaded settings in place, because every part of a running service holds them."""
    if old in site.districts and new not in site.districts:
        sections = {new if name == old else name: one for name, one in site.districts.items()}
        vars(site)["districts"] = sections
    _rename_values(site, _renamer(old, new))


def _renamer(old: str, new: str) -> _Renamed:
    """Routes match a district in any letter case."""
    return lambda name: new if name.casefold() == old.casefold() else name


def _rename_values(section: object, renamed: _Renamed) -> None:
    if isinstance(section, list | tuple):
        for item in section:
            _rename_values(item, renamed)
    settings = vars(section) if isinstance(section, BaseModel) else section
    if not isinstance(settings, MutableMapping):
        return
    for key, value in list(settings.items()):
        if key not in _NAMING or isinstance(value, MutableMapping | BaseModel):
            _rename_values(value, renamed)
        elif isinstance(value, tuple):
            settings[key] = tuple(map(renamed, value))
        elif isinstance(value, MutableSequence):
            for at, name in enumerate(value):
                if renamed(name) != name:
                    value[at] = renamed(name)
        elif isinstance(value, str) and renamed(value) != value:
            settings[key] = renamed(value)


def _with_renamed_section(text: str, old: str, new: str, expected: dict[str, Any]) -> str:
    """tomlkit cannot rename a key in its place, so keys are replaced in the text.

    A place is such a key if replacing it moves settings to the new name.
    """
    key = tomlkit.key(new).as_string()
    forms = {f'"{old}"', f"'{old}'", tomlkit.key(old).as_string()}
    pattern = "|".join(map(re.escape, sorted(forms, key=len, reverse=True)))
    for found in reversed(list(re.finditer(rf"(?<![\w-])(?:{pattern})(?=\s*[.=\]])", text))):
        trial = text[: found.start()] + key + text[found.end() :]
        with suppress(tomllib.TOMLDecodeError):
            before, after = (tomllib.loads(one).get("districts", {}) for one in (text, trial))
            if before.get(new) != after.get(new):
                text = trial
    if tomllib.loads(text) != expected:
        raise InputError(f"rename [districts.{old}] in the site file by hand, and then try again")
    return text
