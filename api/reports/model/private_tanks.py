"""The page on private tanks."""

import pandas as pd

from analytics.hydraulics.network import Network
from api.reports.model.lines import line_chart
from api.reports.model.page import KeyFigure, Page, Section
from api.reports.model.picture import Mark, network_picture

_SUPPLIED, _EMPTY = "#14639e", "#c2412d"
_SETTLED_SHARE = 0.01  # assumed: of the day's use, by which the stored water may still change
_NOTABLE_SHARE = 0.01  # assumed: an inlet meter would not show a smaller change
_LIMITS = (
    "The model's demand patterns are taken as the use at the taps. If they came from an inlet "
    "meter, they already hold the tanks' effect, and it is counted twice here.",
    "A node's tanks are alike and fill together, and each valve closes evenly over its float's "
    "range. Real tanks differ, and some overflow.",
    "Tanks start full, and the figures are of the last day. The night flow is the lowest hourly "
    "flow from 00:00 to 06:00.",
    "Not checked: surges from the float valves, air in pipes that run empty, and fire flows.",
)


def tanks_page(
    network: Network,
    tables: dict[str, pd.DataFrame],
    summary: dict[str, float],
    source: str,
    is_assumed: bool,
) -> Page:
    tanks, flows = tables["tanks"], tables["flows"]
    before, after = summary["night_flow_m3h"], summary["night_flow_with_tanks_m3h"]
    result = f"With private tanks, the night flow is {after:,.2f} m³/h instead of {before:,.2f}."
    if abs(after - before) <= _NOTABLE_SHARE * before:
        result += " That is nearly the same: these tanks refill about as fast as they are used."
    elif after > before:
        result += " The difference is tanks that refill, and could be taken for a leak."
    figures = [
        KeyFigure("Night flow", f"{after:,.2f} m³/h", f"{before:,.2f} without tanks"),
        KeyFigure("Use not met", f"{summary['unmet_m3_day']:,.1f} m³", "a day"),
    ]
    if empty := int((tanks["unmet_m3_day"] > 0).sum()):
        result += f" Tanks run empty at {empty:,} of {len(tanks):,} nodes."
    if abs(summary["stored_m3_day"]) > _SETTLED_SHARE * tanks["use_m3_day"].sum():
        result += " The levels differ from one day to the next; simulate more days to check."
    limits = list(_LIMITS)
    if "turbine_kwh_day" in summary:
        planned, real = summary["turbine_kwh_day"], summary["turbine_with_tanks_kwh_day"]
        result += f" The turbine yields {real:,.1f} kWh a day instead of {planned:,.1f}."
        figures.append(KeyFigure("Turbine", f"{real:,.1f} kWh a day", f"{planned:,.1f} without"))
        limits.append(
            f"The pump as turbine is sized without the tanks: {summary['turbine_flow_m3h']:,.1f} "
            f"m³/h at {summary['turbine_head_m']:.1f} m. It uses the head that its valve takes off "
            f"in the model. Sized for the tanks, it would yield "
            f"{summary['turbine_resized_kwh_day']:,.1f} kWh a day."
        )
    if is_assumed:
        limits.insert(
            0,
            "No table of tanks was given. Each 0.5 m³ of daily use is assumed to have a tank of "
            "1 m², 10 m up, whose valve of 1 cm² closes between levels of 0.8 and 1 m.",
        )
    lines = {"Without tanks": flows["flow_m3h"], "With tanks": flows["flow_with_tanks_m3h"]}
    arrays = {name: column.to_numpy() for name, column in lines.items()}
    chart = line_chart(flows["hour"].to_numpy(), arrays, "Hour of the day", "Flow, m³/h")
    marks = [
        Mark(_EMPTY if unmet else _SUPPLIED, node, network.node_index[node], radius=4)
        for node, unmet in zip(tanks["node"], tanks["unmet_m3_day"], strict=True)
    ]
    legend = [(_SUPPLIED, "Private tanks"), (_EMPTY, "Private tanks that run empty")]
    sections = [
        Section("The flow that the network delivers", picture=chart),
        Section("The tanks", picture=network_picture(network, (), marks, legend)),
    ]
    return Page("Private tanks", source, result, figures, sections, limits)
