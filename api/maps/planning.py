"""The result of a planning run, as layers of a map."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from analytics.store.model import Run
from api.maps.layers import Feature, Geometry, Layer, Map, Tone, feature, point
from api.maps.model import pipe_layers, site_model
from api.rest.context import Context
from core.errors import NotFoundError
from core.i18n import Translator

if TYPE_CHECKING:
    from analytics.jobs.site_model import SiteModel

_SPARE_M = 0, 10, 30  # above the required pressure, where the colour changes
_PRESSURE_TONES: tuple[Tone, ...] = "bad", "good", "info", "loss"
_DISTRICT_TONES: tuple[Tone, ...] = "info", "good", "loss", "warn"

Result = Mapping[str, Any]


def planning_map(ctx: Context, run: Run) -> Map:
    model, result, t = site_model(ctx), run.result, ctx.t
    if not (model and result and run.method in ("audit", "valves", "districts")):
        raise NotFoundError(f"run {run.id} has no map")
    if run.method == "districts":
        drawn = [*_districts(t, model, result), *_boundary(t, model, result)]
    else:
        drawn = _pressures(t, model, result, run.options["min_pressure_m"])
        drawn += _valves(t, model, result)
    return Map([*pipe_layers(ctx), Layer(run.method, "", drawn, plain=not model.stored.epsg)])


def _pressures(
    t: Translator, model: "SiteModel", result: Result, required_m: float
) -> list[Feature]:
    """Each link has the colour of the lowest pressure of the customers at its ends."""
    limits = [required_m + spare for spare in _SPARE_M]
    link_m = np.fmin(*np.array(result["node_lowest_m"], dtype=float)[model.network.ends].T)
    band = np.where(np.isnan(link_m), -1, np.digitize(link_m, limits))
    names = [t.gettext("Under {limit:.1f} m", limit=required_m)]
    names += [t.gettext("From {limit:.1f} m", limit=limit) for limit in limits]
    return [
        feature(lines, tone, legend=name, width=5 if tone == "bad" else 3)
        for number, (tone, name) in enumerate(zip(_PRESSURE_TONES, names, strict=True))
        if (lines := _lines(model, np.flatnonzero(band == number).tolist()))
    ]


def _valves(t: Translator, model: "SiteModel", result: Result) -> list[Feature]:
    drawn = []
    for one in result.get("valves", ()):
        if line := model.lines[model.network.link_index[one["link"]]]:
            name, is_new = one["link"], one["action"] == "new valve"
            drawn.append(
                feature(
                    _middle(line),
                    "warn",
                    title=name,
                    label=name,
                    details=[f"{t.gettext('Valve setting')}: {t.number(one['setting_m'], 1)} m"],
                    legend=t.gettext("New valve" if is_new else "New setting"),
                    symbol="star" if is_new else "diamond",
                )
            )
    return drawn


def _districts(t: Translator, model: "SiteModel", result: Result) -> list[Feature]:
    """Each district takes the colour that the fewest of its neighbours have."""
    sides = np.array(result["node_districts"])[model.network.ends]
    tones: dict[int, Tone] = {}
    drawn = []
    for number, one in enumerate(result["districts"]):
        is_inside, name = sides == number, one["district"]
        near = Counter(map(tones.get, np.unique(sides[is_inside.any(axis=1)]).tolist()))
        used = Counter(tones.values())
        tones[number] = min((near[tone], used[tone], tone) for tone in _DISTRICT_TONES)[-1]
        if lines := _lines(model, np.flatnonzero(is_inside.all(axis=1)).tolist()):
            legend = f"{t.gettext('District')} {name}"
            drawn.append(feature(lines, tones[number], label=name, legend=legend, width=3))
    return drawn


def _boundary(t: Translator, model: "SiteModel", result: Result) -> list[Feature]:
    meter, valve = t.gettext("Meter"), t.gettext("Shut valve")
    return [
        feature(_middle(line), "info", title=one["link"], legend=meter, symbol="square")
        if one["device"] == "meter"
        else feature(_middle(line), "bad", title=one["link"], legend=valve, symbol="cross")
        for one in result["boundary"]
        if (line := model.lines[model.network.link_index[one["link"]]])
    ]


def _lines(model: "SiteModel", links: Iterable[int]) -> Geometry | None:
    lines = [line for link in links if (line := model.lines[link])]
    return {"type": "MultiLineString", "coordinates": lines} if lines else None


def _middle(line: list[list[float]]) -> Geometry:
    half = len(line) // 2
    return point(*np.mean(line[half - 1 : half + 1], axis=0).tolist())
