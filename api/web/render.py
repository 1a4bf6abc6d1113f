"""From a view to HTML: the template environment, and what the frame of every page shows."""

from collections.abc import Mapping
from datetime import date, datetime
from enum import Enum
from functools import cache
from pathlib import Path
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from babel.units import format_unit
from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from analytics.store.alarms import Selection, count_alarms
from analytics.store.latest import data_ends
from api.access.roles import Right
from api.charts.embed import chart_html
from api.rest.context import LANGUAGE_COOKIE, Context, context_of, services_of, translator
from api.rest.freshness import stale_ends
from api.rest.health import list_checks
from api.rest.overview import count_in_state
from api.services import Status
from api.web.assets import asset_url, map_style_id
from api.web.drawings import sparkline
from api.words import word
from core.alarms import NETWORK_LEAKS, State
from core.i18n import UNKNOWN, Language, Translator
from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import Role as MeterRole
from core.repair_record import LeakKind
from core.tabular.units import FlowUnit

_TEMPLATES = Path(__file__).with_name("templates")
# When the dark style sheet applies. Paper is always light.
_DARK_MEDIA = {"dark": "screen", "light": "not all"}
_BY_DEVICE = "screen and (prefers-color-scheme: dark)"


def render(request: Request, template: str, **values: object) -> HTMLResponse:
    """A page within the console's frame."""
    ctx = context_of(request)
    return render_bare(request, template, ctx=ctx, **_frame(ctx), **values)


def render_bare(request: Request, template: str, **values: object) -> HTMLResponse:
    t, site = translator(request), services_of(request).site
    page = _environment(t.language, t.zone, t.flow_unit).get_template(template)
    query = Query(request.query_params)
    values["dark_media"] = _DARK_MEDIA.get(request.cookies.get("nightflow_theme", ""), _BY_DEVICE)
    response = HTMLResponse(
        page.render(site=site, path=request.scope["path"], query=query, **values)
    )
    if request.query_params.get("lang") == t.language:
        response.set_cookie(LANGUAGE_COOKIE, t.language, max_age=400 * DAY_S, httponly=True)
    return response


class Query(dict[str, str]):
    """The page's own query, from which its links to itself are made."""

    def link(self, **changes: object) -> str:
        """A change of anything but the offset starts again from the first page."""
        return url("", {**self, "offset": None, "lang": None, **changes}) or "?"


def url(path: str, query: Mapping[str, object]) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


def _frame(ctx: Context) -> dict[str, object]:
    ends = {name: end_s for name, end_s in data_ends(ctx.state).items() if end_s}
    stale = stale_ends(ctx, ends)
    return {
        "now": ctx.moment(ctx.now_s),
        "currency": ctx.site.savings.currency,
        "stale_since": ctx.moment(max(stale.values())) if stale and stale == ends else None,
        "stale": stale,
        "district_count": len(ends),
        "troubles": [check for check in list_checks(ctx) if check.status is not Status.OK],
        "unacknowledged": count_in_state(ctx, State.UNACKNOWLEDGED),
        "unseen_reports": count_alarms(
            ctx.state, Selection(with_unseen_report=True, include_withdrawn=True)
        ),
    }


@cache
def _environment(language: Language, zone: ZoneInfo, flow_unit: FlowUnit) -> Environment:
    t = Translator(language, zone, flow_unit)

    def time(moment: datetime | None, pattern: str = "d MMM y, HH:mm") -> str:
        return t.time(moment.timestamp() if moment else None, pattern)

    def worded(member: Enum) -> str:
        return t.gettext(word(member))

    def day(when: date | None, pattern: str = "d MMM y") -> str:
        return t.date(when, pattern)

    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
    )
    environment.globals |= {
        "_": t.gettext,
        "language": language,
        "flow_unit": flow_unit,
        "UNKNOWN": UNKNOWN,
        "Right": Right,
        "LeakKind": LeakKind,
        "MeterRole": MeterRole,
        "NETWORK_LEAKS": NETWORK_LEAKS,
        "asset": asset_url,
        "map_style_id": map_style_id,
        "chart_html": chart_html,
        "sparkline": sparkline,
        "url": url,
    }
    environment.filters |= {
        "number": t.number,
        "flow": t.flow_number,
        "percent": t.percent,
        "date": day,
        "time": time,
        "field_time": lambda moment: moment.strftime("%Y-%m-%dT%H:%M"),
        "duration": lambda seconds: _duration(t, seconds),
        "word": worded,
        "segment": lambda name: quote(name, safe=""),
    }
    return environment


def _duration(t: Translator, seconds: float | None) -> str:
    if seconds is None:
        return UNKNOWN
    if seconds < 1.5 * HOUR_S:
        return format_unit(round(max(seconds, 0) / 60), "minute", "short", locale=t.locale)
    unit, unit_s = ("hour", HOUR_S) if seconds < 2 * DAY_S else ("day", DAY_S)
    count = seconds / unit_s
    return format_unit(round(count, 1 if count < 10 else None), unit, "long", locale=t.locale)
