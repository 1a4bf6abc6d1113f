"""Local times in the nights when the clocks change: each is right, or there is none."""

from datetime import UTC, datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from core.records import Content, Reception
from ingest.formats.lines import parse_line
from ingest.formats.times import UNDATED_S
from ingest.formats.uploads import parse_upload
from ingest.wmbus.decoder import Decoder
from simulators.encoder import Format, Transmitter
from simulators.receivers import forms

ROME = ZoneInfo("Europe/Rome")
KEY = bytes(range(16))
START_S = datetime(2026, 10, 24, 22, tzinfo=UTC).timestamp()  # midnight in Rome
REPEATED = range(2 * 3600, 4 * 3600)  # seconds after it, in which clocks show 02:00 to 02:59
METERS = [Transmitter(f"6000000{n}", Format.MODE_5, KEY) for n in range(3)]
ORDERS = {
    "by time": lambda sent: sent,
    "newest first": lambda sent: sent[::-1],
    "by meter": lambda sent: sorted(sent, key=lambda one: one.frame[4]),
}


def log(sent, zone):
    return "\n".join(forms.rtl_wmbus(one, zone) for one in sent).encode()


WRITERS = [log, forms.elvaco_report, forms.izar_center_xml]


def night(seconds, start_s=START_S):
    """Each register counts the seconds since the start, and so tells its true time."""
    return [
        Reception(start_s + at, "rdc", meter.frame(at, count))
        for count, at in enumerate(seconds)
        for meter in METERS
    ]


def undated(files, sent):
    """The true seconds of those that got no time. All others must have the right one."""
    receptions = [one for file in files for one in parse_upload("up", file, "rdc", ROME)]
    assert [one.content for one in receptions] == [Content.FRAME] * len(sent)
    decoder, left = Decoder(lambda *_: KEY), set()
    for one in receptions:
        at = round(decoder.decode(one.frame).volume_m3 * 1000)
        if one.time_s == UNDATED_S:
            left.add(at)
        else:
            assert one.time_s == START_S + at
    return left


@pytest.mark.parametrize("every_s", [300, 900, 1800, 3600])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("write", WRITERS)
def test_a_file_of_the_whole_night_dates_everything(write, order, every_s):
    sent = night(range(0, 6 * 3600, every_s))
    assert undated([write(ORDERS[order](sent), ROME)], sent) == set()


@pytest.mark.parametrize("hours", [1, 2, 3, 4])
@pytest.mark.parametrize("every_s", [900, 3600])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("write", WRITERS)
def test_files_that_cut_the_night_guess_no_time(write, order, every_s, hours):
    sent = night(range(0, 6 * 3600, every_s))
    parts = groupby(sent, lambda one: (one.time_s - START_S) // (hours * 3600))
    left = undated([write(ORDERS[order](list(part)), ROME) for _, part in parts], sent)
    assert left <= set(REPEATED)
    if every_s == 900 and hours > 2:
        assert not left


@pytest.mark.parametrize("missed", [2 * 3600, 3 * 3600])
@pytest.mark.parametrize("copies", [1, 2])
def test_one_of_two_hourly_readouts_may_be_either(missed, copies):
    sent = sorted(copies * night(at for at in range(0, 6 * 3600, 3600) if at != missed))
    assert undated([forms.elvaco_report(sent, ROME)], sent) == {5 * 3600 - missed}


@pytest.mark.parametrize("missed", [2 * 3600, 3 * 3600])
def test_a_meter_that_missed_one_readout_is_dated_by_those_around_it(missed):
    sent = night(range(0, 6 * 3600, 3600))
    del sent[missed // 3600 * len(METERS) + 1]
    assert undated([log(sent, ROME)], sent) == set()


def test_lines_a_little_out_of_order_are_still_dated():
    sent = night([7140, 7200, 7198, 7260, 9000, 10740, 10800, 10799, 10860, 14400, 14399, 14460])
    assert undated([log(sent, ROME)], sent) == set()


@pytest.mark.parametrize("now_s", [None, UNDATED_S], ids=["retained", "queued"])
def test_a_message_of_unknown_age_has_no_time_in_that_hour(now_s):
    lines = [forms.rtl_wmbus(one, ROME) for one in night([3600, 3 * 3600])[::3]]
    times = [parse_line(line, "city", now_s, ROME)[0].time_s for line in lines]
    assert times == [START_S + 3600, UNDATED_S]


@pytest.mark.parametrize("write", WRITERS)
def test_a_time_that_spring_skips_is_not_taken_for_the_hour_after(write):
    start_s = datetime(2026, 3, 29, 0, 30, tzinfo=UTC).timestamp()
    content = write(night([0, 3600], start_s), ZoneInfo("Etc/GMT-1"))
    times = [one.time_s for one in parse_upload("up", content, "rdc", ROME)]
    assert times == [start_s] * 3 + [UNDATED_S] * 3
