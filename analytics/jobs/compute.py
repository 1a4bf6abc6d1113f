"""The hourly run: bringing every result up to the newest data.

A run may stop at any point: what it has stored is consistent, and the next run does the rest.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from typing import NamedTuple

from analytics.balance import Hours
from analytics.jobs.detect_leaks import detect_leaks
from analytics.jobs.faults import update_faults
from analytics.jobs.flow_events import review_flows
from analytics.jobs.hourly_balances import Balance, hourly_balances
from analytics.jobs.hourly_volumes import hourly_volumes
from analytics.jobs.lost_districts import note_lost_hours, note_lost_meters
from analytics.jobs.nights import NewNights, new_nights
from analytics.jobs.plan import Available, District, Group, Plan, plan_run
from analytics.jobs.pool import Pool
from analytics.jobs.pressures import update_exponents, update_pressures
from analytics.jobs.rename import finish_rename, with_new_names
from analytics.jobs.stray_dates import report_strays
from analytics.jobs.undo_import import finish_undoing
from analytics.store import corrections, runs
from analytics.store.balances import Extent, store_hours, store_nights
from analytics.store.checkpoints import remove, unused_files
from analytics.store.hearing import record_wait
from analytics.store.hourly_volumes import NewDays, store_days
from analytics.store.revisions import revise_hours
from analytics.volumes.supply_points import Installation
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore
from core.storage.stores import open_mirror


class _Calculated(NamedTuple):
    """A district's new results. They may come from another process, so they hold nothing else."""

    review_s: float
    days: NewDays | None  # a union has none of its own
    events_since_s: float
    hours: Hours
    extent: Extent | None
    changed_s: float
    nights: NewNights | None
    boundary_meters: list[Installation]


_Results = list[tuple[District, _Calculated]]


def compute(
    site: Site,
    state: Database,
    series: SeriesStore,
    meters: MeterList,
    now_s: float,
    progress: Callable[[int, int], None] = lambda *_: None,
    *,
    live: bool = True,
    cores: int = 1,
) -> None:
    """Bring hours, nights and alarms up to date. `progress` is told the steps done and in all.

    With `live`, data is expected up to `now_s`, so a meter without it counts as silent.
    A long run uses as many `cores`, and gives the same results.
    """
    with runs.exclusive(state), ExitStack() as stack:
        # Corrections come first: one that was interrupted has left the data half changed.
        finish_rename(site, state, series)
        meters = with_new_names(site, state, series, meters)
        finish_undoing(site, state, series, meters)
        stack.enter_context(runs.without_waiting_for_disk(state))
        pool = stack.enter_context(Pool(site, state, series, cores))
        plan = plan_run(site, state, series, meters, now_s, pool, live=live)
        note_lost_meters(state, series, plan)
        steps = len(plan.changed) + 1
        results: _Results = []
        calculated = pool.map(
            partial(_calculate, available=plan.available, now_s=now_s), plan.changed
        )
        for done, ((members, union), found) in enumerate(
            zip(plan.changed, calculated, strict=True), 1
        ):
            for district, new in zip([*members, union] if union else members, found, strict=True):
                note_lost_hours(state, series, district, new.extent)
                results.append((district._replace(review_s=new.review_s), new))
            if runs.enough_to_write([len(new.hours.hour_s) for _, new in results]):
                _store(site, state, plan, results)
                results = []
            progress(done, steps)
        unchanged = [
            review_flows(site, state, series, one, plan.available) for one in plan.unchanged
        ]
        with state.transaction():
            _store(site, state, plan, results)
            for district in unchanged:
                boundary_meters = district.setup.points.own_boundary_meters
                _find_faults(site, state, plan, district, boundary_meters, math.inf)
            runs.finish(state, plan.cursor, plan.list_digest, plan.listened_s, plan.gone, now_s)
        # In a thread, since the other processes would stand idle meanwhile.
        removed = stack.enter_context(ThreadPoolExecutor(1)).submit(remove, unused_files(state))

        update_pressures(site, state, series, plan.horizon_s, now_s)
        # Leak detection compares neighbouring districts, so it waits until all are stored.
        changed = runs.changed_hours(state)
        detect_leaks(site, state, changed, now_s, pool, series)
        update_exponents(site, state)
        if mirror := open_mirror(site):
            with closing(mirror):
                mirror.push(state, changed)
        if changed:
            runs.clear_changed_hours(state)
        corrections.forget_lost_meters(state)
        removed.result()
        progress(steps, steps)


def _calculate(
    site: Site,
    state: Database,
    series: SeriesStore,
    groups: list[Group],
    available: Available,
    now_s: float,
) -> list[list[_Calculated]]:
    """One step for all, and then the next. The processor's caches make that 4% quicker."""
    reviewed = [
        [review_flows(site, state, series, one, available) for one in members]
        for members, _ in groups
    ]
    volumes = [
        [hourly_volumes(state, series, one, available, now_s) for one in own] for own in reviewed
    ]
    return [
        [
            _calculated(site, state, one)
            for one in hourly_balances(state, own, union, available.kept_since_s)
        ]
        for own, (_, union) in zip(volumes, groups, strict=True)
    ]


def _calculated(site: Site, state: Database, balance: Balance) -> _Calculated:
    volumes = balance.volumes
    return _Calculated(
        balance.district.review_s,
        volumes.new if volumes else None,
        volumes.events_since_s if volumes else math.inf,
        balance.hours,
        balance.extent,
        balance.changed_s,
        new_nights(site, state, balance),
        balance.district.setup.points.own_boundary_meters,
    )


def _store(site: Site, state: Database, plan: Plan, results: _Results) -> None:
    """A district's checkpoints, hours, nights and meter faults are stored together."""
    with state.transaction():
        for district, new in results:
            _, days, events_since_s, hours, extent, changed_s, nights, boundary_meters = new
            name = district.name
            if days:
                store_days(state, name, days, plan.available.kept_since_s)
            store_hours(state, name, hours, extent, plan.now_s, changed_s)
            revise_hours(state, name, site.zone, changed_s, district.stored, extent)
            if plan.listened_s == plan.now_s and extent and district.stored:
                record_wait(state, name, district.stored[1], extent[1], plan.now_s)
            if nights:
                store_nights(state, name, *nights)
            if district.edited_s < math.inf:
                runs.store_inputs(state, name, district.settings_digest, district.setup.points)
                changed_s = min(changed_s, max(district.edited_s, 0))
                report_strays(state, name, district.strays, plan.now_s)
            since_s = min(changed_s, events_since_s)
            _find_faults(site, state, plan, district, boundary_meters, since_s)
            if changed_s < math.inf:
                runs.add_changed_hours(state, name, changed_s)


def _find_faults(
    site: Site,
    state: Database,
    plan: Plan,
    district: District,
    boundary_meters: list[Installation],
    since_s: float,
) -> None:
    since_s, from_flows = min(since_s, district.review_s), district.has_flows and district.alone
    update_faults(
        site,
        state,
        district.name,
        boundary_meters,
        since_s,
        plan.horizon_s,
        plan.now_s,
        from_flows=from_flows,
        invalid=district.invalid_boundary(),
    )
