"""A district's hours, and the facts that say which of them detection may use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from analytics.balance import Hours
from analytics.hours import Grid
from analytics.leaks.days import Days, day_date, day_number
from analytics.leaks.days_off import days_off
from analytics.volumes.hourly_sums import COARSEST_STEP
from analytics.volumes.validation import COARSE_M3
from core.localtime import HOUR_S, local_date, span_s
from core.settings.balance import NightSettings

# The only columns of `Hours` that detection and repairs read.
COLUMNS = (
    "hour_s",
    "inflow_m3",
    "inflow_estimated",
    "inflow_step_m3",
    "supplied_m3",
    "consumption_m3",
    "coverage",
)


class HourReader(NamedTuple):
    """Hours that are read a span at a time, so that a long history need not be in memory."""

    hours_s: tuple[int, int] | None  # the starts of the first and last hours; None without any
    read: Callable[[int, int], Hours]  # every hour from a start to an end; NaN outside the data

    @classmethod
    def of(cls, hours: "Hours | HourReader") -> "HourReader":
        if isinstance(hours, HourReader):
            return hours
        table = np.array(hours)

        def read(start_s: int, end_s: int) -> Hours:
            columns = Hours.unknown_table(start_s, end_s)
            rows = table[:, slice(*np.searchsorted(table[0], (start_s, end_s)))]
            columns[:, (rows[0].astype(int) - start_s) // HOUR_S] = rows
            return Hours(*columns)

        return cls((int(table[0, 0]), int(table[0, -1])) if table.size else None, read)


@dataclass(frozen=True)
class History:
    hours: HourReader
    zone: ZoneInfo
    country: str | None
    holidays: Sequence[date]
    planned_work: Sequence[tuple[float, float]]
    layout_changes: Sequence[float]
    night: NightSettings

    def day(self, time_s: float) -> int:
        return day_number(local_date(time_s, self.zone))

    def days(self, first: int, last: int) -> Days:
        """Estimated hours and planned work are left out: they raise no alarm and are not learnt."""
        grid = Grid(self.zone)
        start_s, end_s = map(grid.ceil, span_s(day_date(first), day_date(last), self.zone))
        hours = self.hours.read(start_s, end_s)
        inflow_m3, resolution_m3 = hours.inflow_m3, hours.inflow_step_m3
        passed_on_m3 = hours.supplied_m3 - inflow_m3
        table = np.array(
            [inflow_m3, hours.consumption_m3, passed_on_m3, hours.coverage, resolution_m3]
        )
        for work_start_s, work_end_s in self.planned_work:
            if work_end_s > start_s and work_start_s < end_s:
                during = (hours.hour_s + HOUR_S > work_start_s) & (hours.hour_s < work_end_s)
                table[0, during] = np.nan
        # A coarse register marks an hour as estimated when it counts few steps. Those hours are
        # kept, or only the hours that were rounded up would be left.
        few_steps = resolution_m3 > COARSEST_STEP * np.abs(hours.supplied_m3)
        kept = (hours.inflow_estimated == 0) | ((resolution_m3 >= COARSE_M3) & few_steps)

        calendar = grid.calendar(start_s, end_s)
        slots = (calendar.day - first) * 24 + calendar.hour
        # When the clock repeats an hour, the first counts, so that the second does not revise it.
        kept &= np.diff(slots, prepend=-1) > 0
        by_slot = np.full((len(table), (last + 1 - first) * 24), np.nan)
        by_slot[:, slots[kept]] = table[:, kept]
        inflow, consumption, passed_on, coverage, resolution_m3 = by_slot.reshape(5, -1, 24)
        return Days(
            first=first,
            inflow=inflow,
            consumption=consumption,
            passed_on=passed_on,
            coverage=np.where(np.isnan(consumption), 0, np.nan_to_num(coverage)),
            resolution_m3=np.where(resolution_m3 >= COARSE_M3, resolution_m3, 0),
            holiday=days_off(self.country, self.holidays, self.zone.key, first, last),
            layout_changes=tuple(sorted(set(map(self.day, self.layout_changes)))),
            night=self.night,
        )
