"""A chart of lines, as an SVG picture with its legend."""

import io
from collections.abc import Mapping

from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.figure import Figure

from analytics.hours import Floats

_COLOURS = ("#14639e", "#c2412d", "#1b7f5c", "#b8860b")


def line_chart(x: Floats, lines: Mapping[str, Floats], x_label: str, y_label: str) -> Markup:
    """At most four lines. Their names may be users' text; the labels must not be."""
    svg, keys = io.StringIO(), []
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "nightflow", "font.size": 9}):
        figure = Figure(figsize=(10, 3.2))
        axes = figure.add_axes((0.07, 0.15, 0.92, 0.82), xlabel=x_label, ylabel=y_label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#dde3e9", linewidth=0.5)
        axes.margins(x=0)
        for (name, values), colour in zip(lines.items(), _COLOURS, strict=False):
            axes.plot(x, values, color=colour, linewidth=1.2)
            keys.append(Markup('<span><i style="background:{}"></i>{}</span>').format(colour, name))
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    picture = Markup(svg.getvalue()[svg.getvalue().index("<svg") :])
    return picture + Markup('<p class="legend">{}</p>').format(Markup().join(keys))
