"""Which columns hold the time, and how its parts are joined."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from core.localtime import DAY_S, HOUR_S
from core.tabular.calendar_names import month_number
from core.tabular.cells import plain_name, tidy
from core.tabular.times import is_clock, is_stamp, parse_stamp
from ingest.tables.batch import Role
from ingest.tables.columns import Column
from ingest.tables.header import is_time_in_digits, is_time_name, is_written_time
from ingest.tables.vocabulary import Word, meanings, says, says_only

_PERIODS_A_DAY = (24, 48, 96)
_FEWEST_INTERVALS = 4
_RUN_HOURS = 2  # a run time within an hour starts with 00 or 01
_HAS_CLOCK = re.compile(r"[\sT_]\d\d?[:.hu]\d\d(?![./]\d{4})|\d{12}|^\d{5}[.,]\d|^\d{9,10}$")
_MIDNIGHT = re.compile(r"[\sT]0?0[:.]00(?:[:.]00)?(?:\.0+)?$")
_RANGE_END = re.compile(
    r"(?<=\d[:.h]\d\d)h?\s*[-–]\s*\d[\d\s:./h-]*$|(?:(?<=^\d)|(?<=^\d\d))h?\s*[-–]\s*\d\d?\s*h?$"
)
_COMPACT_CLOCK = re.compile(r"[012]\d[0-5]\d")
_MINUTE_NAME = re.compile(r"min(ut(e|es|o|os|a|en|ti|t)?|uut|uutti)?|mm|mi|dakika|perc")
_IN_TITLE = re.compile(r"(\D*?)(\d\d?)(?:[:.hu]?(\d\d)(?::00)?)?(?:h?\s*[-–]\s*[\d:.h]+)?(\D*)")
_TIME_WORDS = (Word.YEAR, Word.MONTH, Word.DAY, Word.HOUR, Word.TIME, Word.START, Word.END)


@dataclass(frozen=True)
class TimeSource:
    date: tuple[int, ...]  # a column of dates or full times; or the year, month and day
    clock: int | None = None
    minute: int | None = None
    period_s: int = 0  # if `clock` numbers the periods of a day
    first_period: int = 0
    is_range: bool = False  # as in 00:00-01:00
    fixed_date: str = ""  # if the header gives it

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.date, *(at for at in (self.clock, self.minute) if at is not None))

    def texts(self, cells: Sequence[Sequence[str]]) -> Sequence[str]:
        """Each row's time as one text. `cells` has a sequence for each column."""
        if not self.date:
            days: Sequence[str] = [self.fixed_date] * len(cells[self.columns[0]])
        elif len(self.date) == 1:
            days = cells[self.date[0]]
        else:
            days = list(map(_date_text, *(cells[at] for at in self.date)))
        if self.clock is None:
            return [_RANGE_END.sub("", day) for day in days] if self.is_range else days
        minutes = [""] * len(days) if self.minute is None else cells[self.minute]
        parts = list(zip(cells[self.clock], minutes, strict=True))
        clocks = {part: self._clock_text(*part) for part in set(parts)}
        dates = {day: _MIDNIGHT.sub("", tidy(day)) for day in set(days)}
        return [f"{dates[day]} {clocks[part]}" for day, part in zip(days, parts, strict=True)]

    def _clock_text(self, clock: str, minute: str) -> str:
        clock = _RANGE_END.sub("", tidy(clock)) if self.is_range else tidy(clock)
        if self.period_s and clock.isdecimal() and len(clock) < 4:
            hour, rest_s = divmod((int(clock) - self.first_period) * self.period_s, HOUR_S)
            return f"{hour:02}:{tidy(minute) or rest_s // 60:0>2}"
        return clock


def _date_text(year: str, month: str, day: str) -> str:
    year, month, day = tidy(year), tidy(month), tidy(day)
    if not year + month + day:
        return ""
    return f"{'20' * (len(year) == 2)}{year}-{month_number(month) or month:0>2}-{day:0>2}"


def holds_dates(column: Column) -> bool:
    """A number is a time only under a name that says so."""
    if column.quantity.factor is not None:
        return False
    is_named = is_time_name(column.title) and column.quantity.role is None
    cells = column.distinct[:10]
    found = sum(is_written_time(cell) or (is_named and is_stamp(cell)) for cell in cells)
    return found > 0 and (is_named or 2 * found >= len(cells))


