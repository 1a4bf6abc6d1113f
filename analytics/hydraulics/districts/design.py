"""Districts, with a meter or a shut valve on each link between them."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from analytics.hours import Flags, Integers
from analytics.hydraulics.districts.boundary import Boundary, Device, Request
from analytics.hydraulics.districts.costs import Money
from analytics.hydraulics.districts.dividing import Option, divide
from analytics.hydraulics.districts.layouts import Layout, applied
from analytics.hydraulics.districts.trials import Outcome, Trials
from analytics.hydraulics.districts.workers import Workers
from analytics.hydraulics.inp_writer import model_text
from analytics.hydraulics.network import Network, Results
from analytics.hydraulics.study import Progress, Study
from core.errors import InputError


@dataclass(frozen=True)
class Plan:
    layout: Layout
    outcome: Outcome
    devices: list[Device]
    money: Money

    def count(self, kind: str) -> int:
        return sum(device.kind == kind for device in self.devices)


@dataclass(frozen=True)
class Design:
    network: Network
    is_customer: Flags
    is_inflow: Flags  # junctions with a negative demand
    district: Integers  # of each node
    names: list[str]
    open: Outcome
    plans: list[Plan]  # from the most meters to the fewest
    chosen: Plan
    is_exact: bool  # every layout was tried
    results: Results  # of the chosen plan
    model: str  # the text of an .inp file with it

    def resilience_loss(self, plan: Plan) -> float:
        """As a share of the open network's index."""
        before = self.open.resilience
        return 1 - plan.outcome.resilience / before if before > 0 else np.nan


def design_districts(
    study: Study,
    request: Request,
    meters: int | None = None,
    processes: int = 1,
    progress: Progress = lambda _: None,
) -> Design:
    """The most resilient layout for each number of meters; `meters` chooses one of them."""
    with study.open() as engine:
        boundary, trials = Boundary(engine, request), Trials(engine, study)
        with closing(Workers(trials, processes)) as workers:
            score = attrgetter("resilience")
            found = divide(workers, boundary.supply, Layout(), boundary.choices, score, progress)
        plans = [priced(boundary, boundary.links, one, trials.open, {}) for one in found.options]
        chosen = choose(plans, meters)
        results = trials.results(chosen.layout)
        with applied(engine, (), chosen.layout):
            model = model_text(engine)
    progress(1)
    return Design(
        boundary.network,
        boundary.is_customer,
        boundary.is_inflow,
        boundary.district,
        boundary.names,
        trials.open,
        plans,
        chosen,
        found.is_exact,
        results,
        model,
    )


def priced(
    boundary: Boundary,
    links: Sequence[int],
    option: Option,
    before: Outcome,
    turbine_kw: Mapping[int, float],
) -> Plan:
    """More pumping is a cost. Less is no benefit, as it may only come from lower tanks."""
    layout, after = option
    devices = boundary.devices(links, layout, turbine_kw)
    more_pumped_kwh = max(after.pumps_kwh - before.pumps_kwh, 0)
    money = boundary.prices.money(
        sum(device.cost for device in devices),
        before.leak_m3 - after.leak_m3,
        after.recovered_kwh - before.recovered_kwh - more_pumped_kwh,
    )
    return Plan(layout, after, devices, money)


def choose(plans: Sequence[Plan], meters: int | None = None) -> Plan:
    """By annual net income, and then by the fewest meters."""
    counts = [plan.count("meter") for plan in plans]
    if meters is None:
        return max(plans, key=lambda one: (round(one.money.annual_net_income), -one.count("meter")))
    if meters > max(counts):
        raise InputError(f"only {max(counts)} links between the districts can take a meter")
    if meters not in counts:
        raise InputError(
            f"no layout with {meters} meters was found that supplies every node, keeps the "
            f"pressure and resilience, and refills the tanks; the fewest is {min(counts)}"
        )
    return plans[counts.index(meters)]
