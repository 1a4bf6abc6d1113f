"""The pages of `locate` and of `model loggers`."""

from collections.abc import Sequence

import numpy as np

from analytics.hydraulics.location.locate import Location
from analytics.hydraulics.location.logger_sites import LoggerSite
from analytics.hydraulics.network import Network
from api.reports.model.page import KeyFigure, Page, Section
from api.reports.model.picture import PLAIN, Mark, network_picture
from core.i18n import Translator
from core.leak_location import SEARCHED_SHARE

_FIRST, _THEN, _LOGGER = "#b02525", "#e69a3c", "#14639e"
_LISTED = 20
_LIMITS = (
    "The shares were scored on simulated pressures only. Listen for a leak before digging.",
    "A valve that was moved, or a new large customer, changes pressures as a leak does.",
    "The model must have the network's real pipes and shut valves. Roughness matters less.",
)


def ranking_page(
    t: Translator, network: Network, location: Location, source: str, notes: Sequence[str]
) -> Page:
    pipes = location.search_pipes()
    metres = t.number(network.length_m[pipes].sum())
    result = (
        f"Search first at pipe {network.links[location.pipe]}. {metres} m of main hold "
        f"{t.percent(SEARCHED_SHARE)} of the chance."
    )
    figures = [
        KeyFigure("Likeliest pipe", network.links[location.pipe]),
        KeyFigure(
            "Main to search", f"{metres} m", f"for {t.percent(SEARCHED_SHARE)} of the chance"
        ),
        KeyFigure("Rough size", t.flow(location.flow_m3h), "from pressures alone"),
    ]
    if not location.can_tell:
        result = (
            "Cannot tell where the leak is: the loggers show no clear change, or it fits places "
            "far apart. The ranking is only a weak hint. More days of logs, or more loggers, help."
        )
        figures = []
    if location.faulty_logger is not None:
        result = (
            f"Cannot tell where the leak is: only the logger at "
            f"{network.nodes[location.faulty_logger]} changed, as if it was reset. Check it."
        )
    best = np.argsort(-location.share)[:_LISTED]
    best = best[location.share[best] > 0]
    rows = [
        (network.links[pipe], t.percent(location.share[pipe], 1), t.number(network.length_m[pipe]))
        for pipe in best
    ]
    sections = [
        _map(network, [location], location.loggers),
        Section("Likeliest pipes", header=("Pipe", "Chance", "Length, m"), rows=rows),
    ]
    return Page("Where the leak is", source, result, figures, sections, (*notes, *_LIMITS))


def new_leaks_page(
    t: Translator,
    network: Network,
    leaks: Sequence[tuple[float, Location]],
    loggers: list[int],
    source: str,
    notes: Sequence[str],
) -> Page:
    rows = [
        (
            network.links[one.centre],
            t.time(raised_s),
            t.date(one.started_s),
            t.flow_number(one.flow_m3h),
            t.number(network.length_m[one.search_pipes()].sum()),
        )
        for raised_s, one in leaks
    ]
    header = (
        "Likeliest pipe",
        "Found",
        "Began about",
        f"{t.flow_unit} when found",
        "Main to search, m",
    )
    sections = [_map(network, [location for _, location in leaks], loggers)]
    if rows:
        sections.append(Section("Leaks", header=header, rows=rows))
    result = f"Leaks found in the pressures: {len(leaks)}."
    limit = "A leak that was already running when the logs began is not found."
    return Page("Leaks in the pressures", source, result, (), sections, (*notes, limit, *_LIMITS))


def loggers_page(
    t: Translator, network: Network, present: list[int], sites: Sequence[LoggerSite], source: str
) -> Page:
    marks = [Mark(_LOGGER, network.nodes[node], node) for node in present]
    marks += [Mark(_FIRST, network.nodes[site.node], site.node, radius=9) for site in sites]
    picture = network_picture(network, (), marks, [(_LOGGER, "Logger"), (_FIRST, "Next logger")])
    rows = [(network.nodes[s.node], t.number(s.before_m), t.number(s.after_m)) for s in sites]
    header = "Node", "Main to search without it, m", "With it, m"
    result = f"Put the next loggers at {', '.join(row[0] for row in rows)}, in this order."
    limits = [
        "The main to search is that which a typical leak of 7% of the demand cannot be told from. "
        "It compares sites; it does not predict a search.",
        "Access, hydrants and radio coverage were not checked. A nearby node does nearly as well.",
    ]
    sections = [Section("Sites", picture=picture, header=header, rows=rows)]
    return Page("Where the next loggers help most", source, result, (), sections, limits)


def _map(network: Network, locations: Sequence[Location], loggers: list[int]) -> Section:
    colours = np.full(len(network.links), PLAIN)
    for share, colour in ((SEARCHED_SHARE, _THEN), (0.5, _FIRST)):
        for location in locations:
            colours[location.search_pipes(share)] = colour
    marks = [Mark(_LOGGER, network.nodes[node], node, radius=5) for node in loggers]
    marks += [
        Mark(_FIRST, network.links[one.centre], link=one.centre, radius=8) for one in locations
    ]
    legend = [(_FIRST, "Search first"), (_THEN, "Search next"), (_LOGGER, "Logger")]
    return Section("Map", picture=network_picture(network, colours.tolist(), marks, legend))
