"""Receivers whose clocks are wrong, and late deliveries that must not be taken for that."""

import pytest

from core.records import Reception
from ingest.pipeline.reception_status import receivers
from ingest.pipeline.replay import replay
from nightflow.service.health import clock_checks
from tests.support.intake import MODE_5, MODE_7, PRIOS, T

EVERY_S = 300


def deliver(bench, arrived, *receptions):
    """Triples of the stated seconds after T, receiver and frame."""
    bench.now_s = T + arrived
    bench.intake.writer.deliver([Reception(T + at, name, frame) for at, name, frame in receptions])
    bench.intake.drain()


def told(bench):
    checks = clock_checks(bench.intake.clock_errors(), bench.now_s)
    return [check.detail.template.format(**check.detail.values) for check in checks]


@pytest.mark.parametrize("meter", [MODE_5, MODE_7], ids=["mode 5", "mode 7"])
@pytest.mark.parametrize("wrong_first", [True, False])
@pytest.mark.parametrize(
    ("error_s", "words"), [(-43_200, "720 min slow"), (-3650, "61 min slow"), (3650, "61 min fast")]
)
def test_of_two_receivers_the_one_on_time_dates_the_readings(
    bench, meter, wrong_first, error_s, words
):
    truth = [(n * EVERY_S, 100 + n) for n in range(12)]
    for at, litres in truth:
        frame = meter.frame(litres, litres)
        copies = [(at, "good", frame), (at + error_s, "bad", frame)]
        for copy in reversed(copies) if wrong_first else copies:
            deliver(bench, at + 1, copy)
    replay(bench.intake)
    readings = bench.readings(meter.meter_id)
    assert [reading for reading in readings if reading in truth] == truth
    assert len(readings) <= len(truth) + 3 * wrong_first  # those stored before it was proven
    assert bench.refusals() == {}
    assert told(bench) == [f"The clock or time zone of receiver bad is {words}."]


def test_a_lone_fast_clock_is_overruled_until_it_is_set(bench):
    for n in range(6):
        deliver(bench, n * EVERY_S, (n * EVERY_S + 10_000 * (n < 5), "bad", MODE_5.frame(n, n)))
        assert bool(told(bench)) is (n < 5)
    assert bench.readings("00000005")[:4] == [(n * EVERY_S, n) for n in range(2, 6)]


@pytest.mark.parametrize("back_s", [400, 3600, 3 * 86_400])
def test_setting_our_own_clock_back_neither_redates_nor_refuses(bench, back_s):
    truth = [(n * 60, n) for n in range(12)]
    for at, n in truth:
        deliver(bench, at - back_s * (n > 1), (at, "good", MODE_5.frame(n, n)))
        if n == 4:
            bench.restart()
    replay(bench.intake)
    assert bench.readings("00000005") == truth
    assert bench.refusals() == {}


def test_after_our_clock_was_set_back_an_idle_meters_next_telegram_is_no_copy(bench):
    deliver(bench, 0, (0, "tower", PRIOS.frame(5, 0)))
    deliver(bench, -10, (60, "school", PRIOS.frame(5, 0)))
    assert bench.readings("00000009") == [(0, 5), (60, 5)]


def test_our_clock_overrules_others_again_once_a_receiver_agrees_with_it(bench):
    deliver(bench, 50_000, (0, "good", MODE_7.frame(0, 0)))
    for n in range(1, 8):
        frames = (n * 60, "good", MODE_7.frame(n, n)), (n * 60 + 3600, "bad", MODE_5.frame(n, n))
        deliver(bench, n * 60, *frames)
    assert bench.readings("00000005")[:4] == [(n * 60, n) for n in range(4, 8)]


def test_a_time_of_hearing_from_a_fast_clock_is_not_kept(bench):
    for at in (90_000, 60):
        deliver(bench, at, (60, "good", MODE_5.frame(1, 1)))
    assert [one.heard_s for one in receivers(bench.state)] == [T + 60]


def test_an_upload_from_the_future_is_named_and_keeps_its_times(bench):
    deliver(bench, 0, *((3600 + n, "ftp", MODE_5.frame(n, n)) for n in range(5)))
    assert bench.readings("00000005") == [(3600 + n, n) for n in range(5)]
    assert "ftp is 60 min fast" in told(bench)[0]


@pytest.mark.parametrize("pace", [1, 100], ids=["steady delay", "backlog"])
def test_late_copies_of_an_idle_meter_blame_no_clock(bench, pace):
    idle = PRIOS.frame(500, 0)
    deliver(bench, -60, (-60, "live", idle))
    late = [-90_000 + 60 * pace * n for n in range(8)]
    for n, at in enumerate(late):
        frames = (at, "late", idle), (at, "late", MODE_5.frame(n, n))
        deliver(bench, 60 * n, (60 * n, "live", idle), *frames)
    assert bench.readings("00000005") == [(at, n) for n, at in enumerate(late)]
    assert len(bench.readings("00000009")) == 1 + 2 * len(late)
    assert not told(bench)
