"""The serial driver, through real pseudo-terminals."""

import os
import select
from contextlib import ExitStack

import pytest

from core.records import Content
from ingest.receivers import serial_port
from ingest.receivers.link import Watchdog
from ingest.receivers.sticks import amber, imst
from simulators.receivers.sticks import STICKS, Cul, Im871a
from simulators.receivers.terminal import PluggedStick
from tests.ingest.receivers.test_sticks import set_up
from tests.support.receivers import NEW_YEAR_S, Timer, frame, receiving
from tests.support.servers import wait_for

pytestmark = pytest.mark.slow

HALF_HOUR_S = 1800


@pytest.fixture(autouse=True)
def quick_restarts(monkeypatch):
    for module in (amber, imst):
        monkeypatch.setattr(module, "_RESTART_S", 0)


@pytest.mark.parametrize("kind", STICKS)
def test_split_corrupt_and_trailing_bytes_then_replugging(tmp_path, kind):
    stick, port = STICKS[kind](), tmp_path / "usb-stick"
    with (
        ExitStack() as stack,
        receiving(tmp_path, clock=lambda: NEW_YEAR_S, type=kind, port=port, mode="T") as writer,
    ):
        writer.wait_for_problem("usb-stick: No such file")
        with PluggedStick(stick, port) as plugged:
            writer.wait_until_ok()
            plugged.wait_until_ready()
            assert stick.mode == "T"
            outputs = [stick.output(frame(n), -63) for n in range(4)]
            for byte in outputs[0]:
                plugged.write(bytes([byte]))
            plugged.write(
                outputs[1][:20] + outputs[1][23:] + outputs[2] + outputs[3] + b"\0\xa5\xff"
            )
            assert writer.wait_for_frames(3) == [frame(0), frame(2), frame(3)]
            assert writer.receptions[0][:4] == (NEW_YEAR_S, "tower", frame(0), -63)
            assert writer.receptions[1].content is Content.BAD_CRC
            first_device = port.resolve()
            # Made while the first still exists, so the stick comes back as another device.
            other = stack.enter_context(PluggedStick(STICKS[kind](), tmp_path / "spare"))
        port.symlink_to(other.path.resolve())
        assert port.resolve() != first_device
        wait_for(lambda: other.stick.ready)
        other.hear(frame(4))
        assert writer.wait_for_frames(4)[3] == frame(4)
        writer.wait_until_ok()


@pytest.mark.parametrize("kind", STICKS)
def test_a_stick_that_gives_only_noise_is_reset_and_set_up_again(tmp_path, kind):
    stick, timer = STICKS[kind](), Timer()
    with (
        PluggedStick(stick, tmp_path / "stick") as plugged,
        receiving(tmp_path, timer=timer, type=kind, port="stick") as writer,
    ):
        writer.wait_until_ok()
        resets = stick.resets
        timer.advance(HALF_HOUR_S - 1)
        plugged.write(stick.output(frame(1), -60)[:20])
        wait_for(lambda: writer.receptions)
        timer.advance(1)
        wait_for(lambda: stick.resets > resets and stick.ready)
        plugged.hear(frame(2))
        assert writer.wait_for_frames(1) == [frame(2)]
        assert stick.resets == resets + 1


def test_resets_back_off_until_a_frame_is_heard():
    timer = Timer()
    watchdog, minutes = Watchdog(HALF_HOUR_S, timer), []
    for minute in range(1, 1500):
        timer.advance(60)
        minutes += [minute] if watchdog.reset_is_due() else []
    assert minutes == [30, 90, 210, 450, 930, 1410]
    assert watchdog.problem == "no telegram for 1410 minutes, in spite of 6 resets"
    watchdog.note_telegram()
    timer.advance(HALF_HOUR_S)
    assert (watchdog.reset_is_due(), watchdog.problem) == (True, None)


def test_telegrams_between_a_request_and_its_reply_are_kept(tmp_path):
    class Busy(Im871a):
        def answer(self, data):
            answer = super().answer(data)
            return answer and self.output(frame(self.ready), -60) + answer

    with (
        PluggedStick(Busy(), tmp_path / "stick"),
        receiving(tmp_path, type="im871a", port="stick") as writer,
    ):
        assert writer.wait_for_frames(2) == [frame(0), frame(1)]


def test_a_wrong_type_is_named_and_no_other_port_is_probed(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "_REPLY_READS", 1)
    other_device, other_host = os.openpty()
    with (
        PluggedStick(Cul(), tmp_path / "stick"),
        receiving(tmp_path, type="im871a", port="stick") as writer,
    ):
        writer.wait_for_problem("no answer; check type (im871a) and baud")
    assert select.select([other_device], [], [], 0)[0] == []
    os.close(other_device)
    os.close(other_host)


@pytest.mark.parametrize("kind", STICKS)
def test_a_stick_that_ignores_its_set_up_is_still_heard(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(serial_port, "_REPLY_READS", 1)
    _, stick = set_up(kind)  # by an earlier run
    monkeypatch.setattr(stick, "answer", lambda _: b"")
    with (
        PluggedStick(stick, tmp_path / "stick") as plugged,
        receiving(tmp_path, type=kind, port="stick") as writer,
    ):
        writer.wait_for_problem("no answer")
        plugged.hear(frame(1))
        assert writer.wait_for_frames(1) == [frame(1)]
        writer.wait_until_ok()


def test_a_port_is_not_shared(tmp_path):
    with (
        PluggedStick(Im871a(), tmp_path / "stick"),
        receiving(tmp_path, type="im871a", port="stick") as first,
    ):
        first.wait_until_ok()
        with receiving(tmp_path, type="im871a", port="stick") as second:
            second.wait_for_problem("in use by another program")


def test_while_the_disk_is_full_telegrams_wait_with_their_times(tmp_path):
    clock = Timer(NEW_YEAR_S)
    with (
        PluggedStick(Im871a(), tmp_path / "stick") as plugged,
        receiving(tmp_path, clock=clock, type="im871a", port="stick") as writer,
    ):
        writer.wait_until_ok()
        writer.full = True
        plugged.hear(frame(1))
        writer.wait_for_problem("the disk is full")
        clock.advance(600)
        writer.full = False
        assert writer.wait_for_frames(1) == [frame(1)]
        assert writer.receptions[0].time_s == NEW_YEAR_S
        writer.wait_until_ok()
