"""One self-contained page on a table of flows: what needs attention, then each district."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import jinja2
from markupsafe import Markup

from analytics.leaks.results import Repair, Status, Trend
from analytics.store import balances
from analytics.store import leaks as detection
from analytics.store.alarms import Selection, list_alarms
from api.charts.district import balance_figure, heat_figure, night_figure
from api.charts.embed import chart_html, inline_scripts
from api.charts.style import Events, Figure, Mark, Span
from api.words import word
from core.alarms import NETWORK_LEAKS, Finding
from core.i18n import Translator
from core.localtime import DAY_S, HOUR_S
from core.site import Site
from core.storage.database import Database

# A page with every chart of hundreds of districts would be too large to open.
_FULLY_CHARTED, _CHARTED = 12, 100
_RECENT_S = 21 * DAY_S
_HEAT_MAP_S = 366 * DAY_S


@dataclass(frozen=True)
class _District:
    name: str
    start_s: int
    end_s: int
    mean_m3h: float | None
    measured: float  # share of the hours
    learning: bool
    trend: Trend | None
    leaks: list[Finding]
    faults: list[Finding]
    repairs: list[Repair]

    @property
    def running(self) -> list[Finding]:
        return [leak for leak in self.leaks if leak.cleared_s is None]


def write_report(site: Site, state: Database, source: str, notes: Sequence[str], to: Path) -> None:
    """`notes` say what was assumed in reading the file named `source`."""
    t = Translator("en", site.zone)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    districts = _districts(state)
    environment.get_template("report.html").stream(
        t=t,
        word=word,
        site=site,
        source=source,
        notes=notes,
        districts=districts,
        charts=lambda place: _charts(t, state, districts[place], place),
        charted=_CHARTED,
        fully_charted=_FULLY_CHARTED,
        scripts=inline_scripts(),
    ).dump(str(to), "utf-8")


def _districts(state: Database) -> list[_District]:
    """Those with a leak running come first, then those with most to recover."""
    trends = {trend.district: trend for trend in detection.trends(state)}
    places = {name: place for place, name in enumerate(trends)}
    watches, districts = detection.watches(state), []
    for name, first_s, last_s, mean_m3h, measured in state.rows(
        "SELECT district, min(hour_s), max(hour_s), avg(inflow_m3),"
        " avg(inflow_m3 IS NOT NULL AND NOT inflow_estimated) FROM balances GROUP BY district"
    ):
        found = [alarm.finding for alarm in list_alarms(state, Selection(name))]
        districts.append(
            _District(
                name=name,
                start_s=first_s,
                end_s=last_s + HOUR_S,
                mean_m3h=mean_m3h,
                measured=measured,
                learning=name not in watches or watches[name].status is Status.LEARNING,
                trend=trends.get(name),
                leaks=[finding for finding in found if finding.kind in NETWORK_LEAKS],
                faults=[finding for finding in found if finding.kind not in NETWORK_LEAKS],
                repairs=detection.repairs(state, name)[::-1],
            )
        )
    return sorted(districts, key=lambda one: (not one.running, places.get(one.name, len(places))))


def _charts(
    t: Translator, state: Database, district: _District, place: int
) -> Iterator[tuple[str, Markup]]:
    for title, figure in _figures(t, state, district, place):
        if figure is not None:
            yield title, chart_html(figure, f"{district.name}: {title}")


def _figures(
    t: Translator, state: Database, district: _District, place: int
) -> Iterator[tuple[str, Figure | None]]:
    if place >= _CHARTED:
        return
    name, end_s = district.name, district.end_s
    events = Events(
        alarms=[Span(leak.raised_s, leak.cleared_s, word(leak.kind)) for leak in district.leaks],
        repairs=[Mark(repair.repaired_s, word(repair.status)) for repair in district.repairs],
    )
    baselines = detection.night_baselines(state, name, date.min, date.max)
    # With inflows alone, the leakage is the night flow less a guess: its line would add nothing.
    nights = balances.nights(state, name).assign(leakage_m3h=float("nan"))
    yield "Minimum night flow", night_figure(t, nights, baselines, events)
    if place < _FULLY_CHARTED:
        hours = balances.balances(state, name, end_s - _HEAT_MAP_S)
        recent = hours[hours["hour_s"] >= end_s - _RECENT_S]
        expected = detection.expected(state, name, end_s - _RECENT_S, end_s)
        yield "Hourly inflow, last three weeks", balance_figure(t, recent, expected, events)
        yield "Inflow by day and hour, last twelve months", heat_figure(t, hours)
