"""A district's figures, from the frames of its stored results. Each is None without data."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from api.charts import style
from api.charts.style import NO_EVENTS, Events, Figure, Trace
from core.i18n import Translator
from core.localtime import HOUR_S

_LONGEST_HOURLY_DAYS = 100  # in a longer chart single hours cannot be seen, so days are drawn
_MEASURED_COVERAGE = 0.8  # assumed: with a smaller share of customers, an hour is drawn dotted
_MEDIAN_NIGHTS = 7
_BLUES = [[0, "#f3f8fb"], [0.35, "#a9cde6"], [0.7, "#3583bd"], [1, "#0b3556"]]
_ORANGES = [[0, "#fdf7f0"], [0.35, "#f5cd9f"], [0.7, "#d9771f"], [1, "#6e3204"]]


def balance_figure(
    t: Translator,
    balances: pd.DataFrame,
    expected: pd.DataFrame | None = None,
    events: Events = NO_EVENTS,
) -> Figure | None:
    """Inflow against its expected band, with consumption and loss where customers are metered."""
    if balances["inflow_m3"].isna().all():
        return None
    hours = _hours(t, balances, expected)
    daily = len(hours) > _LONGEST_HOURLY_DAYS * 24
    if daily:
        # The mean of part of a day would look like a change in flow.
        days = hours.resample("D")
        hours = days.mean().where(days.count() >= 23)
    x = style.labels(pd.DatetimeIndex(hours.index))
    inflow_guessed = hours["inflow_estimated"] > (0.2 if daily else 0)
    use_guessed = hours["coverage"] < _MEASURED_COVERAGE
    traces = [
        style.band(t.gettext("Expected"), x, hours["low_m3"], hours["high_m3"], style.WATER_FILL)
    ]
    for name, column, guessed, color in (
        (t.gettext("Inflow"), "inflow_m3", inflow_guessed, style.WATER),
        (t.gettext("Consumption"), "consumption_m3", use_guessed, style.USE),
        (t.gettext("Loss"), "loss_m3", inflow_guessed | use_guessed, style.LOSS),
    ):
        traces += _lines(t, name, x, hours[column], guessed, color)
    unit = t.gettext("{unit}, daily mean", unit=t.flow_unit) if daily else t.flow_unit
    chart = style.figure(
        t,
        list(filter(style.has_values, traces)),
        style.DAY_FORMAT if daily else style.HOUR_FORMAT,
        yaxis=style.value_axis(unit),
    )
    style.draw_events(chart, t, events, x[0], x[-1])
    return chart


def _lines(
    t: Translator, name: str, x: list[str], y: pd.Series, guessed: pd.Series, color: str
) -> tuple[Trace, Trace]:
    """A solid line where values are measured and a dotted one, joined to it, where estimated."""
    guessed = guessed & y.notna()
    joined = guessed | guessed.shift(1, fill_value=False) | guessed.shift(-1, fill_value=False)
    label = t.gettext("{series}, estimated", series=name)
    estimate = style.line(label, x, y.where(joined), color, "dot")
    estimate["line"]["width"] = 1.4
    # The joins are measured points: they must not be read out as estimates.
    estimate["hoverinfo"] = np.where(guessed, "all", "skip").tolist()
    measured = style.line(name, x, y.where(~guessed), color)
    group = {"legendgroup": name}
    return measured | group, estimate | group | {"showlegend": not style.has_values(measured)}


def night_figure(
    t: Translator,
    nights: pd.DataFrame,
    baselines: Mapping[date, float] | None = None,
    events: Events = NO_EVENTS,
) -> Figure | None:
    """Minimum night flow with its baseline and trend, and the night leakage within it."""
    if nights["mnf_m3h"].isna().all():
        return None
    columns = ["mnf_m3h", "leakage_m3h", "uncertainty_m3h"]
    days = nights[columns].astype(float).set_axis(pd.to_datetime(nights["date"])).asfreq("D")
    index = pd.DatetimeIndex(days.index)
    x = style.labels(index + pd.Timedelta(hours=3))
    flow, leakage, doubt = (days[column] * t.flow_factor for column in columns)
    # Whatever the error of the night use, leakage lies between zero and the night flow.
    low = (leakage - doubt).clip(lower=leakage.clip(upper=0))
    high = (leakage + doubt).clip(upper=flow)
    trend = flow.rolling(_MEDIAN_NIGHTS, center=True, min_periods=4).median()
    baseline = [(baselines or {}).get(day, np.nan) * t.flow_factor for day in index.date]
    points = {
        "mode": "markers",
        "marker": {"size": 6 if len(x) < 60 else 4.5, "color": style.WATER},
    }
    traces = [
        style.band("", x, low, high, style.LOSS_FILL) | {"showlegend": False},
        style.line(t.gettext("Night leakage"), x, leakage, style.LOSS),
        style.line(t.gettext("Baseline"), x, baseline, style.INK, "dash"),
        style.line(t.gettext("Trend"), x, trend, style.WATER),
        style.line(t.gettext("Night minimum"), x, flow, style.WATER) | points,
    ]
    chart = style.figure(
        t,
        list(filter(style.has_values, traces)),
        style.DAY_FORMAT,
        yaxis=style.value_axis(t.flow_unit),
    )
    edges = pd.DatetimeIndex([index[0] - pd.Timedelta(hours=12), index[-1] + pd.Timedelta(days=1)])
    style.draw_events(chart, t, events, *style.labels(edges))
    return chart


def heat_figure(t: Translator, balances: pd.DataFrame) -> Figure | None:
    """Loss, or else inflow, by day and hour. Estimated hours stay blank."""
    if balances["inflow_m3"].isna().all():
        return None
    hours = _hours(t, balances, None)
    values = hours["inflow_m3"].where(hours["inflow_estimated"] == 0)
    loss = hours["loss_m3"].where(values.notna() & (hours["coverage"] >= _MEASURED_COVERAGE))
    name, colors, low = t.gettext("Inflow"), _BLUES, float(values.quantile(0.01))
    if loss.count() > values.count() / 2:
        # From zero, or the noise of a steady loss would fill the whole scale.
        low = min(float(loss.quantile(0.01)), 0)
        name, colors, values = t.gettext("Loss"), _ORANGES, loss
    if not values.count():
        return None
    clock = pd.DatetimeIndex(hours.index)
    grid = values.groupby([clock.hour, clock.normalize()]).mean().unstack().reindex(range(24))
    trace = {
        "type": "heatmap",
        "x": style.labels(pd.DatetimeIndex(grid.columns)),
        "y": [f"{hour:02}:00" for hour in range(24)],
        "z": [style.numbers(row) for row in grid.to_numpy()],
        "zmin": low,
        "zmax": float(values.quantile(0.99)),
        "colorscale": colors,
        "ygap": 1,  # without a gap, crisp cells need an inline style that the console forbids
        "hoverongaps": False,
        "hovertemplate": f"%{{x}}, %{{y}}<br>{name}: %{{z:,.2f}} {t.flow_unit}<extra></extra>",
        "colorbar": {"title": {"text": f"{name}, {t.flow_unit}", "side": "right"}}
        | {"thickness": 10, "outlinewidth": 0, "xpad": 4, "ypad": 0},
    }
    hour_axis = {"type": "category", "autorange": "reversed", "dtick": 3, "showgrid": False}
    return style.figure(
        t,
        [trace],
        style.DAY_FORMAT,
        yaxis=hour_axis | {"automargin": True, "fixedrange": True},
        hovermode="closest",
        showlegend=False,
    )


def _hours(t: Translator, balances: pd.DataFrame, expected: pd.DataFrame | None) -> pd.DataFrame:
    """A row for every hour, so that a missing one breaks the line, indexed by the wall clock.

    Each hour's volumes are given as mean flows in the reader's unit.
    """
    columns = ["inflow_m3", "consumption_m3", "loss_m3", "coverage", "inflow_estimated"]
    hours = balances.set_index("hour_s")[columns].astype(float)
    every_hour = pd.RangeIndex(hours.index[0], hours.index[-1], HOUR_S)
    hours = hours.reindex(hours.index.union(every_hour))
    for column in ("low_m3", "high_m3"):
        hours[column] = np.nan if expected is None else expected.set_index("hour_s")[column]
    hours[["inflow_m3", "consumption_m3", "loss_m3", "low_m3", "high_m3"]] *= t.flow_factor
    return hours.set_axis(style.local_clock(hours.index, t.zone))
