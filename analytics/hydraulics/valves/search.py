"""The search for valves and settings that pay.

It lowers the present valves, then adds the best new site for as long as one pays, and then tries
night settings. The model is solved after each change, so valves in series share one spare head.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from analytics.hydraulics.network import LinkKind
from analytics.hydraulics.study import Progress, Study
from analytics.hydraulics.valves.plan import (
    Rejected,
    Step,
    ValvePlan,
    plan_of,
    step_between,
    valve_cost,
)
from analytics.hydraulics.valves.prices import TIMER_COST, Prices
from analytics.hydraulics.valves.scenarios import Outcome, Scenarios, Valve
from analytics.hydraulics.valves.sites import Feeds, Site
from core.errors import InputError

# Our choices.
LEAST_SPARE_M = 5  # for a new valve, which needs some head to regulate with
MOST_SITES_TRIED = 15
_SETTING_STEP_M = 0.1
_RUNS_PER_SITE = 7
_SITES_EXPLAINED = 5
_MOST_LACKING_SHARE = 0.25  # of the customers' nodes; with more, the required pressure is wrong

_NEW_SETTING, _NEW_VALVE, _NIGHT_SETTING = "new setting", "new valve", "night setting"
_DEFAULT_PRICES = Prices()


class _Option(NamedTuple):
    site: Site
    action: str
    spare_m: float
    cost: float
    saved_m3_day: float  # estimated from the spare head, without solving
    annual_net_income: float


def propose_valves(
    study: Study,
    prices: Prices = _DEFAULT_PRICES,
    inlets: Sequence[Sequence[str]] = (),
    progress: Progress = lambda _: None,
) -> ValvePlan:
    """`inlets` has the inlet pipes of each district that may get valves on all of them."""
    scenarios = Scenarios(study)
    before = scenarios.before.performance
    lacking, count = before.customers_below(study.min_pressure_m), before.is_customer.sum()
    if lacking > _MOST_LACKING_SHARE * count:
        worst = np.where(before.is_customer, before.lowest_m, np.inf).argmin()
        raise InputError(
            f"{study.name} lacks the required pressure: {lacking:,} of its {count:,} customers' "
            f"nodes already fall below {study.min_pressure_m:g} m. The lowest is "
            f"{scenarios.network.nodes[worst]}, with {before.lowest_m[worst]:.1f} m."
        )
    if before.leaks_m3 <= 0:
        raise InputError(f"{study.name} has no leaks to reduce; give a leak share, such as 0.25")
    search = _Search(scenarios, prices, inlets)
    progress(0.1)
    search.lower_present_valves()
    for tried in range(MOST_SITES_TRIED):
        progress(0.4 + 0.4 * tried / MOST_SITES_TRIED)
        if not search.try_best_site():
            break
    if study.hours >= 24:
        search.add_night_settings()
    plan = plan_of(scenarios, search.now, search.steps, search.rejected, prices)
    progress(1)
    return plan


class _Search:
    def __init__(
        self, scenarios: Scenarios, prices: Prices, inlets: Sequence[Sequence[str]]
    ) -> None:
        self._scenarios, self._prices, self._model = scenarios, prices, scenarios.network
        self.now = scenarios.before
        self.steps: list[Step] = []
        self.rejected: list[Rejected] = []
        self._refused: set[int] = set()  # the junctions behind sites that were rejected
        self._inlets = [self._inlet_pipes(names) for names in inlets]
        self._is_adjustable = scenarios.is_active & (self._model.link_kind == LinkKind.PRV)

    def lower_present_valves(self) -> None:
        controlled = self._scenarios.is_controlled
        for valve in np.flatnonzero(self._is_adjustable & controlled):
            reason = "The model's controls or rules set it."
            self.rejected.append(Rejected(self._model.links[valve], _NEW_SETTING, reason))
        sites = list(self._feeds().of_valves(self._is_adjustable & ~controlled))
        # Zones far downstream come first: lowering them leaves more to spare above.
        heads_m = self.now.results.head_m.mean(axis=0)
        for site in sorted(sites, key=lambda site: heads_m[site.junctions].mean()):
            self._try(*self._options([site], _NEW_SETTING))

    def try_best_site(self) -> bool:
        """False if no site is left that may pay."""
        feeds = self._feeds()
        sites = [*feeds.of_single_pipes(), *feeds.of_reservoirs()]
        sites += filter(None, map(feeds.of_inlets, self._inlets))
        taken = {self._model.link_index[link] for link in self.now.valve_of}
        taken |= set(np.flatnonzero(self._scenarios.is_controlled).tolist())
        sites = [site for site in sites if taken.isdisjoint(site.links)]
        options = [o for o in self._options(sites, _NEW_VALVE) if o.spare_m >= LEAST_SPARE_M]
        explained = 0
        for option in sorted(options, key=lambda option: -option.annual_net_income):
            junctions = set(option.site.junctions.tolist())
            if 2 * len(junctions & self._refused) > len(junctions) or not option.saved_m3_day:
                continue
            if not self._try(option):
                self._refused |= junctions
            if option.annual_net_income > 0:
                return True
            if (explained := explained + 1) == _SITES_EXPLAINED:
                break
        return False

    def add_night_settings(self) -> None:
        network = self.now.network
        may_change = np.zeros(len(network.links), dtype=bool)
        may_change[np.flatnonzero(self._is_adjustable & ~self._scenarios.is_controlled)] = True
        may_change[list(self.now.valve_of.values())] = True
        for site in list(self._feeds().of_valves(may_change)):
            self._try(*self._options([site], _NIGHT_SETTING))

    def _feeds(self) -> Feeds:
        return Feeds(self.now.network, self.now.results)

    def _inlet_pipes(self, names: Sequence[str]) -> list[int]:
        kinds = LinkKind.PIPE, LinkKind.CHECK_VALVE_PIPE
        pipes = [self._scenarios.number(name, kinds, "an inlet must be a pipe") for name in names]
        if not pipes or self._feeds().of_inlets(pipes) is None:
            raise InputError(
                f"the pipes {', '.join(names)} are not all the inlets of a part of the network "
                "that has no tank or reservoir"
            )
        return pipes

    def _options(self, sites: Sequence[Site], action: str) -> list[_Option]:
        now, options = self.now, []
        leak_m3h = now.results.leak_m3h
        if action == _NIGHT_SETTING:
            leak_m3h = leak_m3h * self._scenarios.is_night(now.results.time_s)[:, None]
        leak_m3_day = now.results.total(leak_m3h).clip(0) / now.results.days
        pressure_m = now.performance.mean_m.clip(_SETTING_STEP_M)
        for site in sites:
            spare_m = float(_spare_m(now, action)[site.junctions].min())
            left = (1 - spare_m / pressure_m[site.junctions]).clip(0) ** self._scenarios.exponent
            saved = float(leak_m3_day[site.junctions] @ (1 - left))
            cost = sum(
                TIMER_COST if action == _NIGHT_SETTING else valve_cost(now.network, link)
                for link in site.links
            )
            income = self._prices.annual_net_income(cost, saved)
            options.append(_Option(site, action, spare_m, cost, saved, income))
        return options

    def _try(self, option: _Option) -> bool:
        """Take the option if it pays, or else note why not."""
        valves = self._present_settings(option.site)
        found = self._lowered(option, valves)
        if isinstance(found, str):
            links = " ".join(valve.link for valve in valves)
            self.rejected.append(Rejected(links, option.action, found))
            return False
        step, self.now = found
        self.steps.append(step)
        return True

    def _present_settings(self, site: Site) -> list[Valve]:
        """A pipe, or a valve that is sometimes wide open, starts at its lowest outlet pressure."""
        now, valves = self.now, []
        proposed = {now.valve_of[valve.link]: valve for valve in now.scenario.valves}
        for link in site.links:
            ends = now.network.ends[link]
            outlet = ends[1] if ends[1] in site.junctions else ends[0]
            setting_m = float(now.performance.lowest_m[outlet])
            if link not in proposed and not now.network.is_pipe[link]:
                setting_m = min(setting_m, self._scenarios.settings_m[link])
            valves.append(proposed.get(link) or Valve(now.network.links[link], setting_m))
        return valves

    def _lowered(self, option: _Option, valves: list[Valve]) -> tuple[Step, Outcome] | str:
        """The best safe drop, or why there is none that pays.

        The head that is left or lacking after one drop gives the next one to try.
        """
        junctions, links = option.site.junctions, tuple(valve.link for valve in valves)
        if option.spare_m < _SETTING_STEP_M:
            node = junctions[_spare_m(self.now, option.action)[junctions].argmin()]
            return f"Junction {self.now.network.nodes[node]} has no pressure to spare."
        if option.annual_net_income <= 0:
            return _does_not_pay(option.spare_m, option)
        safe_m, unsafe_m, drop_m, best, reason = 0.0, math.inf, option.spare_m, None, ""
        for _ in range(_RUNS_PER_SITE):
            drop_m = _SETTING_STEP_M * math.floor(drop_m / _SETTING_STEP_M + 1e-6)
            if drop_m <= safe_m:
                break
            changed = [_lowered_by(valve, drop_m, option.action) for valve in valves]
            try:
                outcome = self._scenarios.run(self.now.scenario.having(changed))
            except InputError as error:  # EPANET allows no valve there, or finds no solution
                unsafe_m, drop_m, reason = drop_m, (safe_m + drop_m) / 2, str(error)
                continue
            if outcome.is_safe:
                step = step_between(self.now, outcome, links, option.cost, self._prices)
                if best is None or step.annual_net_income > best[0].annual_net_income:
                    best = step, outcome
                safe_m, left_m = drop_m, _spare_m(outcome, option.action)[junctions].min()
                drop_m = min(safe_m + left_m, (safe_m + unsafe_m) / 2)
            else:
                lacking_m = -outcome.spare_m[junctions].min()
                unsafe_m, middle_m = drop_m, (safe_m + drop_m) / 2
                drop_m = max(drop_m - lacking_m, middle_m) if lacking_m > 0 else middle_m
                short = outcome.network.nodes[outcome.spare_m.argmin()]
                reason = f"The pressure or level at {short} would fall too low."
        if best is None:
            return reason
        return best if best[0].annual_net_income > 0 else _does_not_pay(safe_m, best[0])


def _does_not_pay(spare_m: float, result: _Option | Step) -> str:
    return (
        f"With {spare_m:.1f} m to spare, it would save about {result.saved_m3_day:,.1f} m³ a day, "
        f"and lose {-result.annual_net_income:,.0f} EUR a year."
    )


def _spare_m(outcome: Outcome, action: str) -> Floats:
    return outcome.night_spare_m if action == _NIGHT_SETTING else outcome.spare_m


def _lowered_by(valve: Valve, drop_m: float, action: str) -> Valve:
    day_m, lower_m = (round(max(float(valve.setting_m - by_m), 0.0), 1) for by_m in (0, drop_m))
    return (
        Valve(valve.link, day_m, lower_m)
        if action == _NIGHT_SETTING
        else Valve(valve.link, lower_m)
    )