def is_time_part(column: Column) -> bool:
    """Whether its name or cells are those of a calendar or clock, so that it is no flow."""
    if column.quantity.factor is not None:
        return False
    is_named = says_only(column.name, *_TIME_WORDS) and (
        column.holds_numbers or not says_only(column.name, Word.DAY)  # "Tag" may be a label
    )
    return is_named or _holds_clocks(column) or _is_minute(column)


def _holds_clocks(column: Column) -> bool:
    cells = [_RANGE_END.sub("", cell) for cell in column.distinct[:3]]
    return bool(cells) and ":" in cells[0] and is_clock(cells[0])


def _is_minute(column: Column) -> bool:
    numbers = column.whole_numbers
    is_named = _MINUTE_NAME.fullmatch(plain_name(column.title))
    return bool(is_named and numbers) and min(numbers) == 0 and max(numbers) < 60


def has_clock(column: Column) -> bool:
    return any(_HAS_CLOCK.search(cell) and not _MIDNIGHT.search(cell) for cell in column.distinct)


def _is_range(column: Column) -> bool:
    """What follows the dash changes from row to row, as an offset from UTC does not."""
    ends = {end[0] for cell in column.distinct if (end := _RANGE_END.search(cell))}
    starts = [_RANGE_END.sub("", cell) for cell in column.distinct[:3]]
    return len(ends) > 2 and any(
        _HAS_CLOCK.search(one) if is_stamp(one) else is_clock(one) for one in starts
    )


def _periods(column: Column) -> int | None:
    """How many a day has, if the column counts through them."""
    numbers = column.whole_numbers
    for count in _PERIODS_A_DAY:
        if numbers and numbers - {0, count} == set(range(1, count)) and not column.has_unit:
            steps = [
                int(b) - int(a)
                for a, b in pairwise(column.distinct[:count])
                if b.isdecimal() and a.isdecimal()
            ]
            return count if sum(abs(step) == 1 for step in steps) > count / 2 else None
    return None


def date_columns(columns: list[Column]) -> list[Column]:
    """One of dates or full times; or the year, month and day; or none."""
    free = [one for one in columns if one.role is None]
    if dates := list(filter(holds_dates, free)):
        # Of a date and a full time, the fuller; of a start and an end, the start.
        return [max(dates, key=_merit)]
    parts: list[Column] = []
    for word in (Word.YEAR, Word.MONTH, Word.DAY):
        parts += [one for one in free if says_only(one.name, word)][:1]
    if len(parts) == 3:
        return parts
    return list(filter(_holds_times_in_digits, free))[:1]


def _holds_times_in_digits(column: Column) -> bool:
    """A logger's times have a usual step. Ids and registers of as many digits do not."""
    if len(column.distinct) < 2 or not all(map(is_time_in_digits, column.distinct)):
        return False
    times_s = sorted(parse_stamp(cell, None).wall_s for cell in column.distinct)
    steps_s = Counter(round((b - a) / 60) * 60 for a, b in pairwise(times_s))
    step_s, count = steps_s.most_common(1)[0]
    return 0 < step_s <= DAY_S and 2 * count >= steps_s.total()


def series_clocks(columns: list[Column], date: list[Column]) -> list[Column]:
    """Those that can give a series its times of day, unlike "Time of maximum" or "Run time"."""
    if not date or (len(date) == 1 and has_clock(date[0])):
        return []
    return [
        one
        for one in columns
        if one.role is None
        and one not in date
        and _may_be_clock(one, date[-1])
        and not says(one.name, Word.END, Word.EXTREME)
        and (is_time_name(one.title) or len({cell[:2] for cell in one.distinct}) > _RUN_HOURS)
    ]


def find_time(columns: list[Column], used: list[Column]) -> TimeSource:
    """Gives the role of time to the date in `used` and its clock; other parts go out of use."""
    source = TimeSource(tuple(one.index for one in used))
    free = [one for one in columns if one.role is None and one not in used]
    dates = list(filter(holds_dates, free))
    rest = [one for one in free if one not in dates]
    if len(used) == 1 and has_clock(used[0]):
        source = replace(source, is_range=_is_range(used[0]))
    elif clocks := [one for one in rest if _may_be_clock(one, used[-1])]:
        source = _with_clock(source, clocks, rest)
        dates += clocks
    for one in columns:
        if one.index in source.columns:
            one.role = Role.TIME
        elif one.role is None and (one in dates or holds_dates(one) or is_time_part(one)):
            one.role = Role.OTHER
    return source


def _merit(column: Column) -> tuple[bool, ...]:
    is_end = says(column.name, Word.END)
    return has_clock(column), len(column.distinct) > 1, not is_end, is_time_name(column.title)


