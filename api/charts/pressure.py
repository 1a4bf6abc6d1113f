"""Sensors' hourly pressures."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd

from api.charts import style
from api.charts.style import Figure
from core.i18n import Translator
from core.localtime import HOUR_S

_LINES = [
    (color, dash)
    for dash in ("solid", "dash", "dot")
    for color in (style.WATER, style.USE, style.INK, style.LOSS)
]


def pressure_figure(
    t: Translator, sensors_m: Mapping[str, pd.Series], limits_m: Sequence[float | None] = ()
) -> Figure | None:
    """Each series is indexed by the start of its hours. None if none has a value."""
    traces = []
    for (name, hourly_m), look in zip(sensors_m.items(), cycle(_LINES)):
        if len(known_m := hourly_m.dropna()):
            traces.append(_line(t, style.plain(name), known_m, *look))
    if not traces:
        return None
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1}
    line = {"color": style.ALARM, "width": 1, "dash": "dash"}
    shapes = [across | {"y0": m, "y1": m, "line": line} for m in limits_m if m is not None]
    axis = style.value_axis("m", decimals=1) | {"rangemode": "normal"}
    return style.figure(t, traces, style.HOUR_FORMAT, yaxis=axis, shapes=shapes, showlegend=True)


def _line(t: Translator, name: str, known_m: pd.Series, color: str, dash: str) -> style.Trace:
    """A gap of over three usual intervals stays empty."""
    hour_s = known_m.index.to_numpy(float)
    intervals_s = np.diff(hour_s)
    usual_s = np.median(intervals_s) if len(intervals_s) else HOUR_S
    gaps = np.flatnonzero(intervals_s > 3 * usual_s) + 1
    x = style.labels(style.local_clock(np.insert(hour_s, gaps, hour_s[gaps] - HOUR_S), t.zone))
    trace = style.line(name, x, np.insert(known_m.to_numpy(), gaps, np.nan), color, dash)
    return trace | {"mode": "lines" if len(intervals_s) else "markers"}
