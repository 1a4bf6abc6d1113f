"""The water and energy audit of a period, for each district and for the site."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date

from analytics.audit import indicators
from analytics.audit.water_balance import Measured, Source, Volumes
from analytics.pressure.measured import measurement_notes
from analytics.savings.tariffs import Worth, product, sum_of_all, sum_of_known, worth_of_days
from core.messages import N_, Message
from core.settings.savings import DistrictAudit, SavingsSettings


@dataclass(frozen=True, slots=True, kw_only=True)
class Audit(Volumes):
    """A district, or several together: then each figure covers those that have its inputs."""

    district: str  # empty for several
    days: int  # measured; for several districts, the largest count
    source: Source | None  # for several districts, None unless they all have the same
    efficiency: float | None  # billed over input
    grade: str | None  # in English; translate it before showing it
    loss_m3h: float | None
    loss_m3_per_km_day: float | None
    loss_litres_per_connection_day: float | None
    m1a: float | None  # m³/km/day; like M1b, only from a full balance
    m1b: float | None
    m1b_band: str | None
    uarl_m3: float | None
    ili: float | None
    ili_band: str | None
    ili_is_rough: bool | None  # outside the limits of the UARL formula
    background_m3: float | None  # unavoidable background leakage
    leak_energy_kwh: float | None  # hydraulic energy that leaves with the real losses
    pumping_kwh: float | None  # electricity spent on the real losses
    leak_cost: float | None
    miscounted_days: int  # left out, because meters did not agree; counted like `days`
    notes: tuple[Message, ...]  # about the data

    @property
    def all_notes(self) -> tuple[Message, ...]:
        return (*self.notes, Message(indicators.ROUGH_ILI)) if self.ili_is_rough else self.notes


_LABELS = ("district", "days", "source")
COLUMNS = (*_LABELS, *(one.name for one in fields(Audit) if one.name not in (*_LABELS, "notes")))


@dataclass(frozen=True, slots=True)
class SiteAudit:
    first: date
    last: date
    districts: tuple[Audit, ...]
    site: Audit
    balanced: Audit  # only the districts whose use is known, so that its volumes add up
    union_of: Mapping[str, str]

    def of(self, district: str) -> Audit:
        """The district's audit, or that of the union to which it belongs."""
        name = self.union_of.get(district, district)
        return next(one for one in self.districts if one.district == name)


@dataclass(frozen=True, slots=True)
class AuditedArea:
    """A district, or a union of joined districts, with its volumes and its network."""

    days: int  # measured
    source: Source | None
    volumes: Volumes
    mains_km: float | None
    connections: float | None
    pressure_m: float | None
    uarl_m3: float | None
    background_m3: float | None
    worth: Worth
    miscounted_days: int
    pressure_notes: tuple[Message, ...] = ()

    @property
    def lost_m3(self) -> float | None:
        return self.volumes.real_m3 if self.volumes.losses_m3 is None else self.volumes.losses_m3


def site_audit(
    areas: Mapping[str, AuditedArea], first: date, last: date, union_of: Mapping[str, str]
) -> SiteAudit:
    """The indicators of each area, by name, and of all of them together."""
    length = (last - first).days + 1
    balanced = [area for area in areas.values() if area.volumes.billed_m3 is not None]
    notes = []
    if 0 < len(balanced) < len(areas):
        template = N_(
            "Customers' use is known in {known} of {districts} districts. Each figure for the "
            "site covers the districts that have it."
        )
        notes.append(Message(template, {"known": len(balanced), "districts": len(areas)}))
    if any(area.miscounted_days for area in areas.values()):
        notes.append(Message(N_("Days on which meters did not agree are left out.")))
    return SiteAudit(
        first,
        last,
        tuple(_audit(name, [area], _notes(area, length)) for name, area in areas.items()),
        _audit("", list(areas.values()), notes),
        _audit("", balanced, []),
        union_of,
    )


def audited_area(
    measured: Measured,
    members: Sequence[DistrictAudit],
    connections: float | None,
    miscounted_days: int,
    savings: SavingsSettings,
) -> AuditedArea:
    km = sum_of_all(member.mains_km for member in members)
    pressure_m = product(sum_of_all(one.mean_pressure_m for one in members), 1 / len(members))
    days = measured.days
    uarl_m3 = background_m3 = None
    if km and connections and pressure_m and days:
        network = (km, connections, sum(member.service_pipes_km for member in members), pressure_m)
        uarl_m3 = indicators.uarl_litres_per_day(*network) * len(days) / 1000
        background_m3 = indicators.background_litres_per_hour(*network) * 24 * len(days) / 1000
    real_m3 = measured.volumes.real_m3
    daily_m3 = {} if real_m3 is None else dict.fromkeys(days, real_m3 / len(days))
    worth = worth_of_days(savings, daily_m3)
    notes = tuple(note for member in members for note in measurement_notes(member))
    return AuditedArea(
        *(len(days), measured.source, measured.volumes, km, connections, pressure_m),
        *(uarl_m3, background_m3, worth, miscounted_days, notes),
    )