def _may_be_clock(column: Column, dates: Column) -> bool:
    if not column.distinct or column.quantity.factor is not None:
        return False
    is_named = says_only(column.name, Word.HOUR, Word.TIME, Word.START, Word.END) or (
        is_time_name(column.title) and column.quantity.role is not Role.FLOW
    )
    if is_named and not re.search(r"\d", column.name):
        return is_clock(_RANGE_END.sub("", column.distinct[0]))
    dates_repeat = len(set(dates.sample)) < len(dates.sample) / 2
    is_compact = "0000" in column.distinct and all(map(_COMPACT_CLOCK.fullmatch, column.distinct))
    is_compact &= len(column.distinct) > 2
    return _holds_clocks(column) or (dates_repeat and (is_compact or bool(_periods(column))))


def _with_clock(source: TimeSource, clocks: list[Column], rest: list[Column]) -> TimeSource:
    clock = min(clocks, key=lambda one: (says(one.name, Word.END), not _holds_clocks(one)))
    source = replace(source, clock=clock.index, is_range=_is_range(clock))
    numbers = clock.whole_numbers
    count = _periods(clock) or 24
    if not numbers or max(numbers) > count + 1:
        return source
    minute = next((one.index for one in rest if _is_minute(one)), None)
    # Hours 1 to 24 are numbered by their ends.
    first = 0 not in numbers and minute is None and (count in numbers or says(clock.name, Word.END))
    return replace(source, minute=minute, period_s=DAY_S // count, first_period=int(first))


def day_intervals(columns: list[Column]) -> tuple[dict[Column, int], bool]:
    """For a table with a row for each day: the time of day, in seconds, that heads each column.

    Titles that run up to the end of the day are moved to their intervals' starts; the flag says so.
    """
    titles = {one: found for one in columns if (found := _IN_TITLE.fullmatch(one.name))}
    timed = {one: found for one, found in titles.items() if re.search(r"\d[:.hu]\d\d", one.name)}
    if len(timed) < _FEWEST_INTERVALS:
        timed = {one: found for one, found in titles.items() if _may_count_intervals(found)}
        counted = [found[2] + (found[3] or "") for found in timed.values()]
        if not all(len(number) == 4 for number in counted):  # not 0000, 0015 and so on
            numbers = dict(zip(timed, map(int, counted), strict=True))
            return _numbered(numbers), 0 not in numbers.values()
    times_s = [_time_of_day_s(found) for found in timed.values()]
    if len(times_s) < _FEWEST_INTERVALS or max(times_s) > DAY_S:
        return {}, False
    if times_s[0] > 0 and times_s[-1] == 0:
        times_s[-1] = DAY_S
    steps_s = [later - time_s for time_s, later in pairwise(times_s)]
    step_s = sorted(steps_s)[len(steps_s) // 2]
    if step_s <= 0 or step_s * len(times_s) < DAY_S / 6 or (HOUR_S % step_s and step_s % HOUR_S):
        return {}, False
    if by_ends := min(times_s) > 0 and max(times_s) == DAY_S:
        times_s = [time_s - step_s for time_s in times_s]
    # A day that starts at 07:00 runs on past midnight.
    start_s = times_s[0]
    return {
        one: time_s + DAY_S * (time_s < start_s) for one, time_s in zip(timed, times_s, strict=True)
    }, by_ends


def _may_count_intervals(title: re.Match[str]) -> bool:
    """As "H7" and "7 Uhr" may, but not "DMA 7" or "M7"."""
    words = f"{title[1]} {title[4]}"
    return plain_name(words) in ("", "p", "t", "v", "am", "pm") or says(
        words, Word.HOUR, Word.TIME, Word.VALUE
    )


def _time_of_day_s(title: re.Match[str]) -> int:
    hour, half = int(title[2]), plain_name(title[4])
    if half in ("am", "pm"):
        hour = hour % 12 + 12 * (half == "pm")
    return hour * HOUR_S + int(title[3] or 0) * 60


def _numbered(numbers: dict[Column, int]) -> dict[Column, int]:
    first, count = min(numbers.values(), default=0), len(numbers)
    if count == 25 and any(Word.HOUR in meanings(one.name) for one in numbers):
        count = 24  # the last is for the day on which the clocks go back
    if count not in _PERIODS_A_DAY or first > 1 or max(numbers.values()) >= first + len(numbers):
        return {}
    return {one: (number - first) * DAY_S // count for one, number in numbers.items()}
