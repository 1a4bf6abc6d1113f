"""The page of `model audit`."""

import numpy as np
from markupsafe import Markup

from analytics.hydraulics.energy import EnergyAudit, EnergyBalance
from analytics.hydraulics.study import Study
from api.reports.model.page import KeyFigure, Page, Section
from api.reports.model.pressures import pressure_picture, study_limits
from core.i18n import Translator

_SOURCE, _NEEDED, _SURPLUS, _LOST, _LEAK = "#14639e", "#3d9970", "#5aa7d6", "#e69a3c", "#b02525"
_TANK = "#7c8b96"
_LARGE_TANK_SHARE = 0.02  # of the input; above it the period is too short to be typical
_LISTED_PIPES = 10
_BANDS_HEIGHT, _BAND_GAP, _LEFT, _MIDDLE, _RIGHT = 260, 28, 250, 440, 630

_Band = tuple[str, float, str]  # name, kWh and colour


def audit_page(t: Translator, study: Study, audit: EnergyAudit) -> Page:
    network, now, required_m = audit.network, audit.performance, study.min_pressure_m
    energy, figures, ratios = now.energy, now.figures(), audit.indicators()
    coming, going = _bands(energy)
    supplied = sum(kwh for _, kwh, _ in coming) or np.nan
    result = (
        f"Of {t.number(supplied, 1)} kWh supplied in {study.hours or 1:g} h, "
        f"{t.percent(energy.delivered_kwh / supplied)} reaches the customers. Leaks take "
        f"{t.percent(energy.leaks_kwh / supplied)}, friction "
        f"{t.percent(energy.friction_kwh / supplied)} and valves "
        f"{t.percent(energy.valves_kwh / supplied)}."
    )
    if below := now.customers_below(required_m):
        result += f" Customers' nodes that fall below {required_m:g} m: {below:,}."
    keys = [
        KeyFigure("Natural energy", f"{t.number(energy.natural_kwh, 1)} kWh", "from the sources"),
        KeyFigure("Pumps", f"{t.number(energy.pumps_kwh, 1)} kWh", "of electricity"),
        KeyFigure("Resilience", t.number(now.resilience, 3), "Todini's index at its lowest"),
        KeyFigure(
            "Lowest pressure",
            f"{t.number(figures['min_pressure_m'], 1)} m",
            f"mean {t.number(figures['mean_pressure_m'], 1)} m, "
            f"highest {t.number(figures['max_pressure_m'], 1)} m",
        ),
    ]
    cost = ""
    if now.leaks_m3:
        cost = (
            f"Without its {t.number(now.leaks_m3)} m³ of leaks, the network would take "
            f"{t.number(ratios['input_for_leaks_kwh'], 1)} kWh less. Of these, "
            f"{t.number(ratios['pumping_for_leaks_kwh'], 1)} kWh are on the electricity bill."
        )
    worst = np.argsort(-now.loss_kwh * network.is_pipe)[: min(_LISTED_PIPES, network.is_pipe.sum())]
    sections = [
        Section("Where the energy goes", cost, _energy_picture(t, coming, going)),
        Section(
            "Lowest pressures",
            picture=pressure_picture(network, now.lowest_m, now.is_customer, required_m),
        ),
        Section(
            "Sources, tanks, pumps and valves",
            "The energy is supplied by a source or pump, stored in a tank, or lost in a valve.",
            header=("Name", "Kind", "Volume, m³", "Energy, kWh"),
            rows=[(i.name, i.kind, t.number(i.volume_m3), t.number(i[3], 1)) for i in now.items],
        ),
        Section(
            "Pipes with the most friction",
            header=("Pipe", "Length, m", "Energy, kWh"),
            rows=[
                (network.links[p], t.number(network.length_m[p]), t.number(now.loss_kwh[p], 2))
                for p in worst
            ],
        ),
    ]
    limits = [*study_limits(study), "Heads are measured from the lowest junction."]
    if energy.pumps_kwh:
        efficiency = t.percent(1 - energy.pump_losses_kwh / energy.pumps_kwh)
        origin = "as given" if audit.pump_efficiency else "by the model"
        limits.append(f"The pumps are {efficiency} efficient, {origin}.")
    if abs(energy.tanks_kwh) > _LARGE_TANK_SHARE * supplied:
        limits.append(
            f"The tanks stored or gave {t.percent(abs(energy.tanks_kwh) / supplied, 1)} of the "
            "energy. Simulate more hours for a typical balance."
        )
    return Page("Energy audit", study.name, result, keys, sections, limits)


def _bands(energy: EnergyBalance) -> tuple[list[_Band], list[_Band]]:
    """What comes in and what goes out. A negative term changes sides."""
    terms = [
        ("Natural", -energy.natural_kwh, _SOURCE),
        ("Pumps", -energy.pumps_kwh, "#5b3a8c"),
        ("Needed by customers", energy.minimum_kwh - energy.deficit_kwh, _NEEDED),
        ("Surplus at all customers", energy.excess_kwh, _SURPLUS),
        ("Surplus on low ground", energy.topographic_kwh, _SURPLUS),
        ("Leaks", energy.leaks_kwh, _LEAK),
        ("Friction", energy.friction_kwh, _LOST),
        ("Valves", energy.valves_kwh, _LOST),
        ("Pump losses", energy.pump_losses_kwh, _LOST),
        ("Tanks", energy.tanks_kwh, _TANK),
    ]
    least = 1e-5 * max(abs(kwh) for _, kwh, _ in terms)
    coming = [(name, -kwh, colour) for name, kwh, colour in terms if kwh < -least]
    return coming, [term for term in terms if term[1] > least]


def _energy_picture(t: Translator, coming: list[_Band], going: list[_Band]) -> Markup:
    """A Sankey diagram: each band is as wide as its energy."""
    height = _BANDS_HEIGHT + _BAND_GAP * max(len(coming), len(going))
    band = Markup(
        '<path d="M{x} {a:.1f}C{c} {a:.1f} {c} {b:.1f} {m} {b:.1f}v{w:.1f}'
        'C{c} {b2:.1f} {c} {a2:.1f} {x} {a2:.1f}z" fill="{colour}"/>'
        '<text x="{label_x}" y="{label_y:.1f}" text-anchor="{anchor}" font-size="16">{text}</text>'
    )
    parts = []
    for bands, x, offset, anchor in ((coming, _LEFT, -8, "end"), (going, _RIGHT, 8, "start")):
        total = sum(kwh for _, kwh, _ in bands)
        inner = (height - _BANDS_HEIGHT) / 2
        outer = inner - _BAND_GAP * (len(bands) - 1) / 2
        for name, kwh, colour in bands:
            width = max(_BANDS_HEIGHT * kwh / total, 0.5)
            parts.append(
                band.format(
                    x=x,
                    c=(x + _MIDDLE) // 2,
                    m=_MIDDLE + offset // 4,
                    a=outer,
                    a2=outer + width,
                    b=inner,
                    b2=inner + width,
                    w=width,
                    colour=colour,
                    label_x=x + offset,
                    label_y=outer + width / 2 + 5,
                    anchor=anchor,
                    text=f"{name}: {t.number(kwh, 1)} kWh ({t.percent(kwh / total)})",
                )
            )
            inner, outer = inner + width, outer + width + _BAND_GAP
    return Markup(
        '<svg viewBox="0 0 1000 {}" role="img" aria-label="Where the energy goes">{}</svg>'
    ).format(height, Markup().join(parts))
