"""SDR programs, played by shell commands and pipes."""

import os
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from core.records import Content
from simulators.receivers import forms
from tests.support.receivers import Timer, frame, heard, receiving
from tests.support.servers import wait_for

ROME = ZoneInfo("Europe/Rome")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def noted(path):
    return path.read_text().split() if path.exists() else []


@pytest.mark.parametrize("form", [forms.rtl_wmbus, forms.rtl_433])
def test_a_child_is_read_to_its_end_and_started_again(tmp_path, form):
    first, second, third = (form(one, ROME).encode() for one in heard(3))
    (tmp_path / "out").write_bytes(first + b"\n" + second[:40] + b"\xff\r\n" + third)
    command = "dd if=out bs=7 status=none; echo no stick in $TZ >&2; exit 3"
    with receiving(tmp_path, type="sdr", command=command) as writer:
        assert writer.wait_for_frames(4)[:4] == [frame(0), frame(2)] * 2
    assert writer.receptions[1].content is Content.UNREADABLE
    assert writer.receptions[2].time_s == heard(3)[2].time_s
    assert "the command ended with status 3: no stick in Europe/Rome" in writer.problems


def test_a_slow_start_is_borne_but_a_stall_ends_the_whole_pipeline(tmp_path):
    timer, pids = Timer(), tmp_path / "pids"
    command = f"sh -c 'trap \"\" TERM; echo $$ >> {pids}; exec sleep 600' | cat"
    with receiving(tmp_path, timer=timer, type="sdr", command=command):
        (first,) = wait_for(lambda: noted(pids))
        timer.advance(29 * 60, reads=3)
        assert is_running(first)
        timer.advance(60)
        wait_for(lambda: len(noted(pids)) == 2 and not is_running(first))
    wait_for(lambda: not is_running(noted(pids)[1]))


def test_a_pipe_outlives_its_writers(tmp_path):
    with receiving(tmp_path, type="sdr", pipe="lines", trust_plaintext=True) as writer:
        writer.wait_for_problem("lines: No such file")
        os.mkfifo(tmp_path / "lines")
        first, second = (forms.rtl_wmbus(one, ROME) for one in heard(2))
        for piece in (first[:30], first[30:] + "\nnoise\n", second + "\nT1;1"):
            (tmp_path / "lines").write_text(piece)
        assert writer.wait_for_frames(2) == [frame(0), frame(1)]
        assert writer.receptions[0].plaintext_allowed
