"""What the planning pages share: a map of pressures, and the conditions of a study."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from analytics.hours import Flags, Floats
from analytics.hydraulics.emitters import DEFAULT_EXPONENT
from analytics.hydraulics.network import Network
from analytics.hydraulics.study import Study
from api.reports.model.picture import PLAIN, Mark, network_picture

_COLOURS = "#b02525", "#3d9970", "#5aa7d6", "#14639e", "#5b3a8c"
_SPARE_M = np.array([0, 10, 20, 40])


def pressure_picture(
    network: Network,
    lowest_m: Floats,
    is_customer: Flags,
    required_m: float,
    marks: Sequence[Mark] = (),
    legend: Sequence[tuple[str, str]] = (),
) -> Markup:
    """Each link is coloured by the lowest pressure of the customers at its ends."""
    limits = required_m + _SPARE_M
    link_m = np.where(is_customer, lowest_m, np.inf)[network.ends].min(axis=1)
    colours = np.where(np.isinf(link_m), PLAIN, np.take(_COLOURS, np.digitize(link_m, limits)))
    names = [f"Under {limits[0]:g} m"]
    names += [f"{limits[n]:g} to {limits[n + 1]:g} m" for n in range(len(limits) - 1)]
    names += [f"Over {limits[-1]:g} m"]
    keys = [*zip(_COLOURS, names, strict=True), (PLAIN, "No customer"), *legend]
    return network_picture(network, colours.tolist(), marks, keys)


def study_limits(study: Study) -> list[str]:
    period = f"The model ran for {study.hours:g} hours from its start."
    leaks = "The leaks are the model's own."
    if study.leak_share is not None:
        leaks = (
            f"Leaks of {study.leak_share:.0%} of the use were spread by length of main, with the "
            f"exponent {study.exponent or DEFAULT_EXPONENT:g}. Real leaks are less even."
        )
    return [
        period if study.hours else "The model was solved once, and that state held for one hour.",
        leaks,
        "The figures are only as good as the model and its demands. Fire flows, water quality and "
        "surges were not checked.",
    ]
