"""Leak detection for one district, from its hours to its findings. Start reading here."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from analytics.balance import Hours
from analytics.leaks.days import day_date, slot_start_s
from analytics.leaks.detector import process_day
from analytics.leaks.expected import Band, hourly_band, night_baseline_m3h
from analytics.leaks.findings import describe, describe_night_rise, slot_end_s
from analytics.leaks.history import History, HourReader
from analytics.leaks.parameters import HISTORY_DAYS, LeakParameters
from analytics.leaks.results import Basis, Status, Watch
from analytics.leaks.rising_night_flow import follow_night_flow
from analytics.leaks.state import DetectorState, LeakEvent
from analytics.leaks.under_registration.diagnosis import ExitMeters, MeterCheck
from core.alarms import Alarm, Finding
from core.settings.balance import NightSettings

# Data is mostly late by hours or days. Older changes resume from a less frequent checkpoint.
DAILY_CHECKPOINTS, CHECKPOINT_EVERY_DAYS = 4, 28

_DEFAULT_NIGHT = NightSettings()

AlarmsInHand = Callable[[float], Sequence[Alarm]]


class Checkpoint(NamedTuple):
    """The detector's state at the start of a day, from which a later call can resume."""

    day: int
    state: str  # a DetectorState, as JSON
    # False spares the meter check of events that are over. It must be true if an earlier call
    # reported under-registration, which can last longer than its event.
    had_under_registration: bool = True


class Report(NamedTuple):
    """One event of the detector, and what is reported for it."""

    basis: Basis
    as_leak: Finding  # the event described as a burst or leak
    findings: list[Finding]  # that, or what takes its place if meters under-register


@dataclass(frozen=True)
class DistrictLeaks:
    """The result of `detect`. After a checkpoint, it covers only what may have changed."""

    district: str
    reports: list[Report]
    band: Band  # to show it, use `expected.valid_band`
    night_baselines: dict[date, float]  # m³/h by morning; to show them, `expected.valid_baselines`
    watch: Watch | None  # None for a district without hours
    checkpoints: list[Checkpoint]
    resumed_day: int | None = None
    final_until_s: float = -math.inf  # earlier findings that cleared by this time still stand
    night_rises: Sequence[Finding] = ()

    @property
    def findings(self) -> list[Finding]:
        leaks = [finding for report in self.reports for finding in report.findings]
        return [*leaks, *self.night_rises]


