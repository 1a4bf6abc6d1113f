"""Describes the settings of a model, for a form and for the values that come back from it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from functools import cache
from typing import Any

from pydantic import BaseModel

from core.messages import N_
from core.settings.document import VARIABLE

LONGEST_TEXT = 1000
MOST_ITEMS = 5000  # in one list, such as a route's districts
_LARGEST_NUMBER = 1e15  # a float holds every whole number up to here


class Kind(StrEnum):
    TEXT = "text"
    SECRET = "secret"
    NUMBER = "number"
    INTEGER = "integer"
    BOOLEAN = "boolean"
    CHOICE = "choice"
    DATE = "date"
    TIME = "time"
    PATH = "path"
    PAIR = "pair"  # of two `parts`
    LIST = "list"  # of its one part
    GROUP = "group"  # of named `parts`


_FORMATS = {"password": Kind.SECRET, "date": Kind.DATE, "time": Kind.TIME, "path": Kind.PATH}


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    required: bool = False
    default: object = None
    choices: tuple[str, ...] = ()
    lowest: float | None = None
    highest: float | None = None
    parts: tuple["Field", ...] = ()
    file_only: bool = False  # it runs a program or names a file on the server


@cache
def fields_of(model: type[BaseModel]) -> tuple[Field, ...]:
    schema = model.model_json_schema()
    return _field("", schema, schema.get("$defs", {})).parts


def _field(name: str, schema: Mapping[str, Any], models: Mapping[str, Any]) -> Field:
    default, is_program = schema.get("default"), schema.get("file_only", False)
    schema = schema.get("anyOf", [schema])[0]  # the other choice is None
    if "$ref" in schema:
        schema = models[schema["$ref"].rpartition("/")[2]]
    if "properties" in schema:
        parts = tuple(
            replace(_field(key, one, models), required=key in schema.get("required", ()))
            for key, one in schema["properties"].items()
        )
        return Field(name, Kind.GROUP, parts=parts, file_only=any(p.file_only for p in parts))
    if schema.get("type") == "array":
        items = schema.get("prefixItems") or [schema["items"]]
        parts = tuple(_field(name, one, models) for one in items)
        kind = Kind.PAIR if "prefixItems" in schema else Kind.LIST
        return Field(name, kind, parts=parts, file_only=parts[0].file_only)
    if choices := [schema["const"]] if "const" in schema else schema.get("enum"):
        return Field(name, Kind.CHOICE, default=default, choices=tuple(choices))
    by_type = {one.value: one for one in (Kind.NUMBER, Kind.INTEGER, Kind.BOOLEAN)}
    kind = by_type.get(schema.get("type", "")) or _FORMATS.get(schema.get("format", ""), Kind.TEXT)
    return Field(
        name,
        kind,
        default=default,
        lowest=schema.get("minimum", schema.get("exclusiveMinimum")),
        highest=schema.get("maximum"),
        file_only=kind is Kind.PATH or is_program,
    )


def for_the_file(field: Field, value: object) -> object:
    """A value from JSON, as it is to be written. The models then judge whether it is sound.

    Raise ValueError with a cause that does not show the value.
    """
    if field.file_only:
        raise ValueError(N_("this can be set only in the site file"))
    if value is None:
        return None
    if field.kind is Kind.GROUP:
        parts = {part.name: part for part in field.parts}
        if not isinstance(value, dict) or value.keys() - parts.keys():
            raise ValueError(f"give an object with some of {', '.join(parts)}")
        return {key: for_the_file(parts[key], one) for key, one in value.items() if one is not None}
    if field.kind in (Kind.PAIR, Kind.LIST):
        if not isinstance(value, list) or len(value) > MOST_ITEMS:
            raise ValueError(f"give a list of at most {MOST_ITEMS:,} values")
        if None in value:
            raise ValueError(N_("a value is missing"))
        return [for_the_file(field.parts[0], one) for one in value]
    if isinstance(value, str):
        return _text(field, value)
    if not isinstance(value, int | float) or not abs(value) <= _LARGEST_NUMBER:
        raise ValueError("give one text, truth value or number of at most 15 digits")
    return value


def _text(field: Field, text: str) -> str | date:
    if len(text) > LONGEST_TEXT or not text.replace("\xa0", " ").isprintable():
        raise ValueError(N_("write one line of at most 1,000 characters"))
    if VARIABLE.search(text):  # it would show one of the server's secrets, or send it away
        raise ValueError(N_("an environment variable can be named only in the site file"))
    if field.kind is Kind.DATE:
        with suppress(ValueError):
            return date.fromisoformat(text)
        raise ValueError(N_("write a date such as 2026-12-31"))
    return text
