"""Large districts by day and small ones by night, with a turbine at each meter of the day."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from analytics.advice.turbines import best_pump
from analytics.audit.indicators import hydraulic_kwh
from analytics.hours import Integers
from analytics.hydraulics.districts.boundary import Boundary, Request
from analytics.hydraulics.districts.clustering import group, is_boundary
from analytics.hydraulics.districts.costs import DAYS_A_YEAR
from analytics.hydraulics.districts.design import Design, Plan, choose, priced
from analytics.hydraulics.districts.dividing import Option, Score, divide
from analytics.hydraulics.districts.layouts import Layout, applied
from analytics.hydraulics.districts.trials import TURBINE_EFFICIENCY, Outcome, Trials
from analytics.hydraulics.districts.workers import Workers
from analytics.hydraulics.inp_writer import model_text
from analytics.hydraulics.network import Results
from analytics.hydraulics.study import Progress, Study
from core.errors import InputError

_FIRST_KM = (1000, 0)  # the paper's; and none, if that leaves no allowed layout
_KM_STEPS = (4000, 2000, 1000, 500)  # the last is the paper's
_HIGHEST_KM = 20_000  # our choice: 10 m of head at only 0.1 m/s
_DUTY_SAMPLES = 288  # of a device's flow, evenly in time
_LEAST_HEAD_M = 0.01


class Turbine(NamedTuple):
    link: int
    day_km: int
    night_km: int
    peak_flow_m3h: float
    head_m: float  # at that flow
    peak_kw: float
    kwh_day: float
    real_kwh_day: float  # of the best pump as turbine that takes at most that head


@dataclass(frozen=True)
class DayNightDesign:
    design: Design  # of the day districts, whose chosen plan has the night's devices too
    night_district: Integers
    night_names: list[str]
    day_plan: Plan  # the day districts alone, before tuning
    night_plan: Plan  # with the night districts, before tuning
    night_plans: list[Plan]
    turbines: list[Turbine]


def design_day_night(
    study: Study,
    request: Request,
    day_count: int,
    processes: int = 1,
    progress: Progress = lambda _: None,
) -> DayNightDesign:
    """Divide the day's boundary, then the rest of the night's, and then tune the turbines."""
    if not study.hours or study.hours % 24:
        raise InputError(f"day and night districts need whole days, not {study.hours:g} hours")
    with study.open() as engine:
        boundary = Boundary(engine, request)
        network, supply = boundary.network, boundary.supply
        day_district = group(network, boundary.joining, boundary.district, day_count)
        is_day = is_boundary(network, day_district)
        day_links = np.flatnonzero(is_day).tolist()
        sites = [link for link in boundary.choices if is_day[link]]
        others = [link for link in boundary.choices if not is_day[link]]
        trials = Trials(engine, study, sites)
        before = trials.open

        def plan(links: Sequence[int], option: Option) -> Plan:
            peak_kw = dict(zip(sites, option.outcome.peak_kw, strict=True))
            turbine_kw = {site: peak_kw[site] for site in _turbines(sites, option.layout)}
            return priced(boundary, links, option, before, turbine_kw)

        def income(option: Option) -> float:
            return plan(boundary.links, option).money.annual_net_income

        def gained_kwh(outcome: Outcome) -> float:
            return outcome.recovered_kwh - max(outcome.pumps_kwh - before.pumps_kwh, 0)

        def night_score(outcome: Outcome) -> float:
            return -outcome.night_leak_m3 if before.leak_m3 else outcome.resilience

        def part(start: float, share: float) -> Progress:
            return lambda done: progress(start + share * done)

        with closing(Workers(trials, processes)) as workers:
            for km in _FIRST_KM:
                base = Layout(day_km=(km,) * len(sites), night_km=(km,) * len(sites))
                score: Score = attrgetter("recovered_kwh" if km else "resilience")
                day = divide(workers, supply, base, sites, score, part(0, 0.35 if km else 0))
                if day.options:
                    break
            day_plans = [plan(day_links, option) for option in day.options]
            day_plan = choose(day_plans)
            night = divide(
                workers,
                supply,
                day_plan.layout,
                others,
                night_score,
                part(0.35, 0.35),
                at_night=True,
            )
            night_plans = [plan(boundary.links, option) for option in night.options]
            night_plan = choose(night_plans)
            tuned = Option(night_plan.layout, night_plan.outcome)
            tuned = _tune(workers, tuned, gained_kwh, at_night=False)
            progress(0.85)
            tuned = _tune(
                workers, tuned, night_score if before.leak_m3 else gained_kwh, at_night=True
            )
            for at in range(len(sites)):  # a turbine that does not pay is left out
                bare = _moved(tuned.layout, at, -_HIGHEST_KM, at_night=False)
                bare = _moved(bare, at, -_HIGHEST_KM, at_night=True)
                if sites[at] not in bare.shut:
                    without = Option(bare, *workers.simulate([bare]))
                    if without.outcome.is_allowed and income(without) > income(tuned):
                        tuned = without

    # The proposed model has only the turbines that are built.
    built = _turbines(sites, tuned.layout)
    day_km, night_km = zip(*built.values(), strict=True) if built else ((), ())
    layout = tuned.layout._replace(day_km=day_km, night_km=night_km)
    with study.open() as engine:
        final = Trials(engine, study, list(built))
        results = final.results(layout)
        with applied(engine, final.valves, layout):
            model = model_text(engine)
    nodes = [final.network.node_index[name] for name in network.nodes]
    time_s, duration_s, *by_node, flow_m3h = results
    design = Design(
        network,
        boundary.is_customer,
        boundary.is_inflow,
        day_district,
        [f"Day {number + 1}" for number in range(day_count)],
        before,
        day_plans,
        plan(boundary.links, tuned),
        day.is_exact and night.is_exact,
        Results._make([time_s, duration_s, *(values[:, nodes] for values in by_node), flow_m3h]),
        model,
    )
    turbines = list(_duties(final, layout, results))
    progress(1)
    return DayNightDesign(
        design, boundary.district, boundary.names, day_plan, night_plan, night_plans, turbines
    )


def _turbines(sites: Sequence[int], layout: Layout) -> dict[int, tuple[int, int]]:
    """The day's and night's Km of each open link that has a loss."""
    kms = zip(sites, zip(layout.day_km, layout.night_km, strict=True), strict=True)
    return {site: km for site, km in kms if any(km) and site not in layout.shut}


def _tune(workers: Workers, best: Option, score: Score, *, at_night: bool) -> Option:
    """Move one turbine's Km after another, in ever smaller steps, while the score rises."""
    sites = workers.trials.devices
    working = [at for at, site in enumerate(sites) if site not in best.layout.shut]
    for step in _KM_STEPS:
        start = None
        while best is not start:
            start = best
            for at in working:
                moved = [_moved(best.layout, at, by, at_night=at_night) for by in (step, -step)]
                for layout, outcome in zip(moved, workers.simulate(moved), strict=True):
                    if outcome.is_allowed and round(score(outcome) - score(best.outcome), 4) > 0:
                        best = Option(layout, outcome)
    return best


