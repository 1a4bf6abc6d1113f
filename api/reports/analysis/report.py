"""One self-contained page on a table of flows: what needs attention, then each district."""

from bisect import insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import jinja2
import pandas as pd
from markupsafe import Markup

from analytics.district_analysis import DistrictAnalysis
from analytics.leaks.results import Repair, RepairStatus, Trend
from analytics.night_flow import nights_frame
from api.charts.district import balance_figure, heat_figure, night_figure
from api.charts.embed import chart_html, inline_scripts
from api.charts.style import Events, Figure, Mark, Span
from api.reports.analysis.unwatched import why_unwatched
from api.words import word
from core.alarm_text import details, summary
from core.alarms import NETWORK_LOSSES, Finding
from core.i18n import Translator
from core.localtime import DAY_S, HOUR_S
from core.settings.balance import NightSettings
from core.tabular.units import FlowUnit
from ingest.tables.batch import ROLE_WORDS, ColumnUse

# A page with every chart of hundreds of districts would be too large to open.
_FULLY_CHARTED, _CHARTED = 12, 100
_WEEK_H = 7 * 24
_RECENT_S = 21 * DAY_S
_HEAT_MAP_S = 366 * DAY_S


@dataclass
class _District:
    name: str
    start_s: int
    end_s: int
    mean_m3h: float  # of the last week
    measured: float  # share of the hours
    unwatched: str | None  # why no alarm could be raised at the end
    trend: Trend | None
    leaks: list[Finding]
    faults: list[Finding]
    repairs: list[Repair]
    charted: DistrictAnalysis | None  # kept only while the district is among the most urgent

    @property
    def active(self) -> list[Finding]:
        return [leak for leak in self.leaks if leak.cleared_s is None]

    @property
    def running(self) -> list[Finding]:
        return [leak for leak in self.active if leak.is_network_loss]

    @property
    def leakage_m3h(self) -> float | None:
        """A few nights can stand above the week's mean, but the leakage of the week cannot."""
        if self.trend is None or self.trend.leakage_m3h is None:
            return None
        return min(self.trend.leakage_m3h, max(self.mean_m3h, 0))

    def urgency(self) -> tuple[object, ...]:
        """Those with a leak running come first, then those with most to recover."""
        flows = (self.trend.recoverable_m3h, self.trend.leakage_m3h) if self.trend else ()
        largest_first = [(flow is None, -(flow or 0)) for flow in flows]
        return not self.running, self.trend is None, largest_first, self.name


@dataclass
class Report:
    zone: ZoneInfo
    flow_unit: FlowUnit = "m³/h"
    districts: list[_District] = field(default_factory=list)  # most urgent first
    unwatched: dict[str, str] = field(default_factory=dict)  # districts, and why
    columns: Sequence[ColumnUse] = ()

    def add(self, analysis: DistrictAnalysis) -> None:
        hours, findings = analysis.hours, [alarm.finding for alarm in analysis.alarms]
        if reason := why_unwatched(analysis, Translator("en", self.zone, self.flow_unit)):
            self.unwatched[analysis.district] = reason
        if pd.isna(hours.inflow_m3).all():
            return
        district = _District(
            name=analysis.district,
            start_s=int(hours.hour_s[0]),
            end_s=int(hours.hour_s[-1]) + HOUR_S,
            mean_m3h=float(pd.Series(hours.inflow_m3).dropna().tail(_WEEK_H).mean()),
            measured=float(pd.notna(hours.measured_inflow_m3).mean()),
            unwatched=reason,
            trend=analysis.trend,
            leaks=[finding for finding in findings if finding.kind in NETWORK_LOSSES],
            faults=[finding for finding in findings if finding.kind not in NETWORK_LOSSES],
            repairs=analysis.repairs[::-1],
            charted=analysis,
        )
        insort(self.districts, district, key=_District.urgency)
        for uncharted in self.districts[_CHARTED:]:
            uncharted.charted = None

    def write(self, source: str, notes: Sequence[str], to: Path) -> None:
        """`notes` say what was assumed in reading the file named `source`."""
        t = Translator("en", self.zone, self.flow_unit)
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.get_template("report.html").stream(
            t=t,
            word=word,
            summary=partial(summary, t),
            details=partial(details, t),
            since_fall=_since_fall,
            night=NightSettings(),
            source=source,
            notes=notes,
            unwatched=self.unwatched,
            columns=self.columns,
            role_words=ROLE_WORDS,
            districts=self.districts,
            charts=lambda place: _charts(t, self.districts[place], place),
            charted=_CHARTED,
            fully_charted=_FULLY_CHARTED,
            scripts=inline_scripts(),
        ).dump(str(to), "utf-8")


def _since_fall(repair: Repair) -> str:
    """A file does not say whether anybody repaired anything."""
    return "Rose again" if repair.status is RepairStatus.RETURNED else "Stayed low"


def _charts(t: Translator, district: _District, place: int) -> Iterator[tuple[str, Markup]]:
    for title, figure in _figures(t, district, place):
        if figure is not None:
            yield title, chart_html(figure, f"{district.name}: {title}")


def _figures(t: Translator, district: _District, place: int) -> Iterator[tuple[str, Figure | None]]:
    if (analysis := district.charted) is None:
        return
    events = Events(
        alarms=[Span(leak.raised_s, leak.cleared_s, word(leak.kind)) for leak in district.leaks],
        repairs=[Mark(repair.repaired_s, _since_fall(repair)) for repair in district.repairs],
        repairs_name="Sudden fall",
    )
    # With inflows alone, the leakage is the night flow less a guess: its line would add nothing.
    nights = nights_frame(analysis.nights).assign(leakage_m3h=float("nan"))
    yield "Minimum night flow", night_figure(t, nights, analysis.night_baselines, events)
    if place < _FULLY_CHARTED:
        recent = analysis.hours.since(district.end_s - _RECENT_S).frame()
        expected = pd.DataFrame(analysis.band._asdict()).astype({"hour_s": int})
        yield "Hourly inflow, last three weeks", balance_figure(t, recent, expected, events)
        year = analysis.hours.since(district.end_s - _HEAT_MAP_S).frame()
        yield "Inflow by day and hour, last twelve months", heat_figure(t, year)
