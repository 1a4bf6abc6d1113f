"""Judging one district from its last checkpoint, and storing what was expected of it."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from analytics.hours import Floats, Grid
from analytics.jobs.watch_days import load_days
from analytics.leaks.days import Window, day_date, day_number, slot_start_s
from analytics.leaks.detector import RESUME_H, Expectation, process_day
from analytics.leaks.findings import slot_end_s
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.results import Status
from analytics.leaks.robust import median
from analytics.leaks.state import DetectorState, LeakEvent
from analytics.leaks.thresholds import FEWEST_DAYS, PROVISIONAL_DAYS
from analytics.leaks.weekly_profile import HISTORY_DAYS
from core.localtime import HOUR_S, local_date, span_s
from core.site import Site
from core.storage.database import Database

# Data is mostly late by hours or days; older changes resume from a sparser checkpoint.
_DAILY_CHECKPOINTS, _CHECKPOINT_EVERY_DAYS = 4, 28
_BASELINE_NIGHTS = 14


@dataclass
class Run:
    """What judging a district again from the day `first` gave."""

    first: int | None  # None for its whole history
    memory: DetectorState
    has_hours: bool = True
    events: dict[int, LeakEvent] = field(default_factory=dict)  # by the slot of raising
    checkpoints: dict[int, str] = field(default_factory=dict)
    bands: dict[int, Floats] = field(default_factory=dict)
    night_baselines: dict[int, float] = field(default_factory=dict)

    def settled_s(self, site: Site) -> float:
        """Alarms that cleared before this time cannot have changed."""
        if self.first is None:
            return -np.inf
        return slot_start_s(24 * self.first - RESUME_H - 1, site.zone)


def judge_district(site: Site, state: Database, district: str, since_s: float) -> Run:
    """Reads only, so that a long history holds no lock."""
    first_s, last_s = state.rows(
        "SELECT (SELECT min(hour_s) FROM balances WHERE district = :district),"
        " (SELECT max(hour_s) FROM balances WHERE district = :district)",
        {"district": district},
    )[0]
    if first_s is None:
        return Run(None, DetectorState(), has_hours=False)
    first, last = (day_number(local_date(time_s, site.zone)) for time_s in (first_s, last_s))
    saved = None
    if since_s > first_s:
        saved = state.row(
            "SELECT day, memory FROM watch_checkpoints WHERE district = ? AND day <= ?"
            " ORDER BY day DESC LIMIT 1",
            (district, day_number(local_date(min(since_s, last_s), site.zone))),
        )
    run = (
        Run(None, DetectorState())
        if saved is None
        else Run(saved[0], DetectorState.from_json(saved[1]))
    )
    first = first if run.first is None else run.first
    days = load_days(site, state, district, first - HISTORY_DAYS, last)
    run.events = {event.raised: event for event in run.memory.events}
    for day in range(first, last + 1):
        if day != run.first and _is_kept(day, last):
            run.checkpoints[day] = run.memory.to_json()
        if (window := days.window(day)) is None:
            continue
        expectation = process_day(
            run.memory, window, LeakParameters(sensitivity=site.detection.sensitivity)
        )
        run.events |= {event.raised: event for event in run.memory.events}
        if expectation is not None:
            expected, margin = expectation.inflow_m3, expectation.margin_m3
            run.bands[day] = np.array([expected, expected - margin, expected + margin])
            run.night_baselines[day] = _night_baseline(site, window, expectation)
    return run


def store_run(site: Site, state: Database, district: str, run: Run, settings: str) -> None:
    first = day_number(date.min) if run.first is None else run.first
    first_s = -np.inf if run.first is None else slot_start_s(24 * first, site.zone)
    memory = run.memory
    status = Status.PROVISIONAL if memory.days_learned < PROVISIONAL_DAYS else Status.WATCHED
    learning = memory.days_learned < FEWEST_DAYS
    with state.transaction() as connection:
        connection.execute(
            "DELETE FROM watch_checkpoints WHERE district = ? AND day > ?", (district, first)
        )
        if run.checkpoints:
            connection.execute(
                "DELETE FROM watch_checkpoints WHERE district = ? AND day <= ? AND day % ?",
                (district, max(run.checkpoints) - _DAILY_CHECKPOINTS, _CHECKPOINT_EVERY_DAYS),
            )
            connection.executemany(
                "INSERT INTO watch_checkpoints VALUES (?, ?, ?)",
                ((district, day, text) for day, text in run.checkpoints.items()),
            )
        connection.execute(
            "DELETE FROM expected WHERE district = ? AND hour_s >= ?", (district, first_s)
        )
        connection.executemany(
            "INSERT INTO expected VALUES (?, ?, ?, ?, ?)",
            ((district, *row) for row in _band_rows(site, run.bands)),
        )
        connection.execute(
            "DELETE FROM night_baselines WHERE district = ? AND date >= ?",
            (district, day_date(first).isoformat()),
        )
        connection.executemany(
            "INSERT INTO night_baselines VALUES (?, ?, ?)",
            (
                (district, day_date(day).isoformat(), round(baseline_m3h, 4))
                for day, baseline_m3h in run.night_baselines.items()
                if np.isfinite(baseline_m3h)
            ),
        )
        if not run.has_hours:
            connection.execute("DELETE FROM watches WHERE district = ?", (district,))
            return
        connection.execute(
            "INSERT OR REPLACE INTO watches VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                district,
                Status.LEARNING if learning else status,
                memory.pattern_basis,
                memory.days_learned,
                None if memory.judged is None else slot_end_s(memory.judged, site.zone),
                None if learning else memory.smallest_leak_m3h,
                settings,
            ),
        )


def _is_kept(day: int, last: int) -> bool:
    return day > last - _DAILY_CHECKPOINTS or day % _CHECKPOINT_EVERY_DAYS == 0


def _night_baseline(site: Site, window: Window, expectation: Expectation) -> float:
    """The usual lowest hour of recent nights, each brought to today's normal level."""
    hours = (site.night.start_hour + np.arange(site.night.length_h)) % 24
    lowest = np.fmin.reduce(window.inflow[:-1, hours], axis=1) - expectation.past_excess_m3h
    known = lowest[lowest == lowest][-_BASELINE_NIGHTS:]
    return float(median(known)) if known.size else np.nan


def _band_rows(site: Site, bands: dict[int, Floats]) -> list[list[float]]:
    if not bands:
        return []
    grid, first, last = Grid(site.zone), min(bands), max(bands)
    start_s, end_s = map(grid.ceil, span_s(day_date(first), day_date(last), site.zone))
    calendar = grid.calendar(start_s, end_s)
    table = np.full((last + 1 - first, 3, 24), np.nan)
    table[np.array(list(bands)) - first] = list(bands.values())
    band = table[calendar.day - first, :, calendar.hour].round(4)
    # Only a district that exports more than it takes is expected below zero.
    band[:, 1] = np.maximum(band[:, 1], np.where(band[:, 0] >= 0, 0, -np.inf))
    rows = np.column_stack([np.arange(start_s, end_s, HOUR_S), band])
    known: list[list[float]] = rows[np.isfinite(rows).all(axis=1)].tolist()
    return known
