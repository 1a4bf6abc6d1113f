"""The questions that pages ask of the whole site.

They call the same functions for each district, and for the totals, as exports and reports do.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

from analytics.advice.records import Advice
from analytics.audit.period import AuditedArea, SiteAudit, site_audit
from analytics.jobs.advice import districts_advice, has_inlet_advice, savings_year
from analytics.jobs.audit import AUDIT_DAYS, audited_areas, union_of
from analytics.jobs.savings import baseline_of, night_day_factor, period_savings, repair_credits_of
from analytics.jobs.summaries import AnyQuestion, Question
from analytics.savings import period
from analytics.savings.period import DistrictSavings
from analytics.savings.repairs import Credit
from analytics.savings.tariffs import sum_of_known
from analytics.store import daily, revisions
from analytics.store.latest import present_leakage, site_data_end
from core.alarms import NETWORK_LEAKS
from core.files import file_version
from core.localtime import local_date
from core.site import Site
from core.storage.database import Database
from core.tabular.names import natural_sort_key

REPAIR_DAYS = 365  # by default


class SavingsPart(NamedTuple):
    row: DistrictSavings  # without its estimates, which take 40 kB each for a year
    daily: period.DailyVolumes | None


class SiteSavings(NamedTuple):
    ranked: list[DistrictSavings]  # the highest net saving first
    total: period.Savings
    running_net_m3: dict[date, float]
    baselines: set[tuple[date, date]]


@dataclass(frozen=True)
class SavingsOf(Question[SavingsPart, SiteSavings]):
    first: date | None = None
    last: date | None = None

    topics = revisions.DAYS

    def parts(self, site: Site, state: Database, names: Sequence[str]) -> dict[str, SavingsPart]:
        return {
            row.district: SavingsPart(replace(row, estimates=()), period.daily_volumes(row))
            for row in period_savings(site, state, self.first, self.last, names)
        }

    def whole(self, site: Site, parts: Mapping[str, SavingsPart]) -> SiteSavings:
        rows = [part.row for part in parts.values()]
        ranked = sorted(rows, key=lambda row: natural_sort_key(row.district))
        ranked.sort(key=lambda row: (row.net_m3 is None, -(row.net_m3 or 0)))
        return SiteSavings(
            ranked,
            period.total_savings(rows),
            period.running_total_m3(part.daily for part in parts.values()),
            {baseline for name in parts if (baseline := baseline_of(site, name))},
        )


@dataclass(frozen=True)
class RepairsOf(Question[list[Credit], list[Credit]]):
    """Newest first. The times of their alarms are left out, as those change more often."""

    first: date
    last: date

    topics = revisions.REPAIRS

    def parts(self, site: Site, state: Database, names: Sequence[str]) -> dict[str, list[Credit]]:
        return {
            name: [
                replace(credit, started_s=None, raised_s=None)
                for credit in repair_credits_of(site, state, name, self.first, self.last)
            ]
            for name in names
        }

    def whole(self, site: Site, parts: Mapping[str, list[Credit]]) -> list[Credit]:
        credits = (credit for own in parts.values() for credit in own)
        return sorted(credits, key=lambda credit: -credit.repaired_s)


@dataclass(frozen=True)
class AuditOf(Question[AuditedArea, SiteAudit]):
    """Its districts are in order of their real losses, the highest first."""

    first: date
    last: date

    topics = revisions.DAYS

    def parts(self, site: Site, state: Database, names: Sequence[str]) -> dict[str, AuditedArea]:
        return audited_areas(site, state, self.first, self.last, names)

    def whole(self, site: Site, parts: Mapping[str, AuditedArea]) -> SiteAudit:
        audit = site_audit(parts, self.first, self.last, union_of(site))
        ranked = sorted(audit.districts, key=lambda row: -(row.real_m3 or 0))
        return replace(audit, districts=tuple(ranked))

    def file_stamp(self, site: Site) -> object:
        return site.audit.billed and file_version(site.audit.billed)


@dataclass(frozen=True)
class AdviceOn(Question[list[Advice], list[Advice]]):
    """That for the districts, in order of their names."""

    day: date
    reduction_m: float | None = None

    _always = (*revisions.DAYS, *revisions.REPAIRS, *NETWORK_LEAKS)
    topics = (*_always, *revisions.HOURS)

    def parts(self, site: Site, state: Database, names: Sequence[str]) -> dict[str, list[Advice]]:
        return districts_advice(site, state, names, self.day, self.reduction_m)

    def whole(self, site: Site, parts: Mapping[str, list[Advice]]) -> list[Advice]:
        return [advice for own in parts.values() for advice in own]

    def revisions(self, site: Site, state: Database) -> dict[str, int]:
        """Only advice on an inlet rests on single hours."""
        found = revisions.district_revisions(state, self._always)
        for name, revision in revisions.district_revisions(state, revisions.HOURS).items():
            if has_inlet_advice(site.district(name)):
                found[name] = found.get(name, 0) + revision
        return found

    def file_stamp(self, site: Site) -> object:
        return site.audit.billed and file_version(site.audit.billed)


class Leakage(NamedTuple):
    districts: int  # those with a figure
    flow_m3h: float | None
    uncertainty_m3h: float | None
    daily_m3: float | None


@dataclass(frozen=True)
class LeakageOn(Question[Leakage, Leakage]):
    """The present leakage, with the pressures measured up to the day."""

    day: date

    topics = revisions.TRENDS

    def parts(self, site: Site, state: Database, names: Sequence[str]) -> dict[str, Leakage]:
        return {name: self.of(site, state, name) for name in names}

    def of(self, site: Site, state: Database, district: str) -> Leakage:
        flow_m3h, uncertainty_m3h = present_leakage(state, district)
        if flow_m3h is None:
            return Leakage(0, None, uncertainty_m3h, None)
        flow_m3h = max(flow_m3h, 0)  # below zero it is an error of the night use, not water gained
        factor = night_day_factor(site, state, district, None, self.day)
        return Leakage(1, flow_m3h, uncertainty_m3h, flow_m3h * factor)

    def whole(self, site: Site, parts: Mapping[str, Leakage]) -> Leakage:
        own = parts.values()
        return Leakage(
            sum(one.districts for one in own),
            sum_of_known(one.flow_m3h for one in own),
            sum_of_known(one.uncertainty_m3h for one in own),
            sum_of_known(one.daily_m3 for one in own),
        )


def usual_questions(site: Site, state: Database, today: date) -> list[list[AnyQuestion]]:
    """What the overview asks, and what the other pages and their tabs ask by default."""
    if (end_s := site_data_end(state)) is None:
        return []
    newest, audited = local_date(end_s - 1, site.zone), daily.newest_day(site, state) or today
    pages: list[AnyQuestion] = [
        RepairsOf(newest - timedelta(days=REPAIR_DAYS - 1), newest),
        AuditOf(audited - timedelta(days=AUDIT_DAYS - 1), audited),
        AdviceOn(newest),
    ]
    if year := savings_year(site, newest):
        pages.append(SavingsOf(*year))
    for first in (newest.replace(day=1), newest.replace(month=1, day=1)):
        pages += SavingsOf(first, newest), RepairsOf(first, newest)
    return [[SavingsOf(), LeakageOn(newest)], pages]
