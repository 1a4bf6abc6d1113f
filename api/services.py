"""What the running service provides to its pages and routes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from analytics.jobs.summaries import Summaries
from core.localtime import Clock
from core.messages import Message
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore

if TYPE_CHECKING:
    from core.meters.list_file import MeterSource
    from core.settings.live import LiveSettings
    from ingest.pipeline.intake import Intake


class Status(StrEnum):
    OK = "ok"
    DEGRADED = "degraded"  # someone should look, but a restart would not help
    FAILING = "failing"  # /healthz answers 503


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    status: Status
    detail: Message  # a whole sentence: pages show it alone


@dataclass(frozen=True, slots=True)
class Health:
    checks: tuple[Check, ...] = ()

    @property
    def status(self) -> Status:
        """That of the worst check."""
        statuses = (check.status for check in self.checks)
        return max(statuses, key=list(Status).index, default=Status.OK)


@dataclass(frozen=True)
class Services:
    site: Site  # an edit changes it in place
    state: Database
    series: SeriesStore
    meters: "MeterSource"
    intake: "Intake"
    settings: "LiveSettings"
    clock: Clock
    health: Callable[[], Health]  # called for every page: quick, and never waits on a store
    metrics: Callable[[], bytes]  # in the Prometheus text format
    request_compute: Callable[[], None]  # returns at once
    summaries: Summaries = field(default_factory=Summaries)
