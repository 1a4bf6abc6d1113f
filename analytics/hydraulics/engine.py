"""The one adapter to the EPANET 2.3 engine. Whatever a model's units, it works in m and m³/h."""

import ctypes
import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any, Self

import numpy as np

from analytics.hours import Flags, Floats
from analytics.hydraulics.inp_text import safe_text
from analytics.hydraulics.network import LinkKind, Network, Results
from core.errors import InputError, NightflowError
from core.localtime import HOUR_S

MAX_NODES = 100_000
_NAMED_AT_MOST = 5

_LPS, _M3H, _METRES = 5, 8, 2  # the engine's codes for these units
_METRIC_FLOWS = range(5, 11)
_KW_PER_HP = 0.7457
_PUMP_POWER = re.compile(r"(?im)^[ \t]*([^\s;]+)[ \t][^;\n]*\sPOWER[ \t]+([\d.]+(?:e[+-]?\d+)?)")
_UNBALANCED, _FIRST_ERROR, _NO_NODES, _NO_COORDINATES = 1, 100, 223, 254
# Added to the engine's own words.
_HINTS = {
    r"illegal numeric value \d+,": "Decimals need a point.",
    r"illegal numeric value [^\W\d]": "An id with spaces needs quotes.",
    "invalid ID name": "An id has at most 31 characters, and an accented letter counts as two.",
}
_FRESH_FLOWS = 10


# The engine's codes for what can be read and set.
class Node(IntEnum):
    ELEVATION = 0
    BASE_DEMAND = 1
    PATTERN = 2
    EMITTER = 3
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    TANK_DIAMETER = 17
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    EMITTER_FLOW = 29
    PIPE_LEAK_FLOW = 30


