"""The days on which a district behaves as on a Sunday."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from importlib.resources import files

import numpy as np
from holidays import country_holidays

from analytics.hours import Flags
from analytics.leaks.days import day_date, day_number


def days_off(
    country: str | None, holidays: Sequence[date], timezone: str, first: int, last: int
) -> Flags:
    """A flag for each day from `first` to `last`. Without a country, the time zone's is used."""
    country = _zone_countries().get(timezone, "") if country is None else country
    days = list(holidays)
    for year in range(day_date(first).year, day_date(last).year + 1):
        days += _public_holidays(country, year)
    flags = np.zeros(last + 1 - first, dtype=bool)
    flags[[day - first for day in map(day_number, days) if first <= day <= last]] = True
    return flags


@cache
def _zone_countries() -> dict[str, str]:
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return {row[2]: row[0] for row in rows}


@cache
def _public_holidays(code: str, year: int) -> tuple[date, ...]:
    if not code:
        return ()
    country, _, region = code.upper().partition("-")
    try:
        return tuple(country_holidays(country, subdiv=region or None, years=year))
    except NotImplementedError:  # a time zone's country may have no calendar
        return ()
