"""The overview, the ranking and each district's page."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from analytics.joined import unions
from analytics.store import balances
from analytics.store import leaks as detection
from analytics.store.alarms import ACTIVE_STATES, Selection, hidden_leaks, list_alarms
from analytics.store.latest import trend_values
from analytics.store.planned_work import list_work
from api.charts.district import balance_figure, heat_figure, night_figure
from api.charts.style import Events, Figure, Mark, Span
from api.rest import districts
from api.rest.alarms import select_alarms
from api.rest.context import Context, Viewer
from api.rest.overview import Overview, get_overview
from api.rest.shapes import Dates, Paging, Window
from api.web.drawings import lay_out
from api.web.render import render
from api.web.sensor_pages import district_part
from api.words import word
from core.alarms import NETWORK_LEAKS, Kind
from core.localtime import span_s

router = APIRouter()

_HOURLY_DAYS = 14
_NIGHTLY_DAYS = 90
_HEAT_DAYS = 3 * 366
_PRESET_DAYS = (7, 30, 90, 365)
_LISTED = Window(limit=8)
_RANKED_ON_A_PAGE = 10
_MOST_NEIGHBOURS = 12
# Customers' alarms are many, and say little about the district's own flows.
_CHARTED_KINDS = (
    *NETWORK_LEAKS,
    Kind.RISING_NIGHT_FLOW,
    Kind.NO_SUPPLY,
    Kind.BOUNDARY,
    Kind.NEGATIVE_BALANCE,
    Kind.INLET_FAULT,
    Kind.UNDER_READING,
)


@router.get("/")
def overview_page(request: Request, view: Annotated[Overview, Depends(get_overview)]) -> Response:
    return render(request, "overview.html", view=view)


@router.get("/districts")
def districts_page(
    request: Request,
    ctx: Viewer,
    window: Paging,
    order: districts.Order = "leakage",
    search: str = "",
) -> Response:
    page = districts.list_districts(ctx, Window(_RANKED_ON_A_PAGE, window.offset), order, search)
    feeds = districts.feeds_of(ctx.services.meters())
    if page.total > len(page.items) or search:  # a whole city's diagram would be unreadable
        shown = {district.name for district in page.items}
        feeds = tuple(pair for pair in feeds if pair[1] in shown)
    return render(request, "districts.html", page=page, **_network(ctx, feeds))


@router.get("/districts/{district:name}")
def district_page(request: Request, ctx: Viewer, district: str, dates: Dates) -> Response:
    """Unless dates are chosen, each chart shows the span that suits it."""
    hourly = districts.district_days(ctx, district, dates, _HOURLY_DAYS)
    first, last = districts.district_days(ctx, district, dates, _NIGHTLY_DAYS)
    newest = districts.newest_day(ctx)
    start_s, end_s = span_s(first, last, ctx.t.zone)
    heat_s = span_s(max(first, last - timedelta(days=_HEAT_DAYS)), last, ctx.t.zone)
    feeds = [pair for pair in districts.feeds_of(ctx.services.meters()) if district in pair]
    return render(
        request,
        "district.html",
        district=districts.get_district(ctx, district),
        joined=[name for name, parts in unions(ctx.site.districts).items() if district in parts],
        first=first,
        last=last,
        presets={days: (newest - timedelta(days=days - 1), newest) for days in _PRESET_DAYS},
        hours=hours_chart(ctx, district, *hourly),
        nights=nights_chart(ctx, district, first, last),
        heat=heat_figure(ctx.t, balances.balances(ctx.state, district, *heat_s)),
        unusable=_unusable_nights(ctx, district, first, last),
        alarms=select_alarms(ctx, _LISTED, Selection(district, start_s=start_s, end_s=end_s)),
        repairs=districts.list_repairs(ctx, _LISTED, district),
        **district_part(ctx, district, *hourly),
        **_network(ctx, feeds[:_MOST_NEIGHBOURS]),
    )


def hours_chart(ctx: Context, district: str, first: date, last: date) -> Figure | None:
    span = span_s(first, last, ctx.t.zone)
    hours = balances.balances(ctx.state, district, *span)
    expected = detection.expected(ctx.state, district, *span)
    return balance_figure(ctx.t, hours, expected, _events(ctx, district, *span))


def nights_chart(ctx: Context, district: str, first: date, last: date) -> Figure | None:
    nights = balances.nights(ctx.state, district, first, last)
    baselines = detection.night_baselines(ctx.state, district, first, last)
    events = _events(ctx, district, *span_s(first, last, ctx.t.zone))
    return night_figure(ctx.t, nights, baselines, events)


def _unusable_nights(ctx: Context, district: str, first: date, last: date) -> list[districts.Night]:
    nights = districts.read_nights(ctx, district, first, last)
    return [night for night in reversed(nights) if night.reason]


def _events(ctx: Context, district: str, start_s: float, end_s: float) -> Events:
    say = ctx.t.gettext
    selection = Selection(district, _CHARTED_KINDS, start_s=start_s, end_s=end_s)
    found = [alarm.finding for alarm in list_alarms(ctx.state, selection)]
    repairs = detection.repairs(ctx.state, district, start_s, end_s)
    work = list_work(ctx.state, district, start_s, end_s)
    return Events(
        alarms=[Span(one.raised_s, one.cleared_s, say(word(one.kind))) for one in found],
        repairs=[Mark(one.repaired_s, say(word(one.status))) for one in repairs],
        work=[Span(one.start_s, one.end_s, say(word(one.reason))) for one in work],
    )


def _network(ctx: Context, feeds: Sequence[tuple[str, str]]) -> dict[str, object]:
    if not feeds:
        return {"feeds": ()}
    active = Selection(kinds=NETWORK_LEAKS, states=ACTIVE_STATES, now_s=ctx.now_s)
    leaks = list_alarms(ctx.state, active) + hidden_leaks(ctx.state, None, ctx.now_s)
    return {
        "network": lay_out(feeds),
        "feeds": feeds,
        "leakages": trend_values(ctx.state, "leakage"),
        "alarmed": {alarm.finding.district for alarm in leaks},
    }
