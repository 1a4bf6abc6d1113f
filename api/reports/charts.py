"""The report's charts, as SVG. They hold no text of users: names are set by the templates."""

import io
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from math import nan
from pathlib import Path

import font_source_sans_pro
import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import MaxNLocator

from analytics.savings.avoided import days_between
from core.i18n import Translator

FONT_FOLDER = Path(font_source_sans_pro.font_directory)

_BLUE, _GREEN, _RED, _GREY, _PALE = "#14639e", "#1b7f5c", "#c2412d", "#5b6773", "#e9f1f8"
_LOCK = threading.Lock()  # matplotlib's settings are global


@contextmanager
def _drawing(width_in: float, svg: io.StringIO, left: float) -> Iterator[Axes]:
    with _LOCK, matplotlib.rc_context():
        if "Source Sans Pro" not in fontManager.get_font_names():
            fontManager.addfont(FONT_FOLDER / "SourceSansPro-Regular.ttf")
        matplotlib.rcParams.update(
            {
                "font.sans-serif": ["Source Sans Pro", "Helvetica", "Arial"],
                "font.size": 8,
                "text.color": _GREY,
                "svg.fonttype": "none",
                "svg.hashsalt": "nightflow",
            }
        )
        figure = Figure(figsize=(width_in, 1.75))
        axes = figure.add_axes((left, 0.125, 0.97 - left, 0.74))
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color("#aab4be")
        axes.tick_params(length=0, labelcolor=_GREY)
        axes.grid(axis="y", color="#dde3e9", linewidth=0.5)
        axes.set_axisbelow(True)
        yield axes
        figure.legend(
            loc="lower left",
            bbox_to_anchor=(0, 0.88),  # the whole width, which four Italian labels need
            ncols=4,
            frameon=False,
            borderpad=0,
            borderaxespad=0.2,
            handlelength=1.3,
            handletextpad=0.4,
            columnspacing=0.8,
        )
        figure.savefig(
            svg, format="svg", transparent=True, metadata={"Date": None, "Creator": None}
        )


def night_chart(
    t: Translator,
    flows_m3h: Mapping[date, float],
    baseline_m3h: float | None,
    month: tuple[date, date],
    alarms: Sequence[date],
    repairs: Sequence[date],
) -> str:
    """Night flow up to the month's end, with the month shaded. Missing nights are gaps."""
    flows = {day: flow_m3h * t.flow_factor for day, flow_m3h in flows_m3h.items()}
    baseline = None if baseline_m3h is None else baseline_m3h * t.flow_factor
    days = days_between(min(month[0], *flows), month[1])
    day_apart = (timedelta(days=-1), timedelta(days=1))
    lone = [day for day in flows if all(day + step not in flows for step in day_apart)]
    svg = io.StringIO()
    with _drawing(4.1, svg, left=0.08) as axes:
        axes.axvspan(month[0].toordinal() - 0.5, month[1].toordinal() + 0.5, color=_PALE, zorder=0)
        x, y = [day.toordinal() for day in days], [flows.get(day, nan) for day in days]
        label = t.gettext("Night flow, {unit}", unit=t.flow_unit)
        axes.plot(x, y, color=_BLUE, linewidth=1.2, label=label)
        axes.plot([d.toordinal() for d in lone], [flows[d] for d in lone], ".", color=_BLUE)
        if baseline is not None:
            label = t.gettext("Baseline")
            axes.axhline(baseline, color=_GREY, linewidth=0.9, linestyle=(0, (4, 2)), label=label)
        top = _flow_axis(axes, t, [*flows.values(), baseline or 0.0])
        for events, marker, colour, label in (
            (alarms, "v", _RED, t.gettext("Leak alarm")),
            (repairs, "D", _GREEN, t.gettext("Repair")),
        ):
            if shown := [day.toordinal() for day in events if day >= days[0]]:
                axes.vlines(shown, 0, top, color=colour, linewidth=0.5, zorder=1)
                height = [top * (0.97 if marker == "v" else 0.04)] * len(shown)
                axes.plot(shown, height, marker, color=colour, markersize=4, label=label)
        _date_axis(axes, t, days[0], days[-1])
    return svg.getvalue()


def savings_chart(t: Translator, running_m3: Mapping[date, float], month: tuple[date, date]) -> str:
    """The year's running total of the net saving."""
    x = [day.toordinal() for day in running_m3]
    net = list(running_m3.values())
    svg = io.StringIO()
    with _drawing(3.3, svg, left=0.15) as axes:
        axes.axvspan(month[0].toordinal() - 0.5, month[1].toordinal() + 0.5, color=_PALE, zorder=0)
        axes.plot(x, net, color=_GREEN, linewidth=1.8, label=t.gettext("Net saving, m³"))
        _flow_axis(axes, t, net)
        _date_axis(axes, t, min(month[0], *running_m3), month[1])
    return svg.getvalue()


def _flow_axis(axes: Axes, t: Translator, values: Sequence[float]) -> float:
    """An axis that includes zero, with numbers in the reader's language. Returns its top."""
    low, high = min(0.0, *values), max(0.01, *values)
    high += 0.08 * (high - low)
    ticks = [float(tick) for tick in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)]
    decimals = next(n for n in range(6) if (ticks[1] - ticks[0]) * 10**n > 0.99)
    axes.set_yticks(ticks, [t.number(tick, decimals) for tick in ticks])
    axes.set_ylim(1.08 * low, high)
    return high


def _date_axis(axes: Axes, t: Translator, first: date, last: date) -> None:
    days = days_between(first, last)
    wanted = (1, 8, 15, 22) if len(days) < 45 else (1, 15) if len(days) < 75 else (1,)
    ticks = [day for day in days if day.day in wanted]
    pattern = "d MMM" if len(days) < 160 else "MMM"
    axes.set_xticks([day.toordinal() for day in ticks], [t.date(day, pattern) for day in ticks])
    axes.set_xlim(first.toordinal() - 0.5, last.toordinal() + 0.5)
