"""What all figures share: colours, axes, and the way from stored values to JSON."""

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from babel import Locale
from babel.numbers import get_decimal_symbol, get_group_symbol

from core.i18n import Translator

Figure = dict[str, Any]
Trace = dict[str, Any]

INK = "#17262f"
MUTED = "#5b6b76"
GRID = "#e8edf0"
WATER = "#14639e"
WATER_FILL = "rgba(20,99,158,0.2)"
USE = "#3f9b8a"
LOSS = "#c9610b"
LOSS_FILL = "rgba(201,97,11,0.14)"
ALARM = "#bb2d2d"
REPAIR = "#1d7a46"
DAY_FORMAT = "%a %-d %b %Y"
HOUR_FORMAT = DAY_FORMAT + ", %H:%M"
FONT = '"Segoe UI", -apple-system, Inter, Roboto, "Noto Sans", "Liberation Sans", sans-serif'


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of time to shade. An open one runs to the end of the chart."""

    start_s: float
    end_s: float | None
    label: str


@dataclass(frozen=True, slots=True)
class Mark:
    time_s: float
    label: str


@dataclass(frozen=True, slots=True)
class Events:
    """What happened in the district, drawn over its flows."""

    alarms: Sequence[Span] = ()  # from the time each was raised
    repairs: Sequence[Mark] = ()
    work: Sequence[Span] = ()
    repairs_name: str | None = None  # in the legend, if the marks are not known to be repairs


NO_EVENTS = Events()


def plain(text: str) -> str:
    """Plotly reads tags and entities in every label."""
    return html.escape(text, quote=False)


def numbers(values: Iterable[float | None]) -> list[float | None]:
    rounded = np.array(values, dtype=float).round(4).tolist()
    return [value if math.isfinite(value) else None for value in rounded]


def local_clock(times_s: Iterable[float], zone: ZoneInfo) -> pd.DatetimeIndex:
    moments = pd.to_datetime(np.array(times_s, dtype="int64"), unit="s", utc=True)
    return moments.tz_convert(zone).tz_localize(None)


def labels(clock: pd.DatetimeIndex) -> list[str]:
    """Plotly has no time zones, so it is given the site's wall clock."""
    return list(np.datetime_as_string(clock.to_numpy(), unit="m").tolist())


def line(
    name: str, x: list[str], y: Iterable[float | None], color: str, dash: str = "solid"
) -> Trace:
    """Each colour has its own width, for readers who cannot tell the colours apart."""
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": x,
        "y": numbers(y),
        "line": {"color": color, "width": {USE: 1, LOSS: 2.6}.get(color, 1.6), "dash": dash},
    }


def band(name: str, x: list[str], low: pd.Series, high: pd.Series, color: str) -> Trace:
    """One closed outline per unbroken stretch, so that a gap stays empty."""
    known = np.flatnonzero(low.notna().to_numpy() & high.notna().to_numpy())
    lows, highs = numbers(low), numbers(high)
    xs: list[str | None] = []
    ys: list[float | None] = []
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        xs += [*(x[i] for i in run), *(x[i] for i in run[::-1]), None]
        ys += [*(highs[i] for i in run), *(lows[i] for i in run[::-1]), None]
    outline = {"type": "scatter", "mode": "none", "fill": "toself", "hoverinfo": "skip"}
    return outline | {"name": name, "x": xs, "y": ys, "fillcolor": color}


def has_values(trace: Trace) -> bool:
    return any(value is not None for value in trace["y"])


def value_axis(title: str, decimals: int = 2) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 6, "font": {"size": 12}},
        "gridcolor": GRID,
        "zerolinecolor": "#c5d0d7",
        "rangemode": "tozero",
        "hoverformat": f",.{decimals}f",
        "tickformat": ",~r",
        "automargin": True,
        "fixedrange": True,
    }


def figure(t: Translator, traces: list[Trace], hover_time: str, **layout: object) -> Figure:
    """`hover_time` is a d3 time format; `layout` adds to, or replaces, the common parts."""
    time_axis = {
        "type": "date",
        "showgrid": False,
        "linecolor": "#c5d0d7",
        "ticks": "outside",
        "tickcolor": "#c5d0d7",
        "tickangle": 0,
        "automargin": True,
        "hoverformat": hover_time,
        "tickformatstops": [
            {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%-d %b"},
            {"dtickrange": [86_400_000, 2_419_200_000], "value": "%-d %b"},
            {"dtickrange": [2_419_200_001, None], "value": "%b %Y"},
        ],
    }
    common = {
        "font": {"family": FONT, "size": 12, "color": MUTED},
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "x unified",
        "hoverlabel": {"bgcolor": "white", "bordercolor": "#c5d0d7", "font": {"color": INK}},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
        | {"traceorder": "normal"},
        "xaxis": time_axis,
    }
    return {"data": traces, "layout": common | layout, "config": _config(t)}


def draw_events(chart: Figure, t: Translator, events: Events, start: str, end: str) -> None:
    """Shade alarms and planned work, and mark alarms and repairs along the top edge."""
    layout = chart["layout"]
    layout["xaxis"]["range"] = [start, end]
    layout["yaxis9"] = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    layout["shapes"] = []
    for spans, color in (
        (events.work, "rgba(91,107,118,0.14)"),
        (events.alarms, "rgba(230,60,60,0.05)"),
    ):
        for span in spans:
            x0, x1 = labels(local_clock([span.start_s, span.end_s or span.start_s], t.zone))
            layout["shapes"].append(
                {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
                | {"x0": x0, "x1": x1 if span.end_s else end}
                | {"fillcolor": color, "line": {"width": 0}}
            )
    alarms, work = ([Mark(s.start_s, s.label) for s in of] for of in (events.alarms, events.work))
    for name, marks, symbol, color in (
        (t.gettext("Alarm"), alarms, "triangle-down", ALARM),
        (events.repairs_name or t.gettext("Repair"), events.repairs, "diamond", REPAIR),
        (t.gettext("Planned work"), work, "square", MUTED),
    ):
        times = labels(local_clock([mark.time_s for mark in marks], t.zone))
        shown = [(x, m.label) for x, m in zip(times, marks, strict=True) if start <= x <= end]
        if shown:
            chart["data"].append(
                {"type": "scatter", "mode": "markers", "name": name, "yaxis": "y9"}
                | {"x": [x for x, _ in shown], "y": [0.98] * len(shown), "cliponaxis": False}
                | {"text": [plain(label) for _, label in shown]}
                | {"hovertemplate": "%{text}<extra></extra>"}
                | {"marker": {"symbol": symbol, "size": 11, "color": color}}
            )


def _config(t: Translator) -> dict[str, Any]:
    locale = Locale.parse(t.locale)
    months, days = locale.months["format"], locale.days["format"]
    week = (6, 0, 1, 2, 3, 4, 5)  # Plotly's week begins on Sunday, Babel's on Monday
    formats = {
        "months": [months["wide"][month] for month in range(1, 13)],
        "shortMonths": [months["abbreviated"][month] for month in range(1, 13)],
        "days": [days["wide"][day] for day in week],
        "shortDays": [days["abbreviated"][day] for day in week],
        "decimal": get_decimal_symbol(locale),
        "thousands": get_group_symbol(locale),
    }
    return {
        "responsive": True,
        "displayModeBar": False,
        "showTips": False,
        "locale": t.language,
        "locales": {t.language: {"format": formats}},
    }
