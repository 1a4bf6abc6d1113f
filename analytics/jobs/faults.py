"""Bringing a district's alarms up to date, except those for leaks in the network."""

import math
from collections.abc import Sequence

from analytics import faults
from analytics.alarms.reconcile import reconcile
from analytics.balance import FROZEN_LOOK_BACK_S
from analytics.bursts.findings import without_standstills
from analytics.hours import Grid
from analytics.jobs.flow_events import raise_supply_losses
from analytics.jobs.unread_meters import with_unread_meters
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import has_negative_hour, stored_extent, stored_hours
from analytics.store.flow_events import standing_events
from analytics.store.hourly_volumes import stored_events
from analytics.store.planned_work import list_work
from analytics.volumes.events import Event, What
from analytics.volumes.supply_points import Installation
from core.alarms import Kind
from core.localtime import HOUR_S
from core.site import Site
from core.storage.database import Database
from core.storage.invalid_spans import InvalidSpan


def update_faults(
    site: Site,
    state: Database,
    district: str,
    boundary_meters: Sequence[Installation],
    since_s: float,
    horizon_s: float,
    now_s: float,
    *,
    from_flows: bool,
    invalid: Sequence[InvalidSpan] = (),
) -> None:
    """Work out the faults again from `since_s` on. Silence is measured up to `horizon_s`."""
    events = _events_since(state, district, since_s)
    if from_flows:
        events = [event for event in events if event.what is not What.SILENT]
    work = [(one.start_s, one.end_s) for one in list_work(state, district)]
    work += [(span.start_s, span.end_s) for span in invalid]  # they explain a silence too
    negative: list[Event] = []
    if extent := stored_extent(state, district):
        since_s = min(since_s, extent[1])
        from_s = min(since_s, _earliest_raised_s(state, district, since_s, from_flows))
        back_s = FROZEN_LOOK_BACK_S if from_flows else faults.NEGATIVE_LOOK_BACK_S
        start_s = Grid(site.zone).floor(max(from_s - back_s, extent[0]))
        if from_flows or has_negative_hour(state, district, start_s):
            hours = stored_hours(state, district, start_s, extent[1])
            found = faults.negative_balances(hours, work, from_s)
            negative = [event for event in found if _after(event, since_s)]
            if from_flows:
                events += [event for event in faults.flow_faults(hours) if _after(event, since_s)]

    events = faults.at_horizon(events, _silent_after_s(site, district), horizon_s)
    outages = []
    if silences := list(filter(faults.is_silence, events)):
        since = Selection(kinds=[Kind.RECEIVER_SILENT], start_s=min(e.start_s for e in silences))
        outages = [alarm.finding for alarm in list_alarms(state, since)]
    findings = faults.findings(district, events + negative, work, outages)
    if findings:
        first_s = min(finding.started_s for finding in findings)
        findings = without_standstills(findings, standing_events(state, district, first_s))
    findings = with_unread_meters(state, district, boundary_meters, findings, now_s)
    reconcile(state, district, faults.KINDS, findings, since_s, now_s)
    raise_supply_losses(state, district, since_s, now_s)


def _events_since(state: Database, district: str, since_s: float) -> list[Event]:
    """Includes the earlier meter faults that overlap these, because they share one alarm."""
    events = stored_events(state, district, since_s)
    others = [event for event in events if not faults.is_meter_fault(event)]
    spells = list(filter(faults.is_meter_fault, events))
    while (start_s := min((event.start_s for event in spells), default=since_s)) < since_s:
        since_s = start_s
        earlier = filter(faults.is_meter_fault, stored_events(state, district, since_s))
        spells = [event for event in earlier if _after(event, since_s)]
    return others + spells


def _after(event: Event, since_s: float) -> bool:
    return event.end_s is None or event.end_s > since_s


def _earliest_raised_s(state: Database, district: str, since_s: float, from_flows: bool) -> float:
    """An alarm that is found in the hours must be worked out again from its beginning."""
    kinds = [Kind.NEGATIVE_BALANCE, *[Kind.INLET_SILENT] * from_flows]
    alarms = list_alarms(state, Selection(district, kinds, start_s=since_s))
    return min((alarm.finding.raised_s for alarm in alarms), default=math.inf)


def _silent_after_s(site: Site, district: str) -> float:
    """A meter is not called silent before its receiver would be, as between daily uploads."""
    receivers_s = [60 * receiver.silent_after_minutes + HOUR_S for receiver in site.receivers]
    return max([site.district(district).inlet_silent_hours * HOUR_S, *receivers_s])
