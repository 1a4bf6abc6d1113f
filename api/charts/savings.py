"""The running total of the net saving."""

from collections.abc import Mapping
from datetime import date

from api.charts import style
from api.charts.style import Figure
from core.i18n import Translator


def savings_figure(t: Translator, running_m3: Mapping[date, float]) -> Figure | None:
    if not running_m3:
        return None
    x = [day.isoformat() for day in running_m3]
    trace = style.line(t.gettext("Net saving, m³"), x, [*running_m3.values()], style.WATER)
    trace |= {"fill": "tozeroy", "fillcolor": style.WATER_FILL}
    axis = style.value_axis("m³", decimals=0)
    return style.figure(t, [trace], style.DAY_FORMAT, yaxis=axis, showlegend=False)
