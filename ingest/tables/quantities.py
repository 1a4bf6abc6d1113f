"""What a column or channel measures, as far as its name and unit tell."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from core.tabular.cells import tidy
from core.tabular.numbers import is_number
from core.tabular.units import is_other_unit, parse_unit, pressure_unit_m, split_heading
from ingest.tables.batch import Role
from ingest.tables.vocabulary import Word, meanings, says

_LAST_WORD = re.compile(r"(.{1,200}?)[\s_]+(?:in )?(\S{1,8})")
_LENGTH = re.compile(r"m|met(re|er)s?", re.IGNORECASE)
# The look-behind keeps a long run of underscores from being searched once for each of them.
_LEVEL = re.compile(r"^(level|livello)[\s_]+|(?<![\s_])[\s_]+(level|livello)$", re.IGNORECASE)
_SENSOR = re.compile(r"P[TI]?[ _-]?\d*")
_WITH_UNIT = re.compile(r"([^a-zA-Z]{0,30}\d) ?([a-zA-Z].{0,11})")
_WEATHER_UNITS = ("hpa", "mbar")


class Quantity(NamedTuple):
    role: Role | None  # FLOW, VOLUME, PRESSURE or OTHER; None if nothing tells
    factor: float | None = None  # to m³/h, m³ or m, if the unit is known


def name_and_unit(title: str) -> tuple[str, str]:
    """The unit is as it was written. It may be one that is not known, if it is in brackets."""
    name, unit, remark = split_heading(title)
    if unit:
        return " ".join(name.split()), remark
    if "/" in title and len(title) < 20 and parse_unit(title):
        return "", title
    if remark:
        is_unit = pressure_unit_m(remark) or is_other_unit(remark)
        return title[: -len(remark) - 2].strip(" _") if is_unit else " ".join(title.split()), remark
    # "Temple Bar" is a name.
    last = _LAST_WORD.fullmatch(title)
    if last and pressure_unit_m(last[2]) and (says(last[1], Word.PRESSURE) or last[2] == "bar"):
        return last[1], last[2]
    return " ".join(title.split()), ""


def number_and_unit(cell: str) -> tuple[str, str]:
    """The parts of a pressure such as "40.0 m". Any other cell stays whole."""
    found = _WITH_UNIT.fullmatch(tidy(cell))
    if found and pressure_unit_m(found[2]) and is_number(found[1]):
        return found[1], found[2]
    return cell, ""


def as_sensor(name: str, unit: str, sensors: Collection[str]) -> tuple[str, str]:
    """Read "T1 (m)" and "T1 level (m)" as a pressure, if "t1" is one of the sensors."""
    for sensor in (name, _LEVEL.sub("", name)):
        if _LENGTH.fullmatch(unit) and sensor.casefold() in sensors:
            return f"{sensor} pressure", unit
    return name, unit


def quantity(name: str, unit_text: str) -> Quantity:
    """The unit decides. Without one that is known, the words do."""
    if unit := parse_unit(unit_text):
        return Quantity(Role.FLOW if unit.is_flow else Role.VOLUME, unit.factor)
    # A "pressure zone" is a district.
    words = [
        word
        for word, after in pairwise([*meanings(name), None])
        if (word, after) != (Word.PRESSURE, Word.DISTRICT)
    ]
    if factor := pressure_unit_m(unit_text):
        is_named = Word.PRESSURE in words or bool(_SENSOR.fullmatch(name))
        is_level = _LENGTH.fullmatch(unit_text) and not is_named
        if is_level or unit_text.lower() in _WEATHER_UNITS:
            return Quantity(Role.OTHER)
        return Quantity(Role.PRESSURE, factor)
    if is_other_unit(unit_text) or Word.OTHER in words:
        return Quantity(Role.OTHER)
    if Word.PRESSURE in words and Word.FLOW not in words:
        return Quantity(Role.OTHER)  # of no use without its unit
    if Word.REGISTER in words:
        return Quantity(Role.VOLUME)
    if Word.FLOW in words:
        return Quantity(Role.FLOW)
    return Quantity(Role.VOLUME if Word.VOLUME in words else None)
