import shutil
import threading
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from apscheduler.schedulers.background import BackgroundScheduler

from analytics.store.alarms import list_alarms
from api.services import Health
from core.errors import StorageError
from core.site import Site
from core.storage.journal import Backlog
from ingest.pipeline import reception_status
from ingest.pipeline.reception_status import ReceiverStatus
from nightflow.service import health
from nightflow.service.receiver_alarms import ReceiverWatch, silent_receivers, watch_receivers
from nightflow.service.schedule import JobRecord, catch_up_with_clock
from tests.support.receivers import Timer

MINUTE, H = 60, 3600
CITY = {"name": "city", "type": "mqtt", "url": "mqtt://127.0.0.1"}
SITE = Site.model_validate({"timezone": "UTC", "receivers": [CITY]})


def status(checks):
    return Health(tuple(checks)).status


def hear(state, time_s, *names):
    reception_status.record_receivers(state, dict.fromkeys(names, time_s), {})


def silent(state, now_s, listening_s=0):
    watch_receivers(SITE, state, listening_s, now_s)
    return sorted(finding.subject for finding in silent_receivers(state))


@pytest.mark.parametrize(
    ("free_mib", "expected"), [(5000, "ok"), (500, "degraded"), (5, "failing")]
)
def test_a_filling_disk(monkeypatch, tmp_path, free_mib, expected):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_mib * 2**20))
    assert status(health.disk_checks(tmp_path)) == expected


@pytest.mark.parametrize(("age_s", "expected"), [(10, "ok"), (600, "degraded"), (2 * H, "failing")])
def test_a_growing_backlog(age_s, expected):
    assert status(health.intake_checks(None, None, Backlog(9, 1000), 1000 + age_s)) == expected


def test_a_job_that_fails_recovers_and_sticks():
    def fail():
        raise StorageError("down")

    def hang():
        timer.advance(H + 1)
        seen.append(status(health.job_checks([job], {}, 0)))

    timer, seen = Timer(), []
    job = JobRecord("compute", longest_s=H, timer=timer)
    job.run(fail)
    assert status(health.job_checks([job], {}, 0)) == "degraded"
    job.run(lambda: None)
    assert status(health.job_checks([job], {}, 0)) == "ok"
    job.run(hang)
    assert seen == ["failing"]


def test_a_job_that_is_no_longer_run_is_noticed():
    timer = Timer()
    job = JobRecord("alarms", longest_s=600, every_s=30, timer=timer)
    job.run(lambda: None)
    timer.advance(630)
    assert status(health.job_checks([job], {}, 0)) == "ok"
    timer.advance(1)
    assert status(health.job_checks([job], {}, 0)) == "failing"


def test_jobs_go_on_after_the_clock_is_set_back():
    scheduler, ran = BackgroundScheduler(timezone=UTC), threading.Event()
    # This is how a job stands once the clock has gone back by a day.
    due = datetime.now(UTC) + timedelta(days=1)
    scheduler.add_job(ran.set, "interval", seconds=600, next_run_time=due, misfire_grace_time=None)
    scheduler.start()
    try:
        catch_up_with_clock(scheduler)
        assert ran.wait(60)
    finally:
        scheduler.shutdown()


def test_a_failed_job_is_tried_again_soon_and_then_less_often():
    def fail():
        raise StorageError("InfluxDB does not answer")

    record, waits = JobRecord("compute", H, every_s=100), []
    for work in (*[fail] * 4, lambda: None, fail):
        record.run(work)
        waits.append(record.retry_s)
    assert waits == [15, 30, 60, 100, None, 15]


def test_one_dead_receiver_of_two_only_degrades():
    dead = [ReceiverStatus("a", None, "unplugged", 0)]
    assert status(health.receiver_checks("ab", dead, [], 10)) == "ok"
    assert status(health.receiver_checks("ab", dead, [], H)) == "degraded"
    assert status(health.receiver_checks("a", dead, [], H)) == "failing"


def test_the_time_that_a_clock_skips_is_no_silence(state):
    clock, timer = Timer(), Timer()
    watch = ReceiverWatch(state, clock, timer)
    watch.step(SITE)
    hear(state, 0, "city")
    for skipped_s, passed_s, alarms in ((48 * H, 0, 0), (0, 59 * MINUTE, 0), (0, 2 * MINUTE, 1)):
        clock.advance(skipped_s + passed_s)
        timer.advance(passed_s)
        watch.step(SITE)
        assert len(silent_receivers(state)) == alarms


def test_a_silent_receiver_is_one_alarm_across_a_restart_until_it_is_heard(state):
    hear(state, 10 * MINUTE, "city")
    assert silent(state, 69 * MINUTE) == []
    assert silent(state, 71 * MINUTE) == ["city"]
    assert silent(state, 5 * H, listening_s=5 * H) == ["city"]
    hear(state, 6 * H, "city")
    assert silent(state, 6 * H + 10) == []
    [alarm] = list_alarms(state)
    times = alarm.finding.started_s, alarm.finding.raised_s, alarm.finding.cleared_s
    assert times == (10 * MINUTE, 70 * MINUTE, 6 * H)


def test_no_receiver_is_blamed_for_the_time_that_the_service_was_down(state):
    hear(state, 0, "city")
    assert silent(state, 50 * H, listening_s=50 * H - MINUTE) == []


def test_gateways_behind_a_broker_alarm_alone_but_not_with_it(state):
    hear(state, 1, "city", "city/north", "city/south")
    assert silent(state, 2 * H) == ["city"]
    hear(state, 3 * H, "city", "city/north")
    assert silent(state, 3 * H + 1) == []
    assert silent(state, 3 * H + MINUTE) == []
    hear(state, 4 * H + MINUTE, "city", "city/north")
    assert silent(state, 4 * H + 2 * MINUTE) == ["city/south"]


def test_a_daily_job_is_due_by_elapsed_time(monkeypatch):
    timer = Timer()
    daily = JobRecord("retention", longest_s=H, timer=timer)
    daily.run(lambda: None)
    monkeypatch.setattr(time, "time", lambda: 1000.0)
    timer.advance(23 * H)
    assert not daily.is_due(24 * H)
    timer.advance(H)
    assert daily.is_due(24 * H)
