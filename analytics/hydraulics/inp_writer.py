"""A changed model as text that EPANET 2.2 and WNTR open too."""

import re
from itertools import groupby

import numpy as np

from analytics.hours import Integers
from analytics.hydraulics.engine import Engine, Node, Option

_M3H_PER_LPS = 3.6
_NODE_SECTIONS, _LINK_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS"), ("PIPES", "PUMPS", "VALVES")
# What EPANET 2.3 always writes, and older readers refuse or misread, by section.
_LEFT_OUT = {
    "CURVES": r"[ \t]+(?:GENERAL|GENERIC|PUMP|EFFIC\w*|VOLUME|HEADLOSS|VALVE)[ \t]*$",
    "OPTIONS": r"^ *(?:BACKFLOW ALLOWED|PRESSURE +METERS).*\n",
    "PUMPS": r"\s+SPEED 0\.0000",  # a pump that is off at the start; [STATUS] says so
    "REPORT": r"^.+\n",
}


def model_text(engine: Engine, *, as_numbered: bool = False) -> str:
    """The model as it is now, in L/s and m, as WNTR misreads emitters in US units.

    A model that itself uses additions of EPANET 2.3, such as leaks along pipes, keeps them. With
    `as_numbered`, the nodes and links of `engine.network` have the same numbers when it is opened.
    """
    before, *parts = re.split(r"(?m)^\[([A-Z]+)\]\n", engine.saved_text())
    sections: dict[str, str] = {}
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        body = re.sub(r"(?m)^;;", ";", body)
        if name in _LEFT_OUT:
            body = re.sub(f"(?m){_LEFT_OUT[name]}", "", body)
        if name == "EMITTERS":
            body = _emitters(engine)
        if name == "OPTIONS" and not engine.call("getoption", Option.DEFAULT_PATTERN):
            body = re.sub(r"(?m)^ *PATTERN .*\n", "", body)  # it would name a missing pattern
        if name not in ("LEAKAGE", "BACKDROP") or re.search(r"(?m)^ *[^;\s]", body):
            sections[name] = f"[{name}]\n{body}"
    if as_numbered:
        _put_in_order(sections, _NODE_SECTIONS, engine.network.node_kind)
        _put_in_order(sections, _LINK_SECTIONS, engine.network.link_kind.clip(1, 3) - 1)
    return before + "".join(sections.values())


def _put_in_order(sections: dict[str, str], names: tuple[str, ...], kinds: Integers) -> None:
    """The engine numbers rows as it reads them, but saves them by kind."""
    if (np.diff(kinds) < 0).any():
        rows = [iter(re.findall(r"(?m)^ *[^;\s[].*\n", sections[name])) for name in names]
        sections |= dict.fromkeys(names, "")
        sections[names[0]] = "".join(
            f"[{names[kind]}]\n" + "".join(next(rows[kind]) for _ in run) + "\n"
            for kind, run in groupby(kinds.tolist())
        )


def _emitters(engine: Engine) -> str:
    """The engine writes six decimals, which rounds small leaks to nothing."""
    coefficients = engine.node_values(Node.EMITTER) / _M3H_PER_LPS
    rows = (
        f" {engine.call('getnodeid', node + 1):31}\t{coefficients[node]:.8g}\n"
        for node in np.flatnonzero(coefficients).tolist()
    )
    return ";Junction\tCoefficient\n" + "".join(rows) + "\n"
