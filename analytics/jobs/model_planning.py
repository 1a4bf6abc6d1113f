"""The planning methods on the site's model, with results that can be stored.

For child processes only, because the engine runs here. The model in use keeps its own demands, so
the figures are those of the `nightflow model` commands on that file.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analytics.hydraulics.districts import costs, design
from analytics.hydraulics.districts.boundary import Request
from analytics.hydraulics.districts.figures import district_figures
from analytics.hydraulics.emitters import DEFAULT_EXPONENT
from analytics.hydraulics.energy import Performance, audit_energy
from analytics.hydraulics.network import Network
from analytics.hydraulics.study import Progress, Study
from analytics.hydraulics.valves.prices import Prices
from analytics.hydraulics.valves.search import propose_valves
from analytics.jobs.model_inputs import ModelInputs
from analytics.store.model_proposals import with_proposed

Options = Mapping[str, Any]


def audit(inputs: ModelInputs, options: Options, progress: Progress) -> dict[str, Any]:
    study = _study(inputs, options)
    found = audit_energy(study, progress=progress)
    now = found.performance
    return _stored(
        inputs,
        study,
        summary=now.figures() | found.indicators(),
        **_pressures(inputs, study, found.network, now),
    )


def valves(inputs: ModelInputs, options: Options, progress: Progress) -> dict[str, Any]:
    study = _study(inputs, options)
    prices = Prices(options["water_price"], options["energy_price"])
    plan = propose_valves(study, prices, progress=progress)
    cost = sum(one.cost for one in plan.proposals)
    gain = sum(prices.yearly_gain(p.saved_m3_day, p.more_pumping_kwh_day) for p in plan.proposals)
    result = _stored(
        inputs,
        study,
        before=plan.before.figures(),
        after=plan.after.figures(),
        valves=[proposal._asdict() for proposal in plan.proposals],
        yearly_gain=gain,
        appraisal=prices.appraisal(cost, gain) if cost else None,
        **_pressures(inputs, study, plan.network, plan.after),
    )
    return with_proposed(result, plan.model) if plan.proposals else result


def districts(inputs: ModelInputs, options: Options, progress: Progress) -> dict[str, Any]:
    """On one processor, which leaves the others to the service."""
    study = _study(inputs, options)
    prices = costs.Prices(options["water_price"], options["energy_price"])
    request = Request(options["count"], prices=prices)
    found = design.design_districts(study, request, options["meters"], progress=progress)
    network = found.network
    result = _stored(
        inputs,
        study,
        open_resilience=found.open.resilience,
        chosen=_layout(found.chosen),
        layouts=[_layout(plan) for plan in found.plans],
        districts=[one._asdict() for one in district_figures(found, found.district, found.names)],
        boundary=[
            {"link": network.links[one.link], "device": one.kind, "bore_mm": one.bore_mm}
            for one in found.chosen.devices
        ],
        node_districts=found.district[_own_nodes(inputs, network)].tolist(),
    )
    return with_proposed(result, found.model)


def _study(inputs: ModelInputs, options: Options) -> Study:
    return Study(
        inputs.content,
        inputs.model.stored.name,
        options["min_pressure_m"],
        leak_share=options["leak_share"],
        exponent=options["exponent"],
    )


def _layout(plan: design.Plan) -> dict[str, float]:
    return {
        "meters": plan.count("meter"),
        "valves": plan.count("valve"),
        "resilience": plan.outcome.resilience,
        "min_pressure_m": plan.outcome.min_pressure_m,
        **plan.money._asdict(),
    }


def _pressures(
    inputs: ModelInputs, study: Study, network: Network, now: Performance
) -> dict[str, Any]:
    lowest_m = np.where(now.is_customer, now.lowest_m, np.nan)[_own_nodes(inputs, network)]
    return {
        "customers_below": now.customers_below(study.min_pressure_m),
        # Rounded down, so that a customer who lacks pressure is never drawn as having it.
        "node_lowest_m": (np.floor(lowest_m * 100) / 100).tolist(),
    }


def _own_nodes(inputs: ModelInputs, network: Network) -> list[int]:
    """Where the stored model's nodes are in a network that may have gained some."""
    return [network.node_index[name] for name in inputs.network.nodes]


def _stored(inputs: ModelInputs, study: Study, **result: object) -> dict[str, Any]:
    result |= {"hours": study.hours, "exponent": study.exponent or DEFAULT_EXPONENT}
    return result | {"is_calibrated": inputs.calibration_id is not None}
