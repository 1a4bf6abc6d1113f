"""The geometry of the chart of recent flow. It is plain SVG, so that a phone loads it quickly."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from api.rest.flows import RecentFlow
from core.i18n import Translator

_TIME_STEPS_MIN = (5, 15, 30, 60, 120, 180, 360, 720)
_MOST_TIME_TICKS, _MOST_FLOW_TICKS = 6, 4


@dataclass(frozen=True)
class FlowChart:
    """Positions are percentages of the plot, from its top left corner."""

    flow: str  # SVG paths
    usual: str
    limit: str
    flow_ticks: list[tuple[float, str]]
    time_ticks: list[tuple[float, str]]
    marks: list[float]


def flow_chart(t: Translator, recent: RecentFlow, marks: Iterable[datetime] = ()) -> FlowChart:
    start_s, end_s = recent.start.timestamp(), recent.end.timestamp()
    flows = [one.flow_m3h for one in recent.intervals]
    usuals = [one.usual_m3h for one in recent.intervals]
    shown = [t.flow_factor * value for value in (0, *flows, *filter(None, usuals))]
    step = _round_step((max(shown) - min(shown) or 1) / _MOST_FLOW_TICKS)
    low, high = math.floor(min(shown) / step), math.floor(max(shown) / step) + 1

    def x(time_s: float) -> float:
        return round(min(max(100 * (time_s - start_s) / (end_s - start_s), 0), 100), 2)

    def y(value: float) -> float:
        return round(100 * (high - value / step) / (high - low), 2)

    def path(values_m3h: Sequence[float | None]) -> str:
        """Each value holds for its interval, and a gap stays empty."""
        parts, reached = [], None
        for one, value in zip(recent.intervals, values_m3h, strict=True):
            if value is not None:
                level = y(t.flow_factor * value)
                begin = (
                    f"V{level}" if reached == one.start else f"M{x(one.start.timestamp())} {level}"
                )
                parts.append(f"{begin}H{x(one.end.timestamp())}")
                reached = one.end
        return "".join(parts)

    tick_s = 60 * next(
        (one for one in _TIME_STEPS_MIN if end_s - start_s <= 60 * one * _MOST_TIME_TICKS),
        _TIME_STEPS_MIN[-1],
    )
    clock_s = 3600 * recent.start.hour + 60 * recent.start.minute + recent.start.second
    ticks_s = range(int(start_s) + -clock_s % tick_s, int(end_s), tick_s)
    decimals = max(-math.floor(math.log10(step)), 0)
    return FlowChart(
        path(flows),
        path(usuals),
        path([one.limit_m3h for one in recent.intervals]),
        [(y(n * step), t.number(n * step, decimals)) for n in range(low, high + 1)],
        [(x(one), t.time(one, "HH:mm")) for one in ticks_s if 3 < x(one) < 97],
        [x(mark.timestamp()) for mark in marks],
    )


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= least)