def _audit(district: str, areas: list[AuditedArea], notes: list[Message]) -> Audit:
    volumes = [area.volumes for area in areas]
    sources = {area.source for area in areas}
    efficiency = _ratio((v.billed_m3, v.input_m3) for v in volumes)
    m1b = _ratio((v.losses_m3, v.input_m3) for v in volumes)
    ili = _ratio((area.volumes.real_m3, area.uarl_m3) for area in areas)
    rough = None if ili is None else not _uarl_applies(areas)
    per_connection = _ratio((p.lost_m3, product(p.connections, p.days)) for p in areas)
    sound = efficiency is not None and efficiency <= 1
    return Audit(
        **{name: sum_of_known(getattr(v, name) for v in volumes) for name in Volumes.__slots__},
        district=district,
        days=max((area.days for area in areas), default=0),
        source=sources.pop() if len(sources) == 1 else None,
        efficiency=efficiency,
        grade=indicators.efficiency_grade(efficiency) if efficiency and sound else None,
        loss_m3h=sum_of_known(_ratio([(area.lost_m3, 24 * area.days)]) for area in areas),
        loss_m3_per_km_day=_ratio((p.lost_m3, product(p.mains_km, p.days)) for p in areas),
        loss_litres_per_connection_day=product(per_connection, 1000),
        m1a=_ratio((p.volumes.losses_m3, product(p.mains_km, p.days)) for p in areas),
        m1b=m1b,
        m1b_band=None if m1b is None or m1b < 0 else indicators.m1b_band(m1b),
        uarl_m3=sum_of_known(area.uarl_m3 for area in areas),
        ili=ili,
        ili_band=None if ili is None or ili < 0 else indicators.ili_band(ili),
        ili_is_rough=rough,
        background_m3=sum_of_known(area.background_m3 for area in areas),
        leak_energy_kwh=sum_of_known(_leak_energy_kwh(area) for area in areas),
        pumping_kwh=sum_of_known(area.worth.energy_kwh for area in areas),
        leak_cost=sum_of_known(area.worth.money for area in areas),
        miscounted_days=max((area.miscounted_days for area in areas), default=0),
        notes=tuple(notes),
    )


def _notes(area: AuditedArea, length: int) -> list[Message]:
    notes = []
    if area.miscounted_days:
        template = N_("Meters did not agree on {days} of {length} days, which are left out.")
        notes.append(Message(template, {"days": area.miscounted_days, "length": length}))
    if not area.days:
        return notes or [Message(N_("No whole day was measured."))]
    if area.days < length:
        template = N_("The volumes cover {days} of {length} days.")
        notes.append(Message(template, {"days": area.days, "length": length}))
    if area.source is None:
        notes.append(Message(N_("Customers' use is unknown, and so are the losses.")))
    elif area.source is Source.NIGHT_FLOW:
        notes.append(Message(N_("Losses are estimated from the night flow.")))
    elif area.source is Source.ROUGH_NIGHT_FLOW:
        notes.append(Message(N_("Losses are rough: customers' night use is a rule of thumb.")))
    if (area.volumes.real_m3 or 0) < 0:
        notes.append(Message(N_("Losses come out below zero: check the meters and the boundary.")))
    return [*notes, *area.pressure_notes]


def _leak_energy_kwh(area: AuditedArea) -> float | None:
    real_m3 = area.volumes.real_m3
    if real_m3 is None or area.pressure_m is None:
        return None
    return indicators.hydraulic_kwh(real_m3, area.pressure_m)


def _uarl_applies(areas: list[AuditedArea]) -> bool:
    sized = [
        (p.mains_km, p.connections, p.pressure_m)
        for p in areas
        if p.mains_km and p.connections and p.pressure_m and p.lost_m3 is not None
    ]
    connections = sum(count for _, count, _ in sized)
    pressure_m = sum(count * metres for _, count, metres in sized) / connections
    return indicators.uarl_applies(sum(km for km, _, _ in sized), connections, pressure_m)


def _ratio(pairs: Iterable[tuple[float | None, float | None]]) -> float | None:
    known = [(top, bottom) for top, bottom in pairs if top is not None and bottom is not None]
    divisor = sum(bottom for _, bottom in known)
    return sum(top for top, _ in known) / divisor if divisor > 0 else None
