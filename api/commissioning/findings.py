"""Applies the checks to the settings, the results and a survey of the meters."""

import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

from analytics.savings.daily import MIN_REGISTERED_SHARE
from analytics.store.alarms import OPEN_STATES, Selection, list_alarms
from analytics.store.latest import data_ends
from api.commissioning.checks import WORDING, Check
from api.rest.context import Context
from api.rest.receivers import list_receivers
from api.rest.shapes import EVERYTHING
from core.alarms import Kind, Severity
from core.tabular.names import natural_sort_key
from ingest.pipeline.meter_gaps import MeterSurvey, survey_meters
from ingest.pipeline.meter_table import FoundMeters, MeterTable
from ingest.pipeline.recovery import due_meters

_QUICK_S = 2  # a survey that takes longer is kept, and renewed after a page has been sent
_KEPT_TIMES = 15  # for this many times as long as it took
_METERS_NAMED = 3
_MUST_TELL = (Kind.BURST, Kind.LEAK)


class Finding(NamedTuple):
    """About a district, a receiver or the whole site."""

    district: str = ""
    receiver: str = ""
    detail: str = ""


Failures = list[Finding] | FoundMeters


class Survey(NamedTuple):
    meters: MeterSurvey
    time_s: float


class KeptSurvey:
    """Very many refused meters take seconds, so pages then show the last survey and its time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: Survey | None = None
        self._due_s = 0.0

    def latest(self, ctx: Context) -> Survey:
        if kept := self._kept:
            return kept
        with self._lock:
            return self._kept or self._survey(ctx)

    def renew_if_due(self, ctx: Context) -> None:
        if self._kept and time.monotonic() >= self._due_s and self._lock.acquire(blocking=False):
            try:
                self._survey(ctx)
            finally:
                self._lock.release()

    def _survey(self, ctx: Context) -> Survey:
        before_s = time.thread_time()
        recovering = {one.meter_id for one in due_meters(ctx.services.intake)}
        meters = survey_meters(MeterTable(ctx.state, ctx.services.meters(), ctx.now_s), recovering)
        survey, took_s = Survey(meters, ctx.now_s), time.thread_time() - before_s
        self._due_s = time.monotonic() + _KEPT_TIMES * took_s
        self._kept = survey if took_s > _QUICK_S else None
        return survey


def district_names(ctx: Context) -> list[str]:
    return sorted({*ctx.services.meters().districts, *data_ends(ctx.state)}, key=natural_sort_key)


def findings(ctx: Context, survey: MeterSurvey) -> dict[Check, Failures]:
    """Every check, in order, with what fails it."""
    site, districts = ctx.site, district_names(ctx)
    receivers = list_receivers(ctx, EVERYTHING).items
    has_baseline = site.savings.baseline or any(one.baseline for one in site.districts.values())
    found: dict[Check, Failures] = {
        Check.NO_METERS: [] if districts else [Finding()],
        Check.NO_RECEIVERS: [] if any(one.type for one in receivers) else [Finding()],
        Check.RECEIVER_DOWN: [
            Finding(receiver=one.name, detail=one.problem or "")
            for one in receivers
            if one.type and one.state != "receiving"
        ],
        Check.NO_RECIPIENTS: _untold(ctx, districts),
        Check.CANNOT_BALANCE: list(_unbalanced(ctx, survey, districts)),
        Check.FEW_CUSTOMERS_READ: list(_few_customers_read(ctx, survey, districts)),
        Check.NO_DISTRICT_DATA: list(_without_data(ctx, districts)),
        Check.NO_BASELINE: [] if has_baseline else [Finding()],
    }
    found |= {Check(gap): entries for gap, entries in survey.gaps.items()}
    return {check: found[check] for check in Check}


def _untold(ctx: Context, districts: list[str]) -> list[Finding]:
    """A crew's route hears only of its own jobs. SCADA hears of every alarm."""
    routes = [route for route in ctx.site.notify if route.alarms and not route.crew]
    if ctx.site.scada:
        return []
    if not routes:
        return [Finding()]
    return [
        Finding(name)
        for name in districts
        if not all(any(r.takes(name, kind, Severity.HIGH) for r in routes) for kind in _MUST_TELL)
    ]


def _unbalanced(ctx: Context, survey: MeterSurvey, districts: list[str]) -> Iterator[Finding]:
    gettext, ends = ctx.t.gettext, data_ends(ctx.state)
    doubts = list_alarms(ctx.state, Selection(kinds=[Kind.NEGATIVE_BALANCE], states=OPEN_STATES))
    negative = {one.finding.district: one.finding for one in doubts if one.is_running}
    for name in districts:
        # Results without any inlet in the list come from imported flows.
        if not survey.inlets[name] and (survey.former_inlets[name] or not ends.get(name)):
            yield Finding(
                name, detail=gettext("No inlet is in service. Add one, or import its flows.")
            )
        elif unread := survey.unread_boundary.get(name):
            causes = [f"{meter}: {gettext(WORDING[Check(gap)].title)}." for meter, gap in unread]
            more = ["…"] if len(causes) > _METERS_NAMED else []
            yield Finding(name, detail=" ".join(causes[:_METERS_NAMED] + more))
        elif not ends.get(name):
            yield Finding(name, detail=gettext("It waits for its first whole hour of readings."))
        elif name in negative:
            yield Finding(name, detail=ctx.t.say(negative[name].evidence))


def _few_customers_read(
    ctx: Context, survey: MeterSurvey, districts: list[str]
) -> Iterator[Finding]:
    for name in districts:
        read, listed = survey.read_customers[name], survey.customers[name]
        if read < MIN_REGISTERED_SHARE * listed:
            detail = ctx.t.gettext(
                "Customers read: {read:.0f} of {listed:.0f}. At least {share:.0%} are needed.",
                read=read,
                listed=listed,
                share=MIN_REGISTERED_SHARE,
            )
            yield Finding(name, detail=detail)


def _without_data(ctx: Context, districts: list[str]) -> Iterator[Finding]:
    labels = (
        ctx.t.gettext("Connections are missing."),
        ctx.t.gettext("The length of mains is missing."),
        ctx.t.gettext("The mean pressure is missing."),
    )
    for name in districts:
        one = ctx.site.district(name)
        values = one.connections, one.mains_km, one.mean_pressure_m
        if missing := [label for label, value in zip(labels, values, strict=True) if not value]:
            yield Finding(name, detail=" ".join(missing))
