"""A set of valves and settings, with what each of them saves and earns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.advice.turbines import best_pump
from analytics.hydraulics.energy import KWH_PER_M3_M, Performance
from analytics.hydraulics.network import Network
from analytics.hydraulics.valves.prices import NEW_SETTING_COST, TIMER_COST, Prices, chamber_cost
from analytics.hydraulics.valves.scenarios import Outcome, Scenario, Scenarios, Valve
from core.errors import InputError

_LEAST_TURBINE_HEAD_M = 5  # our choice
_TURBINE_SAMPLES = 96


class Step(NamedTuple):
    """One change, made after those before it."""

    links: tuple[str, ...]
    cost: float
    saved_m3_day: float
    more_pumping_kwh_day: float
    annual_net_income: float


class Proposal(NamedTuple):
    """One link's part in a plan. Links that change together share the result equally."""

    link: str
    setting_m: float
    saved_m3_day: float
    action: str  # "new setting", "new valve" or "close"
    valve: str  # its name in the proposed model
    present_setting_m: float
    night_setting_m: float
    together_with: str
    more_pumping_kwh_day: float
    cost: float
    annual_net_income: float
    dissipated_kwh_day: float
    turbine_kwh_year: float  # of a pump run as a turbine beside the valve


class Rejected(NamedTuple):
    links: str
    action: str
    reason: str


@dataclass(frozen=True)
class ValvePlan:
    network: Network  # with the new valves
    before: Performance
    after: Performance
    proposals: list[Proposal]  # by annual net income
    rejected: list[Rejected]
    model: str  # the text of the proposed .inp
    check_hours: float  # for which pressures and tanks were checked
    prices: Prices


def try_scenario(scenarios: Scenarios, scenario: Scenario, prices: Prices) -> ValvePlan:
    """A user's own changes. Raises `InputError` if they leave a customer short of pressure."""
    network, required_m = scenarios.network, scenarios.study.min_pressure_m
    after = scenarios.run(scenario)
    if not after.is_safe:
        node = int(after.spare_m.argmin())
        name, short = after.network.nodes[node], f"{-after.spare_m[node]:,.2f} m"
        cause = f"tank {name} no longer refills; its level falls {short} too far"
        if after.network.is_junction[node]:
            count = (after.spare_m[after.network.is_junction] < 0).sum()
            cause = (
                f"with {required_m:g} m required, the pressure falls too low at {count:,} of the "
                f"junctions. The worst is {name}, which lacks {short}"
            )
        raise InputError(f"the scenario is refused: {cause}")
    cost = NEW_SETTING_COST * len(scenario.closed) + sum(
        valve_cost(network, network.link_index[valve.link])
        + TIMER_COST * (valve.night_setting_m is not None)
        for valve in scenario.valves
    )
    links = (*(valve.link for valve in scenario.valves), *scenario.closed)
    step = step_between(scenarios.before, after, links, cost, prices)
    return plan_of(scenarios, after, [step], [], prices)


def valve_cost(network: Network, link: int) -> float:
    return chamber_cost(network.diameter_mm[link]) if network.is_pipe[link] else NEW_SETTING_COST


def step_between(
    before: Outcome, after: Outcome, links: tuple[str, ...], cost: float, prices: Prices
) -> Step:
    old, new, days = before.performance, after.performance, before.results.days
    saved = (old.leaks_m3 - new.leaks_m3) / days
    pumping = (new.energy.pumps_kwh - old.energy.pumps_kwh) / days
    return Step(links, cost, saved, pumping, prices.annual_net_income(cost, saved, pumping))


def plan_of(
    scenarios: Scenarios, end: Outcome, steps: list[Step], rejected: list[Rejected], prices: Prices
) -> ValvePlan:
    changes = (*end.scenario.valves, *(Valve(pipe, np.nan) for pipe in end.scenario.closed))
    proposals = [_proposal(scenarios, end, valve, steps) for valve in changes]
    return ValvePlan(
        end.network,
        scenarios.before.performance,
        end.performance,
        sorted(proposals, key=lambda proposal: -proposal.annual_net_income),
        rejected,
        scenarios.text(end.scenario),
        scenarios.check_hours,
        prices,
    )


def _proposal(scenarios: Scenarios, end: Outcome, valve: Valve, steps: list[Step]) -> Proposal:
    own = [step for step in steps if valve.link in step.links]
    parts = [np.array(step[1:]) / len(step.links) for step in own]
    cost, saved, pumping, income = np.sum(parts, axis=0).tolist()
    link, number = scenarios.network.link_index[valve.link], end.valve_of.get(valve.link)
    action = "close" if number is None else "new setting" if number == link else "new valve"
    return Proposal(
        valve.link,
        valve.setting_m,
        saved,
        action,
        "" if number is None else end.network.links[number],
        float(scenarios.settings_m[link]) if scenarios.is_active[link] else np.nan,
        np.nan if valve.night_setting_m is None else valve.night_setting_m,
        " ".join(other for other in own[0].links if other != valve.link),
        pumping,
        cost,
        income,
        *((np.nan, np.nan) if number is None else _energy_on_offer(end, number)),
    )


def _energy_on_offer(end: Outcome, valve: int) -> tuple[float, float]:
    """What the valve dissipates in a day, and a turbine's yearly yield from its least head."""
    results = end.results
    first, second = end.network.ends[valve]
    flow_m3h = results.flow_m3h[:, valve].clip(0)
    drop_m = results.head_m[:, first] - results.head_m[:, second]
    dissipated = KWH_PER_M3_M * float(results.total(flow_m3h * drop_m)) / results.days
    times_s = np.linspace(0, results.duration_s.sum(), _TURBINE_SAMPLES, endpoint=False)
    steps = np.searchsorted(results.time_s, times_s, side="right") - 1
    flowing = steps[flow_m3h[steps] > 0]
    if not flowing.size or (head_m := float(drop_m[flowing].min())) < _LEAST_TURBINE_HEAD_M:
        return dissipated, 0.0
    return dissipated, best_pump(flow_m3h[steps], head_m).yearly_kwh
