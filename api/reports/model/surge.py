"""The page on a surge."""

import numpy as np
import pandas as pd

from analytics.hydraulics.surge.characteristics import VAPOUR_M, Surge
from analytics.hydraulics.surge.system import System
from api.reports.model.lines import line_chart
from api.reports.model.page import KeyFigure, Page, Section
from api.reports.model.picture import PLAIN, Mark, network_picture

_SWINGS = ((2, "#e0b341"), (10, "#e07b28"), (30, "#c2412d"))  # from so many m
_STILL_M = 0.005
_LISTED = 15
_LIMITS = (
    "Friction keeps its steady factor, so real waves die away sooner. There is one wave speed.",
    "Pumps keep their speed, control valves keep their opening, and check valves shut at once. "
    "The model's controls do not act during the surge.",
    "Demands and leaks follow the square root of pressure. A tank's level follows only the change "
    "in its flow.",
    "Not checked: air and vapour cavities, surge vessels, air valves, the runaway of a turbine, "
    "the pipes' pressure ratings, and fire flows.",
)


def surge_page(
    system: System,
    surge: Surge,
    tables: dict[str, pd.DataFrame],
    summary: dict[str, float],
    close: str | None,
    event: str,
    source: str,
) -> Page:
    network, extremes = system.network, tables["extremes"]
    high = extremes.nlargest(1, "max_pressure_m").iloc[0]
    low = extremes.nsmallest(1, "min_pressure_m").iloc[0]
    result = (
        f"{event} Pressure rises by up to {summary['max_rise_m']:.1f} m and falls by up to "
        f"{summary['max_fall_m']:.1f} m."
    )
    if max(summary["max_rise_m"], summary["max_fall_m"]) < _STILL_M:
        result = f"{event} Nothing moves."
    lowest = f"{low['min_pressure_m']:.1f} m"
    marks = [Mark("#14639e", close, link=network.link_index[close], radius=9)] if close else []
    legend = [(colour, f"Head changes by {least} m or more") for least, colour in _SWINGS]
    legend += [("#14639e", "The link that closes")] if close else []
    if vapour := surge.vapour:
        name, lowest = network.nodes[vapour.node], "Vapour"
        result = (
            f"{event} Warning: pressure falls to vapour ({VAPOUR_M:.0f} m) near node {name} after "
            f"{vapour.time_s:.3g} s. The water column would part, so later heads are not valid, "
            "and the real peak may be higher. Close more slowly, or protect the main."
        )
        marks.append(Mark("#7b2fa3", name, node=vapour.node))
        legend.append(("#7b2fa3", "First at vapour pressure"))
    figures = [
        KeyFigure("Highest pressure", f"{high['max_pressure_m']:.1f} m", f"at {high['node']}"),
        KeyFigure("Lowest pressure", lowest, f"at {low['node']}"),
        KeyFigure("Largest rise", f"{summary['max_rise_m']:.1f} m", "above the steady head"),
    ]
    swing_m = np.maximum(surge.highest_m - surge.head_m[0], surge.head_m[0] - surge.lowest_m)
    bands = np.digitize(swing_m[network.ends].max(axis=1), [least for least, _ in _SWINGS])
    colours = [(PLAIN, *(colour for _, colour in _SWINGS))[band] for band in bands]
    sections = [
        *_charts(tables),
        Section("Where the surge reaches", "", network_picture(network, colours, marks, legend)),
        _largest(extremes),
    ]
    grid = (
        f"The time step is {surge.step_s:.3g} s. Whole reaches miss the pipes' travel times by "
        f"{surge.misfit:.1%} in all. Pipes too short for a reach are rigid columns: "
        f"{surge.rigid_pipes:,} here."
    )
    if len(surge.time_s) > 1 and (every_s := surge.time_s[1]) > surge.step_s:
        grid += f" Heads are written every {every_s:.3g} s; the extremes are of every step."
    return Page("Pressure surge", source, result, figures, sections, (grid, *_LIMITS))


def _charts(tables: dict[str, pd.DataFrame]) -> list[Section]:
    sections = []
    if (closure := tables.get("closure")) is not None:
        lines = {
            side.title(): closure[f"{side}_m"].to_numpy() for side in ("upstream", "downstream")
        }
        chart = line_chart(closure["time_s"].to_numpy(), lines, "Seconds", "Head, m")
        sections.append(Section("Head on each side of the closure", picture=chart))
    if (turbine := tables.get("turbine")) is not None:
        lines = {"Turbine": turbine["power_kw"].to_numpy()}
        chart = line_chart(turbine["time_s"].to_numpy(), lines, "Seconds", "Power, kW")
        text = "It turns at a fixed speed. Below 30% of its best flow it is a throttle."
        sections.append(Section("The turbine's power", text, chart))
    return sections


def _largest(extremes: pd.DataFrame) -> Section:
    swing_m = extremes["max_pressure_m"] - extremes["min_pressure_m"]
    rows = [
        (node, f"{steady:.1f}", f"{low:.1f}" if low > VAPOUR_M else "Vapour", f"{high:.1f}")
        for node, steady, low, high in extremes.loc[swing_m.nlargest(_LISTED).index].to_numpy()
    ]
    header = ("Node", "Steady, m", "Lowest, m", "Highest, m")
    return Section("Pressures where the swing is largest", header=header, rows=rows)
