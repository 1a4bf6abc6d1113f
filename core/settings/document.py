"""Reads the site file and reports its mistakes by line. No message shows a setting's value."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from core.errors import InputError
from core.messages import N_
from core.tabular.text import codec
from core.validation import fault_cause

MAX_BYTES = 2**20

Place = tuple[str | int, ...]

_MAX_SYNTAX_ERRORS = 20
VARIABLE = re.compile(r"\$\{(\w+)\}")
_SECTION = re.compile(r"\s*(\[\[?)([^\[\]=,]+)\]")
_KEY = re.compile(r"""\s*((?:[\w.-]|"[^"]*"|'[^']*')+)\s*[=:]""")
_KEY_PART = re.compile(r""""([^"]*)"|'([^']*)'|([^.\s]+)""")
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
_CAUSES = {
    "missing": N_("this setting is required"),
    "tuple_type": "write a list in square brackets, or a section with two: [[name]]",
    "model_type": "write a section with one pair of brackets: [name]",
    "string_type": "write it in quotation marks",
    "path_type": "write a path in quotation marks",
    "union_tag_not_found": "the setting type is required",
}


class SettingsDocument:
    """`written` holds all that can be read; in `values`, ${NAME} is replaced from the environment.

    With `text`, that is read in place of the file.
    """

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self.text = read_text(path) if text is None else text
        self.causes: dict[Place, str] = {}  # of the mistakes that belong to one setting
        self._faults: list[tuple[int, str]] = []
        self._reported: set[Place] = set()  # so that one mistake makes one message
        lines = self.text.split("\n")
        self._lines = dict(_places(lines))
        try:
            self.written = self._parsed(lines)
            self.values: dict[str, Any] = self._expanded(self.written, ())
        except RecursionError:
            raise InputError(f"{path}: the settings are nested too deeply") from None

    @property
    def errors(self) -> list[str]:
        return [text for _, text in sorted(self._faults, key=lambda fault: fault[0])]

    def at(self, place: Place, cause: str) -> str:
        line = self._line(place)
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
        return f"{self.path}{f', line {line}' if line else ''}: {name[1:]}: {cause}"

    def add_faults(self, error: ValidationError, model: type[BaseModel]) -> None:
        for fault in error.errors():
            place = self._without_tags(fault["loc"])
            # A list whose only item is faulty is also called too short.
            if not any(place == other[: len(place)] for other in self._reported):
                self._add(place, _cause(fault, model))

    def _add(self, place: Place, cause: str) -> None:
        self._reported.add(place)
        self.causes[place] = cause
        self._faults.append((self._line(place), self.at(place, cause)))

    def _line(self, place: Place) -> int:
        prefixes = (place[:length] for length in range(len(place), 0, -1))
        return next((self._lines[prefix] for prefix in prefixes if prefix in self._lines), 0)

    def _parsed(self, lines: list[str]) -> dict[str, Any]:
        """Drop each line that is not TOML, to find the mistakes in the rest as well."""
        for _ in range(_MAX_SYNTAX_ERRORS):
            try:
                return tomllib.loads("\n".join(lines))
            except ValueError as error:
                position = _POSITION.search(str(error))
                number = int(position[1]) if position and position[1] else 0
                text = lines[number - 1] if number else ""
                where = f"{self.path}, line {number}" if number else str(self.path)
                self._faults.append((number or len(lines), f"{where}: {_syntax(error, text)}"))
                places = [place for place, line in self._lines.items() if line == number]
                if not text or text.lstrip().startswith("["):
                    break  # what follows would be taken for part of another section
                self._reported.update(places)
                lines[number - 1] = ""
        raise InputError("\n".join(self.errors))

    def _expanded(self, value: Any, place: Place) -> Any:  # noqa: ANN401 - TOML's own nesting
        if isinstance(value, list):
            return [self._expanded(item, (*place, at)) for at, item in enumerate(value)]
        if isinstance(value, dict):
            return {key: self._expanded(item, (*place, key)) for key, item in value.items()}
        if not isinstance(value, str):
            return value
        for name in VARIABLE.findall(value):
            if name not in os.environ:
                self._add(place, f"the environment variable {name} is not set")
        return VARIABLE.sub(lambda match: os.environ.get(match[1], match[0]), value)

    def _without_tags(self, location: Place) -> Place:
        """Pydantic puts a receiver's type into the location; the file has no such level."""
        place: list[str | int] = []
        value: Any = self.values
        for at, part in enumerate(location):
            follows_index = at > 0 and isinstance(location[at - 1], int)
            if follows_index and isinstance(value, dict) and value.get("type") == part:
                continue
            place.append(part)
            try:
                value = value[part]
            except (LookupError, TypeError):
                break
        return tuple(place)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a site file is at most {MAX_BYTES >> 20} MiB")
    return re.sub(r"\r\n?", "\n", content.decode(*codec(content[:512])).lstrip("\ufeff"))


def _places(lines: Sequence[str]) -> Iterator[tuple[Place, int]]:
    """The line of each section and setting, which tomllib does not keep."""
    section: Place = ()
    counts: Counter[Place] = Counter()
    for number, line in enumerate(lines, 1):
        if header := _SECTION.match(line):
            section = _parts(header[2])
            if header[1] == "[[":
                counts[section] += 1
                section = (*section, counts[section] - 1)
            yield section, number
        elif key := _KEY.match(line):
            yield (*section, *_parts(key[1])), number


def _parts(dotted: str) -> Place:
    return tuple("".join(groups) for groups in _KEY_PART.findall(dotted))


def _syntax(error: ValueError, line: str) -> str:
    cause = _POSITION.sub("", str(error))
    if "\\" in line:
        return f"{cause}; write a path with / or in single quotation marks"
    if re.search("[“”„]", line):
        return f"{cause}; use straight quotation marks"
    if cause.startswith(("Invalid value", "Expected newline")):
        return f"{cause}; text needs quotation marks, and numbers a decimal point"
    return cause


def _cause(fault: ErrorDetails, model: type[BaseModel]) -> str:
    context = fault.get("ctx", {})
    if fault["type"] == "extra_forbidden":
        name = str(fault["loc"][-1])
        if len(fault["loc"]) > 1 and name in model.model_fields:
            return "no such setting here; move it above the first section"
        close = get_close_matches(name.lower(), _names(model, fault["loc"][:-1]), n=1)
        return "no such setting" + (f"; is it {close[0]}?" if close else "")
    if fault["type"] == "union_tag_invalid":
        return f"the type must be one of {context['expected_tags']}"
    return _CAUSES.get(fault["type"]) or fault_cause(fault)


def _names(model: type[BaseModel], location: Place) -> set[str]:
    """The settings that the section at this location may have."""
    models = [model]
    for part in location:
        fields = [one.model_fields[str(part)] for one in models if part in one.model_fields]
        tagged = [
            one
            for one in models
            if "type" in one.model_fields and part in get_args(one.model_fields["type"].annotation)
        ]
        models = tagged or [one for field in fields for one in _models(field.annotation)] or models
    return {name for one in models for name in one.model_fields}


def _models(annotation: object) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in _models(part)]
