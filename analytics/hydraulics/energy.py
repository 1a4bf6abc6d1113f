"""The energy audit of a network model (Cabrera et al. 2010).

Each term is flow × head, summed over every step of the solver. Heads count from the lowest
junction.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.audit.indicators import hydraulic_kwh
from analytics.hours import Flags, Floats
from analytics.hydraulics.demands import customers
from analytics.hydraulics.emitters import remove_leaks
from analytics.hydraulics.engine import Engine, Link, Option
from analytics.hydraulics.network import LinkKind, Network, NodeKind, Results
from analytics.hydraulics.resilience import lowest_resilience
from analytics.hydraulics.study import Progress, Study, check_range
from core.errors import InputError
from core.localtime import HOUR_S

KWH_PER_M3_M = hydraulic_kwh(1, 1)
# Against full accuracy, it moves L-Town's resilience by under 0.001 and saves a third of the time.
AUDIT_ACCURACY = 0.003
_MOST_IMBALANCE = 0.005  # of the energy supplied


class EnergyBalance(NamedTuple):
    """Natural and pumps come in; the next six go out."""

    natural_kwh: float  # from reservoirs, and from junctions with a negative demand
    pumps_kwh: float  # electricity
    delivered_kwh: float  # = minimum + excess + topographic − deficit
    leaks_kwh: float
    friction_kwh: float
    valves_kwh: float
    pump_losses_kwh: float
    tanks_kwh: float  # stored; negative if the tanks ended lower
    minimum_kwh: float  # that gives every customer just the required pressure
    excess_kwh: float  # that even the customer with the lowest pressure does not need
    topographic_kwh: float  # the further surplus of the other customers
    deficit_kwh: float

    @property
    def input_kwh(self) -> float:
        return self.natural_kwh + self.pumps_kwh

    @property
    def imbalance_kwh(self) -> float:
        used = self.delivered_kwh + self.leaks_kwh + self.tanks_kwh
        return self.input_kwh - used - self.friction_kwh - self.valves_kwh - self.pump_losses_kwh


class Item(NamedTuple):
    """One source, tank, pump or valve."""

    name: str
    kind: str
    volume_m3: float
    energy_kwh: float  # supplied by a source or pump, stored in a tank, or lost in a valve


@dataclass(frozen=True)
class Performance:
    """How the network works over one simulation."""

    energy: EnergyBalance
    items: list[Item]
    use_m3: float
    leaks_m3: float
    resilience: float  # the lowest
    is_customer: Flags
    lowest_m: Floats  # each node's pressure
    mean_m: Floats
    highest_m: Floats
    loss_kwh: Floats  # in each pipe and valve

    def figures(self) -> dict[str, float]:
        """Pressures are those of customers."""
        return {
            **self.energy._asdict(),
            "input_kwh": self.energy.input_kwh,
            "use_m3": self.use_m3,
            "leaks_m3": self.leaks_m3,
            "resilience": self.resilience,
            "min_pressure_m": float(self.lowest_m[self.is_customer].min()),
            "mean_pressure_m": float(self.mean_m[self.is_customer].mean()),
            "max_pressure_m": float(self.highest_m[self.is_customer].max()),
        }

    def customers_below(self, pressure_m: float) -> int:
        return int((self.lowest_m[self.is_customer] < pressure_m).sum())


@dataclass(frozen=True)
class EnergyAudit:
    network: Network
    performance: Performance
    without_leaks: EnergyBalance
    pump_efficiency: float | None  # None for the model's own

    def indicators(self) -> dict[str, float]:
        """After Cabrera et al. (2010), with the full cost of the leaks."""
        now, tight = self.performance.energy, self.without_leaks
        supplied, minimum = now.input_kwh or np.nan, now.minimum_kwh or np.nan
        return {
            "natural_share": now.natural_kwh / supplied,
            "input_over_minimum": now.input_kwh / minimum,
            "delivered_share": now.delivered_kwh / supplied,
            "friction_share": now.friction_kwh / supplied,
            "leaks_share": (now.leaks_kwh + now.friction_kwh - tight.friction_kwh) / supplied,
            "delivered_over_minimum": now.delivered_kwh / minimum,
            "input_for_leaks_kwh": now.input_kwh - tight.input_kwh,
            "pumping_for_leaks_kwh": now.pumps_kwh - tight.pumps_kwh,
        }


def audit_energy(
    study: Study, pump_efficiency: float | None = None, progress: Progress = lambda _: None
) -> EnergyAudit:
    """Without `pump_efficiency`, each pump has the model's own."""
    check_range("the pump efficiency (0.75 is 75%)", pump_efficiency, 0.05, 1)
    with study.open(AUDIT_ACCURACY) as engine:
        progress(0.5)
        now = tight = performance(engine, study, pump_efficiency)
        if now.leaks_m3:
            remove_leaks(engine)
            tight = performance(engine, study, pump_efficiency)
        progress(1)
        return EnergyAudit(engine.network, now, tight.energy, pump_efficiency)


def performance(engine: Engine, study: Study, pump_efficiency: float | None = None) -> Performance:
    """Simulate the model as it is."""
    results = engine.simulate(study.hours)
    return performance_of(engine, results, study.min_pressure_m, pump_efficiency)


