"""Sums under unknown names, months with two meanings, and districts with their own times."""

from datetime import datetime, timedelta

import pytest

from core.errors import InputError
from nightflow import read_flows
from tests.ingest.tables.shapes import (
    HOURS,
    NORTH,
    SOUTH,
    ZONE,
    demand,
    hourly,
    notes,
    read,
    register,
    table,
)

TIMES = [f"{time:%Y-%m-%d %H:%M}" for time in HOURS]
PARTS = {"North": NORTH, "South": SOUTH, "East": demand(23), "West": demand(70)}


def added(*flows):
    return [round(sum(row), 2) for row in zip(*flows, strict=True)]


def wide(folder, flows):
    return table(folder, {"Time": TIMES} | {f"{name} (m3/h)": flows[name] for name in flows})


def test_sums_of_some_and_of_all_are_left_out_with_a_note(tmp_path):
    path = wide(tmp_path, {"Werk": added(*PARTS.values()), **PARTS, "Stadt": added(NORTH, SOUTH)})
    assert hourly(path) == PARTS
    assert "'Stadt' is the sum 'North' + 'South' and was left out" in notes(path)
    assert "'Werk' is the sum 'North' + 'South' + 'East' + 'West'" in notes(path)
    assert set(hourly(path, value_columns=("North", "South", "Stadt"))) == {
        "North",
        "South",
        "Stadt",
    }


def test_a_sum_of_registers_is_left_out(tmp_path):
    flows = {"North": NORTH, "South": SOUTH, "Werk": added(NORTH, SOUTH)}
    columns = {f"{name} (m3)": register(flows[name]) for name in flows}
    assert set(hourly(table(tmp_path, {"Time": TIMES} | columns))) == {"North", "South"}


@pytest.mark.parametrize(
    ("south", "share"), [(SOUTH, 1.005), (added(NORTH, NORTH), 1)], ids=["near", "in proportion"]
)
def test_a_doubtful_sum_is_kept_with_a_note(tmp_path, south, share):
    main = [round(flow * share, 2) for flow in added(NORTH, south)]
    flows = {"North": NORTH, "South": south, "Werk": main}
    path = wide(tmp_path, flows)
    assert hourly(path) == flows
    assert "'Werk' was read as a district, but it is close to 'North' + 'South'" in notes(path)


def test_a_district_as_large_as_two_others_is_no_sum(tmp_path):
    flows = {"North": NORTH, "South": SOUTH, "Town": demand(52)}
    path = wide(tmp_path, flows)
    assert (hourly(path), notes(path)) == (flows, "")


def first_day(folder, title, days):
    times = [f"{day}-2024 {hour:02}:00" for day in days for hour in range(24)]
    series = read(table(folder, {title: times, "North (m3/h)": NORTH}))[0].series
    return datetime.fromtimestamp(series.start_s[0], ZONE).strftime("%m-%d")


@pytest.mark.parametrize(("month", "polish"), [("lip", "07-13"), ("lis", "11-13")])
def test_a_month_that_may_be_croatian_needs_a_polish_header(tmp_path, month, polish):
    days = [f"13-{month}", f"14-{month}"]
    assert first_day(tmp_path, "Czas", days) == polish
    with pytest.raises(InputError, match="another in Croatian"):
        first_day(tmp_path, "Datum", days)


def test_another_month_shows_the_language(tmp_path):
    assert first_day(tmp_path, "Time", ["31-lip", "01-sie"]) == "07-31"


@pytest.mark.parametrize("word", ["#N/B", "#I/T", "k.A.", "s/d"])
def test_a_spreadsheets_word_for_no_value_is_unknown(tmp_path, word):
    found = hourly(wide(tmp_path, {"North": [*NORTH[:9], word, *NORTH[10:]]}))
    assert found == {"North": [*NORTH[:9], None, *NORTH[10:]]}


def test_a_flow_holds_through_the_rows_of_another_district(tmp_path):
    late = [f"{time + timedelta(seconds=7):%Y-%m-%d %H:%M:%S}" for time in HOURS]
    pairs = [("Time", TIMES), ("North (m3/h)", NORTH), ("Time", late), ("South (m3/h)", SOUTH)]
    flows = read_flows(table(tmp_path, pairs), ZONE)
    assert flows["North"].tolist() == [flow for flow in NORTH for _ in range(2)]
    assert flows["South"].isna().tolist() == [True] + [False] * 95
