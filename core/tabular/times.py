"""Dates and times in the usual spellings, and how a table shows its day order."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from core.localtime import DAY_S, EPOCH, HOUR_S
from core.messages import N_
from core.tabular.calendar_names import is_weekday, month_number
from core.tabular.cells import Typed, shown, tidy

DateOrder = Literal["dmy", "mdy", "ymd"]

HALF_CONVERTED = (
    "days up to 12 are dates and later days are text, so a spreadsheet has probably swapped "
    "days and months"
)

_YEARS = range(1970, 2100)
_SERIAL_EPOCH_DAYS = 25569  # 1970-01-01 as a spreadsheet counts days
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1},
    **{"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3},
}
_WORD = r"[^\W\d_]"
_STAMP = re.compile(
    rf"(?:(?P<weekday>{_WORD}{{2,14}}(?:-feira)?)\.?,?\s+)??"
    r"(?P<date>\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}|(?:19|20)\d{6}"
    rf"|(?:\d{{4}}[-/ ]{_WORD}{{3,12}}\.?[-/ ]\d\d?)"
    rf"|\d{{1,2}}(?:st|nd|rd|th|er|\.)?(?: de |[-/ ])?{_WORD}{{3,12}}\.?,?(?: de |[-/ ])?"
    rf"(?:\d{{4}}|\d\d)|{_WORD}{{3,12}}\.? \d{{1,2}}(?:st|nd|rd|th)?,? \d{{4}})"
    r"(?:(?:t|\.?,? +(?:(?:at|ore|um|om|à|às|a las|klo?\.?|godz\.|-) )?|_|(?<=\d{8}))"
    r"(?P<clock>\d.*))?"
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.hu]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?:h|uhr|uur|u))? ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>[a-z]{1,4})?"
    r" ?(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?"
)
_COUNT = re.compile(r"\d{5}(?:[.,]\d+)?|\d{9,10}(?:[.,]\d+)?|1\d{12}(?:\d{3}){0,2}")


class Stamp(NamedTuple):
    wall_s: float  # what the clock showed, counted as if it were UTC
    offset_s: int | None  # from UTC, where the cell states it


class AmbiguousDateError(ValueError):
    """The date can be read in more than one order."""


def parse_stamp(cell: str, order: DateOrder | None) -> Stamp:
    """A date with or without a time, Unix seconds to nanoseconds, or a spreadsheet's day count."""
    if cell[10:11] in " T" and _is_full_date(cell[:10]):  # the usual forms, from the caches
        try:
            clock_s, offset_s = _clock(cell[11:].lower() or "0")
            return Stamp(_day_number(cell[:10], order) * DAY_S + clock_s, offset_s)
        except ValueError:
            pass
    text = tidy(cell).lower()
    try:
        stamp = _STAMP.fullmatch(text)
        if stamp and (not stamp["weekday"] or is_weekday(stamp["weekday"])):
            clock_s, offset_s = _clock(stamp["clock"] or "0")
            return Stamp(_day_number(stamp["date"], order) * DAY_S + clock_s, offset_s)
        if _COUNT.fullmatch(text):
            return _counted(float(text.replace(",", ".")))
    except AmbiguousDateError:
        raise AmbiguousDateError(
            f"in {shown(cell)} the order of day and month is unclear"
        ) from None
    except ValueError:
        if stamp and order and _readings(stamp["date"]).keys() - {order}:
            raise ValueError(f"{shown(cell)} is not a time in the table's {order} order") from None
    raise ValueError(
        N_("{cell} is not a date and time").format(cell=shown(cell))
        if text
        else "the time is missing"
    )


