"""Texts, numbers and dates in the reader's language, from the catalogues in locale/."""

import math
import re
from datetime import date, datetime
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Literal
from zoneinfo import ZoneInfo

from babel.dates import format_date, format_datetime
from babel.messages.pofile import read_po
from babel.numbers import format_decimal

from core.messages import Message
from core.tabular.units import FLOW_UNITS_M3H, FlowUnit

Language = Literal["en", "it"]
LANGUAGES: tuple[Language, ...] = ("en", "it")
UNKNOWN = "–"

_LOCALES = {"en": "en_GB", "it": "it_IT"}
_NUMBER_SPEC = re.compile(r"\.(\d)([f%])")
# A flow with its unit, or two that share it. A meter's size, Q3, stays as it is on the meter.
_FLOWS = re.compile(
    r"(?<!Q3 = )(?:\{\w+:\.\df\}(?: (?:to|and|a|e|±) |–))?\{\w+:(?:\.\df|flow)\}\sm³/h"
)


@cache
def catalogue(language: Language, area: str = "*") -> dict[str, str]:
    """Every translation for the language, from all of its .po files or from one."""
    texts: dict[str, str] = {}
    for path in sorted((Path(__file__).parent / "locale" / language).glob(f"{area}.po")):
        with path.open("rb") as file:
            texts |= {str(m.id): str(m.string) for m in read_po(file) if m.id and m.string}
    return texts


@cache
def _in_flow_unit(template: str, unit: FlowUnit) -> str:
    return _FLOWS.sub(lambda m: _NUMBER_SPEC.sub("flow", m[0]).replace("m³/h", unit), template)


class Translator(Formatter):
    """Words templates such as "{flow:.2f} m³/h since {start:time}".

    Formats: `.Nf` a number, `.N%` a share, `time` and `date` Unix seconds (or an ISO date).
    Flows are always given in m³/h and shown in `flow_unit`, with the digits of `flow_number`.
    This holds for "{a:.2f} m³/h", for "{a:.2f} to {b:.2f} m³/h", and for "{a:flow}", which is a
    flow without its unit.
    """

    def __init__(self, language: Language, zone: ZoneInfo, flow_unit: FlowUnit = "m³/h") -> None:
        self.language = language
        self.zone = zone
        self.flow_unit = flow_unit
        self.locale = _LOCALES[language]

    def gettext(self, template: str, /, **values: object) -> str:
        translated = catalogue(self.language).get(template, template)
        if not values:
            return translated
        return self.vformat(_in_flow_unit(translated, self.flow_unit), (), values)

    def say(self, message: Message) -> str:
        return self.gettext(message.template, **message.values)

    def number(self, value: float | None, decimals: int = 0) -> str:
        if value is None or not math.isfinite(value):
            return UNKNOWN
        pattern = "#,##0." + "0" * decimals if decimals else "#,##0"
        # Adding zero turns a rounded -0.0 into 0.0.
        return format_decimal(round(float(value), decimals) + 0.0, pattern, locale=self.locale)

    @property
    def flow_factor(self) -> float:
        """What a flow in m³/h is multiplied by to give `flow_unit`, as in a chart."""
        return 1 / FLOW_UNITS_M3H[self.flow_unit]

    def flow_number(self, flow_m3h: float | None) -> str:
        """In `flow_unit`. Its size alone decides the digits, so it reads the same everywhere."""
        if flow_m3h is None:
            return UNKNOWN
        flow = flow_m3h * self.flow_factor
        if abs(flow_m3h) < 0.0005:  # under half a litre an hour, which no meter resolves
            return self.number(0, 2)
        if abs(flow) < 0.01 and self.flow_unit == "L/s":
            return self.number(flow, 4)
        return self.number(flow, sum(abs(flow) < limit for limit in (0.0995, 9.995, 99.95)))

    def flow(self, flow_m3h: float | None) -> str:
        """The number with its unit."""
        number = self.flow_number(flow_m3h)
        return number if number == UNKNOWN else f"{number} {self.flow_unit}"

    def percent(self, share: float | None, decimals: int = 0) -> str:
        if share is None or not math.isfinite(share):
            return UNKNOWN
        return self.number(100 * share, decimals) + "%"

    def date(self, day: date | float | str | None, pattern: str = "d MMM y") -> str:
        if day is None:
            return UNKNOWN
        if isinstance(day, str):
            day = date.fromisoformat(day)
        elif not isinstance(day, date):
            day = datetime.fromtimestamp(day, self.zone).date()
        return format_date(day, pattern, locale=self.locale)

    def time(self, time_s: float | None, pattern: str = "d MMM y, HH:mm") -> str:
        if time_s is None:
            return UNKNOWN
        moment = datetime.fromtimestamp(time_s, self.zone)
        return format_datetime(moment, pattern, tzinfo=self.zone, locale=self.locale)

    def format_field(self, value: object, format_spec: str) -> str:
        if value is None:
            return UNKNOWN
        if format_spec == "date" and isinstance(value, date | float | int | str):
            return self.date(value)
        if isinstance(value, float | int):
            if format_spec == "flow":
                return self.flow_number(value)
            if format_spec == "time":
                return self.time(value)
            if number := _NUMBER_SPEC.fullmatch(format_spec):
                word = self.percent if number[2] == "%" else self.number
                return word(value, int(number[1]))
        return format(value, format_spec)
