"""One meter's figure, from its readings as they were heard."""

import pandas as pd

from api.charts import style
from api.charts.style import Figure
from core.i18n import Translator
from core.localtime import HOUR_S


def use_figure(t: Translator, readings: pd.DataFrame) -> Figure | None:
    """The mean flow between readings, from the first of each hour. None without two."""
    hourly = readings.groupby(readings["time_s"] // HOUR_S)[["time_s", "volume_m3"]].first()
    if len(hourly) == 1:  # a new meter's first minutes
        hourly = readings.iloc[[0, -1]].drop_duplicates("time_s")
    if len(hourly) < 2:
        return None
    flow = t.flow_factor * HOUR_S * hourly["volume_m3"].diff() / hourly["time_s"].diff()
    x = style.labels(style.local_clock(hourly["time_s"], t.zone))
    trace = style.line(t.gettext("Flow"), x, flow.bfill(), style.WATER)
    trace["line"]["shape"] = "vh"  # each flow holds for the interval that ends at its reading
    trace |= {"fill": "tozeroy", "fillcolor": style.WATER_FILL}
    axis = style.value_axis(t.flow_unit, decimals=3)
    return style.figure(t, [trace], style.HOUR_FORMAT, yaxis=axis, showlegend=False)
