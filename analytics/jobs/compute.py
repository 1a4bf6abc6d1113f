"""Bringing every result up to the newest data.

A run may stop at any point: what it has stored is consistent, and the next run does the rest.
"""

import fcntl
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass

from analytics.jobs.detect_leaks import detect_leaks
from analytics.jobs.districts import Update, Updater
from analytics.jobs.faults import judge_faults
from analytics.jobs.hourly_volumes import Available
from analytics.jobs.inputs import Inputs, inputs_of
from analytics.jobs.publish import store_hours, store_nights
from analytics.joined import unions
from analytics.store.planned_work import pending_reviews
from core.localtime import DAY_S, EARLIEST_S
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore
from core.storage.stores import open_mirror

Progress = Callable[[int, int], None]

# Data outside these times has a wrong date, and would fill the years between with empty hours.
_MOST_AHEAD_S = DAY_S
_LIVE_AHEAD_S = 60  # the service leaves what is dated later until more data comes

# Other writers wait for each write, so it is kept short.
_DISTRICTS_PER_WRITE, _HOURS_PER_WRITE = 25, 10_000


def compute(
    site: Site,
    state: Database,
    series: SeriesStore,
    meters: MeterList,
    now_s: float,
    progress: Progress | None = None,
    *,
    live: bool = True,
) -> None:
    """Bring hours, nights and alarms up to date. `progress` hears of work done and in all.

    With `live`, data is expected up to `now_s`, so its absence is silence.
    """
    with _alone(state), _unsynced(state):
        stored = state.row("SELECT cursor, listened_s FROM compute_progress")
        cursor, listened_s = stored or (None, None)
        changes, cursor = series.changes(cursor)
        first_s, last_s = series.span() or (math.inf, -math.inf)
        latest_s = now_s + (_LIVE_AHEAD_S if live else _MOST_AHEAD_S)
        available = Available(
            max(first_s, EARLIEST_S), min(last_s, latest_s), series.kept_since_s()
        )
        flow_districts, joined = frozenset(series.flow_districts()), unions(site.districts)
        in_unions = {name for union, members in joined.items() for name in (union, *members)}
        present = {*meters.districts, *flow_districts, *in_unions}
        earlier = {row[0] for row in state.rows("SELECT district FROM districts")}
        inputs = inputs_of(site, meters, present | earlier)
        altered = {name: one.changed_since_s(state) for name, one in inputs.items()}
        since = dict(altered)
        for district, changed_s, _ in changes:
            if district in since:
                since[district] = min(since[district], changed_s)

        listened_s = now_s if live else listened_s
        horizon_s = max(min(last_s, now_s), listened_s or -math.inf)
        from_flows = flow_districts - in_unions
        writer = _Writer(site, state, inputs, altered, available, from_flows, horizon_s, now_s)
        updater = Updater(site, state, series, inputs, flow_districts, available)
        singles = [name for name in inputs if name not in in_unions and since[name] < math.inf]
        total = len(singles) + len(joined) + 1
        for done, name in enumerate([*singles, *joined], 1):
            if name not in joined:
                writer.add([updater.single(name, since[name])])
            elif (since_s := min(since[one] for one in (name, *joined[name]))) < math.inf:
                writer.add(updater.joined(name, joined[name], since_s))
            if progress:
                progress(done, total)
        with state.transaction() as connection:
            writer.finish(present)
            sql = "INSERT OR REPLACE INTO compute_progress VALUES (1, ?, ?)"
            connection.execute(sql, (cursor, listened_s))
        _pass_on(site, state, now_s)
        if progress:
            progress(total, total)


@dataclass
class _Writer:
    """Stores updates a few districts at a time, each with its nights and alarms."""

    site: Site
    state: Database
    inputs: Mapping[str, Inputs]
    altered: Mapping[str, float]  # from when each district's inputs have changed
    available: Available
    from_flows: frozenset[str]
    horizon_s: float
    now_s: float

    def __post_init__(self) -> None:
        self._unions = unions(self.site.districts)
        self._reviews = pending_reviews(self.state)[0]
        self._waiting: list[Update] = []
        self._unjudged = set(self.inputs)

    def add(self, updates: list[Update]) -> None:
        self._waiting += updates
        hours = sum(len(update.hours.hour_s) for update in self._waiting)
        if len(self._waiting) >= _DISTRICTS_PER_WRITE or hours >= _HOURS_PER_WRITE:
            self._write()

    def finish(self, present: set[str]) -> None:
        """Also judge the districts without new data, and forget those that have gone."""
        self._write()
        for district in sorted(self._unjudged):
            self._judge(district, math.inf)
        with self.state.transaction() as connection:
            connection.execute("UPDATE districts SET computed_s = ?", (self.now_s,))
            for district in self.inputs.keys() - present:
                sql = "DELETE FROM districts WHERE district = ? AND first_hour_s IS NULL"
                if connection.execute(sql, (district,)).rowcount:
                    sql = "DELETE FROM district_inputs WHERE district = ?"
                    connection.execute(sql, (district,))

    def _write(self) -> None:
        with self.state.transaction():
            for update in self._waiting:
                self._store(update)
        self._waiting.clear()

    def _store(self, update: Update) -> None:
        site, state, district = self.site, self.state, update.district
        inputs, altered_s = self.inputs[district], self.altered[district]
        if update.tallied:
            update.tallied.store(self.available.kept_since_s)
        changed_s = store_hours(state, district, update.hours, update.extent, self.now_s)
        nights_since_s = changed_s
        if altered_s < math.inf:
            inputs.store(state)
            # Allowances and the night window apply to every night.
            changed_s, nights_since_s = min(changed_s, max(altered_s, 0)), 0
        if nights_since_s < math.inf and district not in self._unions:
            customers = inputs.points.lasting_customers
            store_nights(site, state, district, customers, int(nights_since_s))
        self._judge(district, min(changed_s, update.events_since_s))
        if changed_s < math.inf:
            state.rows(
                "INSERT INTO unwatched VALUES (?, ?)"
                " ON CONFLICT DO UPDATE SET since_s = min(since_s, excluded.since_s)",
                (district, changed_s),
            )

    def _judge(self, district: str, since_s: float) -> None:
        self._unjudged.discard(district)
        since_s = min(since_s, self._reviews.get(district, math.inf))
        site, state, from_flows = self.site, self.state, district in self.from_flows
        judge_faults(
            site, state, district, since_s, self.horizon_s, self.now_s, from_flows=from_flows
        )


def _pass_on(site: Site, state: Database, now_s: float) -> None:
    """Hand the changed hours to the detector and the mirror."""
    changed: dict[str, float] = dict(map(tuple, state.rows("SELECT * FROM unwatched")))
    detect_leaks(site, state, changed, now_s)
    if mirror := open_mirror(site):
        with closing(mirror):
            mirror.push(state, changed)
    if changed:
        with state.transaction() as connection:
            connection.execute("DELETE FROM unwatched")


@contextmanager
def _alone(state: Database) -> Iterator[None]:
    """Wait for any other run on this state, in this process or another."""
    with state.path.with_name("compute.lock").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@contextmanager
def _unsynced(state: Database) -> Iterator[None]:
    """Results need not wait for the disk: what a power cut undoes, the next run does again."""
    state.rows("PRAGMA synchronous = NORMAL")
    try:
        yield
    finally:
        state.rows("PRAGMA synchronous = FULL")