def _moved(layout: Layout, device: int, step: int, *, at_night: bool) -> Layout:
    km = list(layout.night_km if at_night else layout.day_km)
    km[device] = min(max(km[device] + step, 0), _HIGHEST_KM)
    return layout._replace(night_km=tuple(km)) if at_night else layout._replace(day_km=tuple(km))


def _duties(trials: Trials, layout: Layout, results: Results) -> Iterator[Turbine]:
    flows_m3h, heads_m = trials.device_duty(results)
    times_s = (np.arange(_DUTY_SAMPLES) + 0.5) / _DUTY_SAMPLES * results.duration_s.sum()
    steps = np.searchsorted(results.time_s, times_s, side="right") - 1
    days = trials.study.hours / 24
    for at, link in enumerate(trials.devices):
        flow_m3h, head_m = flows_m3h[:, at], heads_m[:, at]
        kw = TURBINE_EFFICIENCY * hydraulic_kwh(1, 1) * flow_m3h * head_m
        spare_m = float(head_m[flow_m3h.argmax()])
        can_turn = spare_m > _LEAST_HEAD_M and flow_m3h[steps].any()
        yield Turbine(
            link,
            layout.day_km[at],
            layout.night_km[at],
            float(flow_m3h.max()),
            spare_m,
            float(kw.max()),
            float(results.total(kw)) / days,
            best_pump(flow_m3h[steps], spare_m).yearly_kwh / DAYS_A_YEAR if can_turn else 0,
        )
