"""Open jobs and past repairs on the map."""

from collections import defaultdict
from collections.abc import Sequence

from analytics.store.alarms import OPEN_STATES, Selection, list_alarms
from analytics.store.repair_records import get_record, placed_repairs
from api.maps.districts import Area
from api.maps.layers import Feature, Geometry, Layer, feature, point
from api.maps.meters import placed_meters
from api.rest.context import Context
from api.words import word
from core.alarms import Alarm, Job

_MOST_REPAIRS = 500


def job_layers(ctx: Context, areas: Sequence[Area]) -> list[Layer]:
    """A job is at its reported position, else at its meter, else in the middle of its district."""
    t, placed = ctx.t, placed_meters(ctx)
    reported, at_meters, by_district = [], [], defaultdict(list)
    jobs = Selection(states=OPEN_STATES, now_s=ctx.now_s, with_crew_or_position=True)
    for alarm in list_alarms(ctx.state, jobs):
        if alarm.job is Job.REPAIRED:
            continue
        record, finding = get_record(ctx.state, alarm.id), alarm.finding
        if record.longitude is not None and record.latitude is not None:
            place = point(record.longitude, record.latitude)
            details = [_summary(ctx, alarm), *filter(None, [record.place])]
            reported.append(_job(ctx, alarm, place, details))
        elif finding.subject and (meter := placed.at_point(finding.district, finding.subject)):
            at_meters.append(_job(ctx, alarm, meter, [_summary(ctx, alarm), finding.subject]))
        else:
            by_district[finding.district].append(alarm)
    somewhere = t.gettext("Job, place not known yet")
    in_districts = [
        feature(
            area.geometry,
            "loss",
            symbol="circle",
            title=f"{area.district}: {somewhere}",
            href=f"/alarms/{alarms[0].id}",
            details=[_summary(ctx, alarm) for alarm in alarms],
        )
        for area in areas
        if (alarms := by_district.get(area.district))
    ]
    return [
        Layer("district-jobs", somewhere, in_districts, plain=any(area.plain for area in areas)),
        Layer("meter-jobs", t.gettext("Job"), at_meters, plain=placed.plain),
        Layer("jobs", t.gettext("Job"), reported),
    ]


def repair_layer(ctx: Context) -> Layer:
    t, features = ctx.t, []
    for alarm_id, time_s, record in placed_repairs(ctx.state, _MOST_REPAIRS):
        assert record.longitude is not None and record.latitude is not None
        details = [record.leak_kind and t.gettext(word(record.leak_kind)), record.place]
        features.append(
            feature(
                point(record.longitude, record.latitude),
                "good",
                symbol="cross",
                title=f"{t.gettext('Repaired')}: {t.time(time_s, 'd MMM y')}",
                href=f"/alarms/{alarm_id}",
                details=[text for text in details if text],
            )
        )
    return Layer("repairs", t.gettext("Past repair"), features)


def _job(ctx: Context, alarm: Alarm, place: Geometry, details: list[str]) -> Feature:
    title = f"{alarm.finding.district}: {ctx.t.gettext('Job')}"
    href = f"/alarms/{alarm.id}"
    return feature(place, "loss", symbol="diamond", title=title, href=href, details=details)


def _summary(ctx: Context, alarm: Alarm) -> str:
    kind, job = ctx.t.gettext(word(alarm.finding.kind)), alarm.job
    return " · ".join(filter(None, [kind, alarm.assignee, job and ctx.t.gettext(word(job))]))
