"""Taking up a changed meter list, and going on with the last good one."""

import os

import pytest

from core.errors import InputError
from core.meters import list_file
from core.meters.list_file import MeterSource, load_meters
from core.site import Site

HEADER = "meter_id,district,role,installed,opening_m3\n"
ONE = "1,A,inlet,2020-01-01,1.5\n"
TWO = ONE + "2,A,customer\n"
KEY = bytes(range(16))


class Bench:
    """A site whose clock moves only when someone sleeps."""

    def __init__(self, folder):
        self.now_s, self.while_asleep = 1_000_000.0, lambda: None
        self.list, self.keys = folder / "meters.csv", folder / "keys.csv"
        self.site = Site(
            timezone="UTC", meters=self.list, keys=[self.keys], data_dir=folder / "data"
        )
        self.keys.write_text(f"1,{KEY.hex()}\n")
        self.write(ONE, age_s=60)

    def write(self, rows, age_s=0):
        self.list.write_text(HEADER + rows)
        os.utime(self.list, (self.now_s - age_s,) * 2)

    def sleep(self, seconds):
        self.now_s += seconds
        self.while_asleep()

    def start(self):
        return MeterSource(self.site, lambda: self.now_s, self.sleep)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.mark.parametrize(("age_s", "waited_s"), [(60, 0), (0.5, 1.5), (-3600, 2)])
def test_the_very_next_call_has_the_changed_list(bench, age_s, waited_s):
    source, start_s = bench.start(), bench.now_s
    assert source() is source()
    bench.write(TWO, age_s)
    assert len(source()) == 2
    assert bench.now_s - start_s == waited_s


def test_a_list_that_is_still_being_written_is_not_taken(bench):
    source, start_s = bench.start(), bench.now_s
    first = source()
    bench.write("")
    bench.while_asleep = lambda: bench.write("2,A,customer\n")
    assert source() is source() is first
    assert bench.now_s - start_s == 2, "only the first call waits"
    bench.write(TWO)
    bench.now_s += 2
    assert len(source()) == 2


@pytest.mark.parametrize(
    "spoil",
    [
        lambda bench: bench.write("1,A,pump\n"),
        lambda bench: bench.list.unlink(),
        lambda bench: bench.keys.write_text("meter_id,key\n1,abc\n"),
    ],
)
def test_the_last_good_list_outlasts_a_mistake_and_a_restart(bench, spoil):
    source = bench.start()
    bench.write(TWO)
    good = source()
    spoil(bench)
    assert source() is good
    restarted = bench.start()
    assert list(restarted()) == list(good)
    assert restarted().key("00000001") == KEY
    with pytest.raises(InputError) as refusal:
        load_meters(bench.site)
    assert restarted.problem == source.problem == str(refusal.value)

    bench.write(ONE)
    bench.keys.write_text(f"1,{KEY.hex()}\n")
    assert (len(restarted()), restarted.problem) == (1, None)


def test_without_a_sound_copy_a_mistake_refuses_the_start(bench):
    bench.start()
    bench.write("1,A,pump\n")
    copy = bench.site.data_dir / "lists" / "last-good.json"
    for spoil in (lambda: copy.write_text("{"), copy.unlink):
        spoil()
        with pytest.raises(InputError, match="'pump'"):
            bench.start()


def test_files_are_parsed_again_only_when_something_that_they_depend_on_differs(bench, monkeypatch):
    first, parsed = list(bench.start()()), []
    parse = list_file.read_good
    monkeypatch.setattr(list_file, "read_good", lambda site: parsed.append(1) or parse(site))
    assert (list(load_meters(bench.site)), parsed) == (first, [])

    in_rome = bench.site.model_copy(update={"timezone": "Europe/Rome"})
    assert [one.installed_s for one in load_meters(in_rome)] == [first[0].installed_s - 3600]
    bench.keys.write_text(f"1,{KEY[::-1].hex()}\n")
    assert bench.start()().key("00000001") == KEY[::-1]
    bench.write(ONE.replace("1.5", "2.5"), age_s=60)  # the same size and date
    assert [one.opening_m3 for one in bench.start()()] == [2.5]

    copy = bench.site.data_dir / "lists" / "last-good.json"
    copy.write_text(copy.read_text().replace("[2.5]", "[3.5]"))
    assert [one.opening_m3 for one in load_meters(bench.site)] == [2.5]