def performance_of(
    engine: Engine, results: Results, min_pressure_m: float, pump_efficiency: float | None = None
) -> Performance:
    """`engine.network` must have the nodes and links of the results."""
    network, is_customer = engine.network, customers(engine)
    pressure_m, use_m3h = results.pressure_m(network), results.use_m3h(network)
    datum_m = network.elevation_m[network.is_junction].min()
    height_m = results.head_m - datum_m
    drop_m = results.head_drop_m(network)
    step_kwh = results.duration_s * KWH_PER_M3_M / HOUR_S

    def kwh(flow_m3h: Floats, head_m: Floats) -> Floats:
        return np.asarray(np.einsum("t,t...,t...->...", step_kwh, flow_m3h, head_m))

    link_kwh, node_kwh = kwh(results.flow_m3h, drop_m), kwh(results.demand_m3h, height_m)
    is_pump = network.link_kind == LinkKind.PUMP
    is_tank = network.node_kind == NodeKind.TANK
    pumped_m3h = results.flow_m3h[:, is_pump]
    efficiency = pump_efficiency or _efficiencies(engine, pumped_m3h)
    pumps_kwh = kwh(pumped_m3h / efficiency, -drop_m[:, is_pump])
    delivered_kwh, leaks_kwh = kwh(use_m3h, height_m), kwh(results.leak_m3h, height_m)
    natural_kwh = (delivered_kwh + leaks_kwh - node_kwh) * ~is_tank
    use_m3, leaks_m3 = results.total(use_m3h), results.total(results.leak_m3h)
    minimum_kwh = KWH_PER_M3_M * use_m3 @ (network.elevation_m - datum_m + min_pressure_m)
    lowest_m = pressure_m.min(axis=0)
    short = lowest_m < min_pressure_m
    deficit_kwh = kwh(use_m3h[:, short], (min_pressure_m - pressure_m[:, short]).clip(0)).sum()
    spare_m = (pressure_m.min(axis=1, where=is_customer, initial=np.inf) - min_pressure_m).clip(0)
    excess_kwh = kwh(use_m3h.sum(axis=1), spare_m)
    terms = (
        natural_kwh.sum(),
        pumps_kwh.sum(),
        delivered_kwh.sum(),
        leaks_kwh.sum(),
        link_kwh[network.is_pipe].sum(),
        link_kwh[network.link_kind > LinkKind.PUMP].sum(),
        pumps_kwh.sum() + link_kwh[is_pump].sum(),
        node_kwh[is_tank].sum(),
        minimum_kwh,
        excess_kwh,
        delivered_kwh.sum() - minimum_kwh - excess_kwh + deficit_kwh,
        deficit_kwh,
    )
    energy = EnergyBalance(*map(float, terms))
    _check_balance(engine, energy, np.where(is_customer, lowest_m, np.inf))
    loss_kwh = link_kwh * ~is_pump
    link_kwh[is_pump] = pumps_kwh
    return Performance(
        energy,
        _items(network, results, np.where(is_tank, node_kwh, natural_kwh), link_kwh),
        float(use_m3.sum()),
        float(leaks_m3.sum()),
        lowest_resilience(network, results, min_pressure_m),
        is_customer,
        lowest_m,
        results.duration_s @ pressure_m / results.duration_s.sum(),
        pressure_m.max(axis=0),
        loss_kwh,
    )


def _efficiencies(engine: Engine, pumped_m3h: Floats) -> Floats:
    percent = np.full(pumped_m3h.shape, engine.call("getoption", Option.PUMP_EFFICIENCY))
    curves = engine.link_values(Link.EFFICIENCY_CURVE)[engine.network.link_kind == LinkKind.PUMP]
    for pump in np.flatnonzero(curves).tolist():
        curve = int(curves[pump])
        numbers = range(1, engine.call("getcurvelen", curve) + 1)
        flows, values = np.array([engine.call("getcurvevalue", curve, n) for n in numbers]).T
        percent[:, pump] = np.interp(pumped_m3h[:, pump], flows, values)
    return np.asarray(percent.clip(1, 100) / 100)


def _check_balance(engine: Engine, energy: EnergyBalance, lowest_m: Floats) -> None:
    """The engine serves a customer who is cut off through shut pipes, and only warns."""
    turnover_kwh = max(abs(energy.input_kwh) + abs(energy.tanks_kwh), energy.minimum_kwh)
    if abs(energy.imbalance_kwh) > _MOST_IMBALANCE * turnover_kwh:
        raise InputError(
            f"{engine.name}: the energy does not balance, as water cannot reach every customer. "
            f"Look for a shut link or an empty tank near junction "
            f"{engine.network.nodes[lowest_m.argmin()]}."
        )


def _items(network: Network, results: Results, node_kwh: Floats, link_kwh: Floats) -> list[Item]:
    taken_m3, passed_m3 = results.total(results.demand_m3h), results.total(results.flow_m3h)
    items = []
    for node in np.flatnonzero(~network.is_junction | (taken_m3 < 0)).tolist():
        kind, sign = ("tank", 1) if network.node_kind[node] == NodeKind.TANK else ("source", -1)
        items.append(Item(network.nodes[node], kind, sign * taken_m3[node], node_kwh[node]))
    for link in np.flatnonzero(~network.is_pipe).tolist():
        kind = "pump" if network.link_kind[link] == LinkKind.PUMP else "valve"
        items.append(Item(network.links[link], kind, passed_m3[link], link_kwh[link]))
    return items
