"""The table of all meters says the same as each meter looked up alone."""

import gc
import math
import random
import weakref
from collections import Counter

import pytest

from core.meters.meter_list import Meter, MeterList, Role
from ingest.pipeline.meter_table import MeterTable
from ingest.pipeline.reception_status import MeterView, meter_status, record_meters
from tests.support.intake import T

DAY = 86_400
MAKERS = ("", "APT", "DME")
DATES = [(-math.inf, math.inf)] * 3 + [(-math.inf, T), (T, math.inf), (T + 1, math.inf)]


def random_site(state, seed, count):
    """Any mix of listed rows and of makers heard, with times on both sides of each limit."""
    draw, meters, heard = random.Random(seed), [Meter("", "A", Role.CUSTOMER, "no radio")], []
    ids = sorted({f"{draw.randrange(16 ** draw.choice((8, 8, 10))):08X}" for _ in range(count)})
    for meter_id in draw.sample(ids, count):
        for _ in range(draw.choice((0, 1, 1, 1, 2))):
            installed_s, removed_s = draw.choice(DATES)
            place = meter_id, draw.choice("AB"), draw.choice(list(Role)), f"P{len(meters)}"
            meters.append(
                Meter(
                    *place,
                    manufacturer=draw.choice(MAKERS),
                    from_district=draw.choice(("", "", "C")),
                    installed_s=installed_s,
                    removed_s=removed_s,
                    address=draw.choice(("", "Große Straße", "Via Città")),
                )
            )
        for maker in draw.sample(MAKERS, draw.choice((0, 1, 1, 2, 2, 3))):
            heard_s = T - draw.choice((0, 2 * DAY, 2 * DAY + 1))
            status = draw.choice(("ok", "pressure", "no_key"))
            how = draw.choice(("tower", "Église, nord", "")), draw.choice((None, -95, -96))
            read_s = draw.choice((None, heard_s, heard_s - DAY, heard_s - DAY - 1))
            heard.append((meter_id, maker, heard_s, status, *how, read_s, *[None] * 5))
    record_meters(state, heard)
    return MeterList(meters), ids


def text_of(one):
    row = one.meter
    label = int(one.meter_id, 16) if one.manufacturer == "APT" and len(one.meter_id) == 8 else ""
    listed = f"{row.address} {row.point} {row.district}" if row else ""
    return f"{one.meter_id} {one.manufacturer} {one.receiver or ''} {label} {listed}".casefold()


@pytest.mark.parametrize(("seed", "count"), [(0, 0), (1, 1), (2, 1), (3, 2), (4, 3), (5, 1500)])
def test_lists_counts_and_searches_agree_with_each_meter_alone(bench, seed, count):
    meters, ids = random_site(bench.state, seed, count)
    alone = [one for name in ids for one in meter_status(bench.state, meters, name, T)]
    table = MeterTable(bench.state, meters, T)
    assert list(table.find()) == alone
    views = Counter(one.view for one in alone)
    assert table.counts() == {view: views[view] for view in MeterView} | {"all": len(alone)}
    for view in set(MeterView) - {MeterView.ALL}:
        assert list(table.find(view)) == [one for one in alone if one.view is view]
    for name in ("A", "C", "", "none"):
        wanted = [one for one in alone if one.meter and name in one.meter.districts]
        assert list(table.find(district=name)) == wanted
    for search in ("dme", "apt/dme", "ÉGLISE 7f", "strasse tower", "123", "\0", "x" * 200):
        words = search.casefold().split()
        wanted = [one for one in alone if all(word in text_of(one) for word in words)]
        assert list(table.find(search=search)) == wanted
    order = table.find().places
    assert table.statuses()[order].tolist() == [(one.status or "").encode() for one in alone]
    assert table.is_weak()[order].tolist() == [one.rssi_dbm == -96 for one in alone]


def test_a_replaced_list_leaves_memory(bench):
    meters = MeterList(bench.meters)
    assert len(MeterTable(bench.state, meters, T).find()) == 3
    gone = weakref.ref(meters)
    del meters
    gc.collect()
    assert gone() is None
