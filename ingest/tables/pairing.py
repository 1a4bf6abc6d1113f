"""Which columns share a time, in a table where series may have their own dates or clocks."""

from typing import NamedTuple

from ingest.tables.columns import Column
from ingest.tables.labels import named_kind
from ingest.tables.time_columns import date_columns, holds_dates, is_time_part, series_clocks


class Group(NamedTuple):
    columns: list[Column]
    date: list[Column]  # it may stand in another group


def whole(columns: list[Column], chosen_time: Column | None) -> Group:
    return Group(columns, [chosen_time] if chosen_time else date_columns(columns))


def groups(columns: list[Column], chosen_time: Column | None) -> list[Group]:
    """The columns, cut wherever another date or clock with its own values begins."""
    dates = [] if chosen_time else list(filter(holds_dates, columns))
    return [
        Group(part, date)
        for dated, date in (whole(part, chosen_time) for part in _cut(columns, dates))
        for part in _cut(dated, series_clocks(dated, date), date)
    ]


def _cut(
    columns: list[Column], times: list[Column], shared: list[Column] | None = None
) -> list[list[Column]]:
    if len(times) < 2:
        return [columns]
    no_values = {*times, *(shared or ())}
    values = [
        one
        for one in columns
        if (one.holds_numbers or one.has_unit)
        and not (one in no_values or named_kind(one) is not None or is_time_part(one))
    ]
    if not values:
        return [columns]
    first = columns[0].index
    cuts = [first]
    if len(times) == len(values) and all(
        time.index == value.index + 1 for time, value in zip(times, values, strict=True)
    ):
        cuts += [value.index for value in values[1:]]
    else:
        for time in times[1:]:
            since = max(cuts[-1], times[0].index)
            before = [one.index for one in values if since < one.index < time.index]
            if before and values[-1].index > time.index:
                between = columns[before[-1] + 1 - first : time.index - first]
                labels = [one for one in between if named_kind(one) is not None]
                cuts.append((labels or [time])[0].index)
    ends = [*cuts[1:], first + len(columns)]
    return [columns[start - first : end - first] for start, end in zip(cuts, ends, strict=True)]
