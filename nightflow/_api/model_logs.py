"""Reading a table of measurements whose columns are named by a model's nodes and links."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from analytics.hours import Floats, Grid
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.network import Network
from core.errors import InputError
from core.localtime import DAY_S, HOUR_S, iso_time
from core.tabular.cells import shown
from ingest.tables.measurements import Measured, read_measurements
from ingest.tables.options import TableOptions
from ingest.tables.vocabulary import Word, says_only

_LONGEST_S = 10 * 366 * DAY_S  # every hour of the span is held in memory
_NAMED_AT_MOST = 5
_WORDS_AT_MOST = 2  # beside an id, as in "node 12 pressure"
_JUNCTION_WORDS = {"demand", "node"}
_OWN_WORDS = {"level", "link", *_JUNCTION_WORDS}


def read_logs(
    path: Path, network: Network, zone: ZoneInfo, options: TableOptions | None = None
) -> tuple[Measurements, list[str]]:
    """Hourly means, and notes on what was assumed or left out."""
    time_s, columns, notes = read_measurements(path, zone, options)
    if time_s[-1] - time_s[0] > _LONGEST_S:
        span = f"{iso_time(time_s[0], zone)} to {iso_time(time_s[-1], zone)}"
        raise InputError(f"{path}: it runs from {span}, over ten years; is a date wrong?")
    first_s = Grid(zone).floor(time_s[0])
    hour = (time_s - first_s) // HOUR_S
    logs = Measurements(first_s + np.arange(hour[-1] + 1.0) * HOUR_S, {}, {}, {})
    unused = []
    for column in columns:
        if (place := _place(column, network, logs, notes)) is None:
            unused.append(shown(f"{column.name} ({column.unit})" if column.unit else column.name))
            continue
        group, number = place
        if number in group:
            raise InputError(f"{path}: two columns give the {column.kind} of {shown(column.name)}")
        known = ~np.isnan(column.values)
        counts = np.bincount(hour, known)
        sums = np.bincount(hour, np.where(known, column.values, 0))
        group[number] = sums / np.where(counts, counts, np.nan)
    if unused:
        more = ", ..." if len(unused) > _NAMED_AT_MOST else ""
        notes.append(
            f"{path}: columns left out, as they are no pressure at a node, flow in a link or "
            f"demand at a junction of the model: {', '.join(unused[:_NAMED_AT_MOST])}{more}"
        )
    return logs, notes


def _place(
    column: Measured, network: Network, logs: Measurements, notes: list[str]
) -> tuple[dict[int, Floats], int] | None:
    name, words = _id_and_words(column.name, network)
    node, link = network.node_index.get(name), network.link_index.get(name)
    if column.kind == "pressure":
        return None if node is None else (logs.pressure_m, node)
    if column.kind != "flow":
        return None
    is_customer = node is not None and network.is_junction[node]
    if link is not None and not words & _JUNCTION_WORDS:
        if is_customer and not words:
            notes.append(
                f"{shown(name)} was taken as a link; for the junction, add the word demand"
            )
        return logs.flow_m3h, link
    return (logs.demand_m3h, node) if node is not None and is_customer else None


def _id_and_words(title: str, network: Network) -> tuple[str, set[str]]:
    """An id may differ in letter case, and have words beside it: "12 demand" or "Druck J1"."""
    if title in network.node_index or title in network.link_index:
        return title, set()
    ids = {*network.nodes, *network.links}
    parts = list(re.finditer(r"[^\s_]+", title))
    # An id may itself be such a word, as "Zulauf" is, so the fewest words are taken off.
    for count in range(min(len(parts), _WORDS_AT_MOST + 1)):
        for before in range(count + 1):
            end = len(parts) - count + before
            words = {part[0] for part in parts[:before] + parts[end:]}
            if not all(map(_says_what_is_measured, words)):
                continue
            name = title[parts[before].start() : parts[end - 1].end()]
            alike = {name} & ids or {one for one in ids if one.lower() == name.lower()}
            if len(alike) == 1:
                return alike.pop(), {word.lower() for word in words}
    return title, set()


def _says_what_is_measured(word: str) -> bool:
    return word.lower() in _OWN_WORDS or says_only(word, Word.PRESSURE, Word.FLOW)
