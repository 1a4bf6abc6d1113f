"""What a cubic metre costs in energy, money and carbon on a given day."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from core.settings.savings import SavingsSettings, Tariff


@dataclass(frozen=True, slots=True)
class Worth:
    """The energy, money and carbon behind a volume of water. None if a factor is not set."""

    energy_kwh: float | None = None
    money: float | None = None
    co2_t: float | None = None
    toe: float | None = None
    certificates: float | None = None  # the most that white certificates would bring


def tariff_on(savings: SavingsSettings, day: date) -> Tariff:
    values = {name: getattr(savings, name) for name in Tariff.model_fields}
    for change in sorted(savings.changes, key=lambda change: change.since):
        if change.since <= day:
            values |= {name: getattr(change, name) for name in change.model_fields_set - {"since"}}
    return Tariff.model_construct(**values)


def tariff_spans(savings: SavingsSettings, first: date, last: date) -> list[tuple[date, Tariff]]:
    """The tariffs in force between two days, each with the day from which it applies."""
    starts = {first} | {c.since for c in savings.changes if first < c.since <= last}
    return [(day, tariff_on(savings, day)) for day in sorted(starts)]


def kwh_per_m3(tariff: Tariff) -> float | None:
    if tariff.pumping is None:
        return None
    return sum((stage.kwh_per_m3 * stage.share for stage in tariff.pumping), 0.0)


def purchase_per_m3(tariff: Tariff) -> float | None:
    if tariff.purchase is None:
        return None
    return sum((seller.price_per_m3 * seller.share for seller in tariff.purchase), 0.0)


def cost_per_m3(tariff: Tariff) -> float | None:
    """Pumping plus purchases. Unknown if the pumping has no price; zero only if both are set."""
    energy, purchase = kwh_per_m3(tariff), purchase_per_m3(tariff)
    if energy is None:
        return purchase or None
    if not energy:
        return purchase
    if tariff.electricity_price is None:
        return None
    return energy * tariff.electricity_price + (purchase or 0.0)


def water_cost_per_m3(savings: SavingsSettings, day: date) -> float | None:
    return cost_per_m3(tariff_on(savings, day))


def worth_of_energy(tariff: Tariff, energy_kwh: float | None, money: float | None) -> Worth:
    if energy_kwh is None:
        return Worth(money=money)
    toe = energy_kwh * tariff.toe_per_kwh
    certificates = product(toe, tariff.certificate_price_per_toe)
    return Worth(energy_kwh, money, energy_kwh * tariff.co2_kg_per_kwh / 1000, toe, certificates)


def worth_of_water(tariff: Tariff, volume_m3: float) -> Worth:
    energy_kwh = product(volume_m3, kwh_per_m3(tariff))
    return worth_of_energy(tariff, energy_kwh, product(volume_m3, cost_per_m3(tariff)))


def worth_of_days(savings: SavingsSettings, volumes_m3: Mapping[date, float]) -> Worth:
    """Each day's volume at that day's tariff."""
    if not volumes_m3:
        return Worth()
    spans = tariff_spans(savings, min(volumes_m3), max(volumes_m3))
    ends = [day for day, _ in spans[1:]] + [date.max]
    return add_worth(
        worth_of_water(tariff, sum(m3 for day, m3 in volumes_m3.items() if start <= day < end))
        for (start, tariff), end in zip(spans, ends, strict=True)
    )


def add_worth(parts: Iterable[Worth]) -> Worth:
    listed = list(parts)
    return Worth(*(sum_of_all(getattr(p, name) for p in listed) for name in Worth.__slots__))


def product(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first * second


def sum_of_all(values: Iterable[float | None]) -> float | None:
    """Unknown if there are no values, or if any of them is unknown."""
    listed = list(values)
    known = [value for value in listed if value is not None]
    return sum(known) if known and len(known) == len(listed) else None


def sum_of_known(values: Iterable[float | None]) -> float | None:
    """Unknown only if all of them are."""
    return sum_of_all(value for value in values if value is not None)