def detect(
    district: str,
    hours: Hours | HourReader,
    zone: ZoneInfo,
    parameters: LeakParameters,
    *,
    night: NightSettings = _DEFAULT_NIGHT,
    target_night_flow_m3h: float | None = None,
    country: str | None = None,
    holidays: Sequence[date] = (),
    planned_work: Sequence[tuple[float, float]] = (),
    layout_changes: Sequence[float] = (),
    exit_meters: ExitMeters = lambda _: (),
    alarms_in_hand: AlarmsInHand = lambda _: (),
    resume: Checkpoint | None = None,
) -> DistrictLeaks:
    """Find a district's leaks, slow losses and under-registration, and the flow expected of it.

    Times are in seconds since 1970.

    Args:
        district: The name to put in the results.
        hours: Its hourly balances, on the hours of `Grid(zone)`.
        zone: Its time zone.
        parameters: The tuning values.
        night: The window of the minimum night flow.
        target_night_flow_m3h: What the night flow is compared with. None is the district's best.
        country: Whose public holidays count as Sundays. None is the zone's country; "" is none.
        holidays: Further days off.
        planned_work: The start and end of each span to leave out.
        layout_changes: The times at which the district's meters changed.
        exit_meters: Names the meters through which water leaves, for the text of a finding.
        alarms_in_hand: Gives the acknowledged or assigned alarms that were open at or after a
            time. These stay open until the flow falls, however long that takes.
        resume: A checkpoint of an earlier call, from a day before any hour that has changed.
    """
    reader = HourReader.of(hours)
    if reader.hours_s is None:
        return DistrictLeaks(district, [], hourly_band({}, zone), {}, None, [])
    history = History(reader, zone, country, holidays, planned_work, layout_changes, night)
    first, last = map(history.day, reader.hours_s)
    state, resumed_day, final_until_s = DetectorState(), None, -math.inf
    if resume:
        state, first, resumed_day = DetectorState.from_json(resume.state), resume.day, resume.day
        final_until_s = slot_start_s(24 * first - parameters.events.resume_h - 1, zone)

    days = history.days(first - HISTORY_DAYS, last)
    events = {event.raised: event for event in state.events}
    rises = {rise.raised: rise} if (rise := state.night_rise) else {}
    in_hand = partial(_is_in_hand, zone, alarms_in_hand)
    checkpoints, expectations, baselines = [], {}, {}
    for day in range(first, last + 1):
        is_kept = day > last - DAILY_CHECKPOINTS or day % CHECKPOINT_EVERY_DAYS == 0
        if is_kept and day != resumed_day:
            checkpoints.append(Checkpoint(day, state.to_json()))
        if (window := days.window(day, parameters)) is None:
            continue
        follow_night_flow(state, window, parameters, target_night_flow_m3h, in_hand)
        if rise := state.night_rise:
            rises[rise.raised] = rise
        expectation = process_day(state, window, parameters)
        events |= {event.raised: event for event in state.events}
        if expectation is not None:
            expectations[day] = expectation
            nights = parameters.reporting.baseline_nights
            if math.isfinite(flow_m3h := night_baseline_m3h(window, expectation, night, nights)):
                baselines[day_date(day)] = flow_m3h

    last_slot = state.last_tested or 0
    meters = MeterCheck(history, list(events.values()), last_slot, exit_meters, parameters)
    may_last = resume is not None and resume.had_under_registration
    reports = []
    for event in events.values():
        is_over = event.cleared and slot_end_s(event.cleared, zone) <= final_until_s
        if not is_over or (may_last and meters.lasts_beyond(event, final_until_s)):
            as_leak = _as_leak(district, event, zone, parameters, alarms_in_hand)
            reports.append(Report(event.basis, as_leak, meters.findings(event, as_leak)))
    band, watch = hourly_band(expectations, zone), _watch(district, state, zone, parameters)
    slow = [
        describe_night_rise(district, rise, raised, zone, parameters.reporting)
        for raised, rise in rises.items()
        if raised is not None
    ]
    return DistrictLeaks(
        district, reports, band, baselines, watch, checkpoints, resumed_day, final_until_s, slow
    )


def _is_in_hand(zone: ZoneInfo, alarms_in_hand: AlarmsInHand, event: LeakEvent) -> bool:
    """Whether people kept the alarm open after its rise was accepted as normal."""
    raised_s = slot_end_s(event.raised, zone)
    accepted_s = event.accepted and slot_end_s(event.accepted[0], zone)
    return any(
        alarm.finding.raised_s == raised_s and alarm.finding.cleared_s != accepted_s
        for alarm in alarms_in_hand(raised_s)
    )


def _as_leak(
    district: str,
    event: LeakEvent,
    zone: ZoneInfo,
    parameters: LeakParameters,
    alarms_in_hand: AlarmsInHand,
) -> Finding:
    finding = describe(district, event, zone, parameters.reporting)
    if event.accepted is None:
        return finding
    running = describe(district, replace(event, accepted=None), zone, parameters.reporting)
    stays_open = any(
        alarm.finding.raised_s == finding.raised_s
        and alarm.finding.cleared_s != finding.cleared_s
        and (alarm.closed_s is None or running.cleared_s is not None)
        for alarm in alarms_in_hand(finding.raised_s)
    )
    return running if stays_open else finding


def _watch(
    district: str, state: DetectorState, zone: ZoneInfo, parameters: LeakParameters
) -> Watch:
    learning = state.days_learned < parameters.data.fewest_days
    provisional = state.days_learned < parameters.data.provisional_days
    status = Status.PROVISIONAL if provisional else Status.WATCHED
    return Watch(
        district,
        Status.LEARNING if learning else status,
        state.profile_basis,
        state.days_learned,
        None if state.last_tested is None else slot_end_s(state.last_tested, zone),
        None if learning else state.smallest_leak_m3h,
    )
