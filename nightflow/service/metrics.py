"""Prometheus metrics, read from the stores when they are asked for."""

import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from analytics.store.alarms import Selection, count_alarms
from api.services import Health, Status
from core.alarms import State
from ingest.pipeline.intake import Intake
from ingest.pipeline.reception_status import outcome_totals, receivers
from nightflow.service.schedule import JobRecord

_Sample = tuple[Sequence[str], float | None]


class Metrics(Collector):
    def __init__(
        self, intake: Intake, jobs: Sequence[JobRecord], health: Callable[[], Health]
    ) -> None:
        self._intake = intake
        self._jobs = jobs
        self._health = health
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        state, jobs, now_s = self._intake.state, self._jobs, time.time()
        backlog, status = self._intake.backlog(), self._health().status
        yield _gauge(
            "health", "1 for the present status.", ["status"], (([s], s is status) for s in Status)
        )
        yield _counter(
            "telegrams",
            "Telegrams by what became of them.",
            ["receiver", "outcome"],
            outcome_totals(state).items(),
        )
        yield _gauge(
            "receiver_heard_timestamp_seconds",
            "When a sound frame last arrived.",
            ["receiver"],
            (([one.receiver], one.heard_s) for one in receivers(state)),
        )
        yield _single("backlog_telegrams", "Journalled, not yet stored.", backlog.receptions)
        yield _single(
            "backlog_age_seconds", "Of the oldest waiting.", now_s - (backlog.oldest_s or now_s)
        )
        yield _single(
            "disk_free_bytes", "Under data_dir.", shutil.disk_usage(state.path.parent).free
        )
        yield _gauge(
            "job_success_timestamp_seconds",
            "When the job last succeeded.",
            ["task"],
            (([job.name], job.succeeded_s) for job in jobs),
        )
        yield _gauge(
            "job_duration_seconds",
            "Of the last run.",
            ["task"],
            (([job.name], job.duration_s) for job in jobs),
        )
        yield _counter(
            "job_failures", "Failed runs.", ["task"], (([job.name], job.failures) for job in jobs)
        )
        yield _gauge(
            "alarms",
            "Alarms that are not closed.",
            ["state"],
            (
                ([one], count_alarms(state, Selection(states=[one], now_s=now_s)))
                for one in State
                if one is not State.CLOSED
            ),
        )


def _single(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"nightflow_{name}", meaning, value)


def _gauge(name: str, meaning: str, labels: list[str], samples: Iterable[_Sample]) -> Metric:
    return _filled(GaugeMetricFamily(f"nightflow_{name}", meaning, labels=labels), samples)


def _counter(name: str, meaning: str, labels: list[str], samples: Iterable[_Sample]) -> Metric:
    return _filled(CounterMetricFamily(f"nightflow_{name}", meaning, labels=labels), samples)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, samples: Iterable[_Sample]) -> Metric:
    for labels, value in samples:
        if value is not None:
            family.add_metric(labels, value)
    return family