class Link(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    SPEED_PATTERN = 15
    PUMP_EFFICIENCY = 17
    PUMP_POWER = 18
    EFFICIENCY_CURVE = 20
    IN_CONTROL = 23
    LEAK_AREA = 26
    LEAK_EXPANSION = 27


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    START_CLOCK = 10


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEADLOSS_FORMULA = 7
    PUMP_EFFICIENCY = 8
    DEFAULT_PATTERN = 23
    EMITTER_BACKFLOW = 24
    PRESSURE_UNITS = 25


class Engine:
    """An open model, to be closed after use. `name` names its file in errors. For one thread.

    A broken, disconnected or too large model raises `InputError`, as does one that has no solution.
    """

    def __init__(self, content: bytes, name: str = "the model") -> None:
        self.name, text = name, safe_text(content, name)
        self._library = _library()
        self._c_library = ctypes.PyDLL(self._library.__file__)
        self._folder = TemporaryDirectory(prefix="nightflow-")
        self._project = self._library.EN_createproject()[1]
        self._is_solving = False
        try:
            self._open(text)
            self.call("setreport", "MESSAGES NO")  # warnings would fill the disk in a long search
            self.network = self.read_network()
            self._check_network()
            self.duration_s: int = self.call("gettimeparam", Time.DURATION)  # the file's own
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._project:
            self._stop_solver()
            self._library.EN_deleteproject(self._project)
            self._project = 0
            self._folder.cleanup()

    def call(self, function: str, *arguments: object) -> Any:  # noqa: ANN401 - as the toolkit gives it
        """Any function of the EPANET toolkit, without `EN_`. It numbers nodes and links from 1."""
        if function.startswith(("add", "delete", "setlinktype", "setlinknodes")):
            self._stop_solver()
        code, *values = getattr(self._library, f"EN_{function}")(self._project, *arguments)
        if code >= _FIRST_ERROR:
            raise InputError(f"{self.name}: {self._library.EN_geterror(code)[1]}")
        return values[0] if len(values) == 1 else values

    def node_values(self, what: Node) -> Floats:
        return self._values("getnodevalues", what, self.call("getcount", 0))

    def link_values(self, what: Link) -> Floats:
        return self._values("getlinkvalues", what, self.call("getcount", 2))

    def set_node(self, node: int, what: Node, value: float) -> None:
        self.call("setnodevalue", int(node) + 1, what, float(value))

    def set_link(self, link: int, what: Link, value: float) -> None:
        if what == Link.ROUGHNESS:
            self._stop_solver()  # while it is solving, the engine does not keep the change
        self.call("setlinkvalue", int(link) + 1, what, float(value))

    def delete_controls(self, links: Sequence[int]) -> None:
        """The simple controls that act on these links. Rules stay."""
        for control in range(self.call("getcount", 5), 0, -1):
            if self.call("getcontrol", control)[1] - 1 in links:
                self.call("deletecontrol", control)

    def add_pattern(self, name: str, factors: Floats) -> None:
        self.call("addpattern", name)
        self.call("setpattern", self.call("getpatternindex", name), factors.tolist(), len(factors))

    def solve(self, *, resume: bool = False) -> None:
        """One steady solve at the model's start. Read its values with `node_values`.

        With `resume` it starts from the last solution, which is several times faster, and the
        links keep their present status.
        """
        if not (resume and self._is_solving):
            self._start_solver()
        self._solve_step()

    def steps(self, hours: float) -> Iterator[int]:
        """Simulate, and yield each time in seconds while its values can be read or changed."""
        self._stop_solver()
        self.call("settimeparam", Time.DURATION, round(hours * HOUR_S))
        self._start_solver()
        while True:
            yield self._solve_step()
            if not self.call("nextH"):
                return

    def state(
        self, leaks: Sequence[Node] = (Node.EMITTER_FLOW, Node.PIPE_LEAK_FLOW)
    ) -> tuple[Floats, ...]:
        """The present heads, demands, leaks and flows: one row of `Results`."""
        head_m = self.node_values(Node.HEAD)
        leak_m3h = sum(map(self.node_values, leaks), np.zeros_like(head_m))
        return head_m, self.node_values(Node.DEMAND), leak_m3h, self.link_values(Link.FLOW)

    def simulate(self, hours: float) -> Results:
        """Every step of the simulation. With 0 hours, one steady solve that holds for an hour."""
        leaks = [Node.EMITTER_FLOW] if self.node_values(Node.EMITTER).any() else []
        if self.link_values(Link.LEAK_AREA).any() or self.link_values(Link.LEAK_EXPANSION).any():
            leaks.append(Node.PIPE_LEAK_FLOW)
        rows = [(time_s, *self.state(leaks)) for time_s in self.steps(hours)]
        time_s, *values = (np.array(column, dtype=float) for column in zip(*rows, strict=True))
        end_s = hours * HOUR_S or HOUR_S
        return Results(time_s, np.diff(np.minimum(time_s, end_s), append=end_s), *values)

    def saved_text(self) -> str:
        """The model as EPANET 2.3 saves it in L/s. `inp_writer.model_text` suits other readers."""
        path = Path(self._folder.name, "saved.inp")
        self._stop_solver()
        self.call("settimeparam", Time.DURATION, self.duration_s)
        self.call("setflowunits", _LPS)
        try:
            self.call("saveinpfile", str(path))
        finally:
            self.call("setflowunits", _M3H)
        return path.read_text("utf-8", "ignore")  # the engine may cut a comment within a letter

    def read_network(self) -> Network:
        """The model as it is now. `network` is the model as it was opened."""
        nodes, links = (range(1, self.call("getcount", kind) + 1) for kind in (0, 2))
        if len(nodes) > MAX_NODES:
            raise InputError(f"{self.name} has {len(nodes):,} nodes; the limit is {MAX_NODES:,}")
        if not links:
            raise InputError(f"{self.name} has no [PIPES]: it is not an EPANET model")
        places = (self._library.EN_getcoord(self._project, node) for node in nodes)
        xy = np.array([(np.nan,) * 2 if code == _NO_COORDINATES else at for code, *at in places])
        return Network(
            nodes=tuple(self.call("getnodeid", node) for node in nodes),
            node_kind=np.array([self.call("getnodetype", node) for node in nodes]),
            elevation_m=self.node_values(Node.ELEVATION),
            xy=np.where(np.isfinite(xy).all(axis=1, keepdims=True), xy, np.nan),
            links=tuple(self.call("getlinkid", link) for link in links),
            link_kind=np.array([self.call("getlinktype", link) for link in links]),
            ends=np.array([self.call("getlinknodes", link) for link in links]) - 1,
            length_m=self.link_values(Link.LENGTH),
            diameter_mm=self.link_values(Link.DIAMETER),
            roughness=self.link_values(Link.ROUGHNESS),
            is_open=self.link_values(Link.INITIAL_STATUS) > 0,
            vertices=tuple(map(self._vertices, links)),
        )

    def _values(self, function: str, what: int, count: int) -> Floats:
        """The C function fills an array five times as fast as its wrapper builds a list, and the
        wrappers that return arrays never free them. Windows exports only the wrappers."""
        values, fill = np.empty(count), getattr(self._c_library, f"EN_{function}", None)
        project, address = map(ctypes.c_void_p, (self._project, values.ctypes.data))
        if fill is None or fill(project, int(what), address):
            return np.array(self.call(function, what))
        return values

    def _vertices(self, link: int) -> Floats:
        if not (numbers := range(1, self.call("getvertexcount", link) + 1)):
            return np.empty((0, 2))
        return np.array([self.call("getvertex", link, number) for number in numbers]).reshape(-1, 2)

    def _open(self, text: str) -> None:
        model, report = Path(self._folder.name, "model.inp"), Path(self._folder.name, "report")
        model.write_text(text + "\n", encoding="utf-8")
        (code,) = self._library.EN_open(self._project, str(model), str(report), "")
        if code < _FIRST_ERROR:
            self._make_metric(text)
            (code,) = self._library.EN_openH(self._project)  # checks curves, tanks and pumps
            self._library.EN_closeH(self._project)
        if code == _NO_NODES:
            raise InputError(f"{self.name} has no [JUNCTIONS]: it is not an EPANET model")
        if code >= _FIRST_ERROR:
            self._library.EN_close(self._project)  # writes the report out
            found = _input_error(report.read_text("utf-8", "replace"), text)
            raise InputError(f"{self.name}{found or ': ' + self._library.EN_geterror(code)[1]}")

    def _make_metric(self, text: str) -> None:
        # The engine converts all but a pump's constant power: it takes hp for kW, and reads kW a
        # third too high.
        power = self.link_values(Link.PUMP_POWER)
        stated = dict(_PUMP_POWER.findall(text)) if power.any() else {}
        to_kw = 1 if self.call("getflowunits") in _METRIC_FLOWS else _KW_PER_HP
        for pump in np.flatnonzero(power).tolist():
            own = stated.get(self.call("getlinkid", pump + 1), power[pump])
            self.set_link(pump, Link.PUMP_POWER, float(own) * to_kw)
        self.call("setflowunits", _M3H)
        self.call("setoption", Option.PRESSURE_UNITS, _METRES)

    def _check_network(self) -> None:
        network = self.network
        sizes = network.length_m + network.diameter_mm + network.roughness
        self._refuse("nodes have no elevation", network.nodes, ~np.isfinite(network.elevation_m))
        self._refuse("links have a size that is no number", network.links, ~np.isfinite(sizes))
        zones = network.zones(np.ones(len(network.links), dtype=bool))
        cut_off = ~np.isin(zones, zones[~network.is_junction])
        self._refuse("junctions are connected to no reservoir or tank", network.nodes, cut_off)
        # The engine would force their water through a shut link, at a pressure far below zero.
        demand_m3h = self.node_values(Node.BASE_DEMAND)
        may_open = network.is_open | (network.link_kind == LinkKind.PUMP)
        may_open |= self.link_values(Link.IN_CONTROL) > 0
        reached = network.reached(~network.is_junction | (demand_m3h < 0), may_open)
        fault = "customers lie behind shut links, or behind check valves or pumps that face away"
        self._refuse(fault, network.nodes, ~reached & (demand_m3h > 0))

    def _refuse(self, fault: str, names: Sequence[str], is_faulty: Flags) -> None:
        if (faulty := np.flatnonzero(is_faulty)).size:
            listed = ", ".join(names[one] for one in faulty[:_NAMED_AT_MOST])
            more = (
                f" and {faulty.size - _NAMED_AT_MOST:,} more"
                if faulty.size > _NAMED_AT_MOST
                else ""
            )
            raise InputError(f"{self.name}: these {fault}: {listed}{more}")

    def _start_solver(self) -> None:
        if not self._is_solving:
            self.call("openH")
            self._is_solving = True
        self.call("initH", _FRESH_FLOWS)

    def _stop_solver(self) -> None:
        if self._is_solving:
            self._library.EN_closeH(self._project)
            self._is_solving = False

    def _solve_step(self) -> int:
        code, time_s = self._library.EN_runH(self._project)
        if code == _UNBALANCED or code >= _FIRST_ERROR:
            # The link whose flow still changes most is where the solution fails.
            before = self.link_values(Link.FLOW)
            self._library.EN_runH(self._project)
            link = int(np.nan_to_num(np.abs(self.link_values(Link.FLOW) - before)).argmax())
            raise InputError(
                f"{self.name} is unbalanced at {time_s // HOUR_S}:{time_s % HOUR_S // 60:02}: "
                f"EPANET finds no solution. Look near link {self.call('getlinkid', link + 1)}."
            )
        return int(time_s)


def _library() -> ModuleType:
    try:
        import epanet
    except ImportError:
        raise NightflowError(
            "models need the EPANET engine, which is not installed: pip install epanet-plus"
        ) from None
    return epanet  # type: ignore[no-any-return]


def _input_error(report: str, text: str) -> str:
    """The first error of the engine's report, with the number of the line that it quotes."""
    if (error := re.search(r"Error \d+: (?:Error \d+: )?(.*)\n(.*)", report)) is None:
        return ""
    cause, quoted = " ".join(error[1].split()).rstrip(":"), error[2].strip()
    cause += "".join(f". {hint}" for words, hint in _HINTS.items() if re.match(words, cause))
    lines = [line.strip() for line in text.split("\n")]
    numbers = [number for number, line in enumerate(lines, 1) if quoted and line == quoted]
    return f", line {numbers[-1]}: {cause}" if numbers else f": {cause}"