def is_stamp(cell: str) -> bool:
    try:
        parse_stamp(cell, None)
    except ValueError as error:
        return isinstance(error, AmbiguousDateError)
    return True


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day alone."""
    return bool(_CLOCK.fullmatch(tidy(cell).lower()))


def wall_date(wall_s: float) -> date:
    return EPOCH + timedelta(days=wall_s // DAY_S)


def zone_offsets_s(wall_s: float, zone: ZoneInfo) -> tuple[float, float]:
    """The offset before and after a clock change; equal unless the time is doubled or skipped."""
    moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=wall_s)
    return wall_s - moment.timestamp(), wall_s - moment.replace(fold=1).timestamp()


@lru_cache(maxsize=2**14)
def _is_full_date(text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-\d\d-\d\d|\d\d[-/.]\d\d[-/.]\d{4}", text))


def _counted(count: float) -> Stamp:
    if count < 100_000:
        stamp = Stamp(round((count - _SERIAL_EPOCH_DAYS) * DAY_S), None)
    else:
        per_second = next((10**power for power in (9, 6, 3) if count >= 10 ** (9 + power)), 1)
        stamp = Stamp(count / per_second, 0)
    if wall_date(stamp.wall_s).year not in _YEARS:
        raise ValueError
    return stamp


@lru_cache(maxsize=2**17)
def _clock(text: str) -> tuple[float, int | None]:
    if not (clock := _CLOCK.fullmatch(text)) or (clock["zone"] or "z") not in _ZONE_HOURS:
        raise ValueError
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    clock_s = hour * HOUR_S + minute * 60 + second
    if clock_s > DAY_S or minute > 59 or second > 60:
        raise ValueError
    if clock["sign"]:
        offset_s = int(clock["hours"]) * HOUR_S + int(clock["minutes"] or 0) * 60
        return clock_s, offset_s if clock["sign"] == "+" else -offset_s
    return clock_s, _ZONE_HOURS[clock["zone"]] * HOUR_S if clock["zone"] else None


@lru_cache(maxsize=2**14)
def _day_number(text: str, order: DateOrder | None) -> int:
    readings = _readings(text)
    days = {day for its_order, day in readings.items() if not order or its_order in (order, None)}
    if len(days) != 1:
        raise AmbiguousDateError if days else ValueError
    return days.pop()


@lru_cache(maxsize=2**14)
def _readings(text: str) -> dict[DateOrder | None, int]:
    """The day, counted from 1970, under each order that fits; None where the form is plain."""
    parts = re.findall(r"\d+", text)
    choices: dict[DateOrder | None, tuple[str, str | int, str]]
    if month := re.search(f"{_WORD}{{3,}}", text):
        year, day = (parts[0], parts[-1]) if len(parts[0]) == 4 else (parts[-1], parts[0])
        choices = {None: (year, month_number(month[0]) or 0, day)}
    elif len(parts) == 1:
        choices = {None: (text[:4], text[4:6], text[6:])}
    elif len(parts[0]) == 4:
        choices = {None: (parts[0], parts[1], parts[2])}
    else:
        a, b, c = parts
        choices = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    days = {}
    for order, (year, number, day) in choices.items():
        full_year = int(year) + (0 if len(year) != 2 else 2000 if year < "70" else 1900)
        if full_year in _YEARS and 1 <= int(number) <= 12:
            try:
                days[order] = (date(full_year, int(number), int(day)) - EPOCH).days
            except ValueError:
                continue
    return days


class OrderSurvey:
    """Looks at cells until they prove the order of day, month and year."""

    def __init__(self) -> None:
        self._dates: dict[str, dict[DateOrder | None, int]] = {}
        self._orders: list[DateOrder] = ["dmy", "mdy", "ymd"]
        self._hours: set[int] = set()
        self._typed_days: set[int] = set()

    def see(self, cells: Iterable[str]) -> None:
        for cell in cells:
            if not (stamp := _STAMP.fullmatch(tidy(cell).lower())):
                continue
            readings = _readings(stamp["date"])
            if None in readings and isinstance(cell, Typed):
                self._typed_days.add(wall_date(readings[None] * DAY_S).day)
            # A date that fits no remaining order is reported, with its row, when it is parsed.
            elif orders := [order for order in self._orders if order in readings]:
                self._orders = orders
                self._dates[stamp["date"]] = readings
                if (clock := _CLOCK.fullmatch(stamp["clock"] or "")) is not None:
                    self._hours.add(int(clock["hour"]) + (12 if clock["half"] == "p" else 0))

    @property
    def is_done(self) -> bool:
        """Whether further rows are unlikely to tell more."""
        return len(self._orders) == 1 or not self._dates

    @property
    def is_half_converted(self) -> bool:
        """A spreadsheet set to the other order swaps days up to 12 and leaves the rest as text."""
        text_days = [wall_date(days[self._orders[0]] * DAY_S).day for days in self._dates.values()]
        return max(self._typed_days, default=31) <= 12 < min(text_days, default=0)

    def order(self, header: str = "", *, by_interval: bool = False) -> DateOrder | None:
        """The order that the dates show or, failing that, a pattern such as DD/MM in the header.

        `by_interval` says that each date has a value for each time of its day.
        """
        if not self._dates:
            return None
        spans = {}
        for order in self._orders:
            days = [readings[order] for readings in self._dates.values()]
            spans[order] = max(days) - min(days) + 1
        # Two-digit years: taking days for years would scatter the table over decades.
        if "ymd" in spans and len(spans) > 1:
            if spans["ymd"] < min(span for order, span in spans.items() if order != "ymd"):
                return "ymd"
            del spans["ymd"]
        if len(spans) == 1:
            return next(iter(spans))
        # Rows round the clock run on from one day to the next, not from month to month.
        unbroken = [order for order, span in spans.items() if span <= 2 * len(self._dates)]
        if (by_interval or len(self._hours) >= 20) and len(unbroken) == 1:
            return unbroken[0]
        if re.search(r"(dd|gg|tt|jj)\W?mm", header, re.IGNORECASE):
            return "dmy"
        if re.search(r"mm\W?dd", header, re.IGNORECASE):
            return "mdy"
        if all("." in text for text in self._dates):
            return "dmy"  # dots are written only where the day comes first
        same = all(days["dmy"] == days["mdy"] for days in self._dates.values())
        return "dmy" if same else None
