"""What every series store must do."""

import math

import pytest

from core.records import Change, FlowSample, Reading
from core.site import Site
from core.storage.series import REGISTER_COLUMNS
from core.storage.stores import open_series
from tests.support.stores import KINDS, store_settings

T = 1_760_000_400  # on the hour
DAY = 86_400
ALWAYS = (-math.inf, math.inf)


@pytest.fixture(
    params=[
        pytest.param(kind, marks=pytest.mark.server) if kind != "sqlite" else kind for kind in KINDS
    ]
)
def site(request, tmp_path):
    with store_settings(request.param, request) as influxdb:
        yield Site(timezone="UTC", data_dir=tmp_path, influxdb=influxdb)


@pytest.fixture
def series(site):
    with open_series(site) as store:
        yield store


def reading(offset_s, volume_m3, fingerprint=0, meter_id="00000001", maker="DME"):
    return Reading(meter_id, maker, T + offset_s, volume_m3, fingerprint=fingerprint)


def stored(series, meter_id="00000001"):
    frame = series.registers([meter_id], *ALWAYS)
    return list(zip((frame.time_s - T).round(3), frame.volume_m3, strict=True))


def test_an_empty_store_gives_empty_frames_with_columns(series):
    assert tuple(series.registers(["00000001"], *ALWAYS).columns) == REGISTER_COLUMNS
    assert tuple(series.readings([], T, T + 1).columns) == Reading._fields
    assert list(series.flows("M", *ALWAYS).columns) == ["start_s", "duration_s", "flow_m3h"]
    assert (series.meter_ids(), series.extents(), series.span()) == ([], {}, None)
    assert series.changes(None)[0] == series.notes(None)[0] == []


def test_every_field_comes_back_exactly_and_unknown_stays_unknown(site):
    full = Reading("0000AB01", "KAM", T + 0.123, 0.1 + 0.2, 1e-5, 257, -0.5, 0.0, 12.5, 2**32 - 1)
    bare = Reading("0000AB01", "KAM", T + 60, 7)
    with open_series(site) as series:
        series.append([full, bare])
    with open_series(site) as series:
        frame = series.readings(["0000AB01"], *ALWAYS)
    frame = frame.astype(object).where(frame.notna(), None)
    assert [Reading(*row) for row in frame.itertuples(index=False)] == [full, bare]


def test_spans_include_the_start_and_exclude_the_end(series):
    series.append([reading(offset, offset, 900_000) for offset in (-60, 0, 60, 120)])
    assert list(series.registers(["00000001"], T, T + 120).volume_m3) == [0, 60]


def test_a_long_sparse_history_of_many_meters_comes_sorted(series):
    ids = [f"{number:08}" for number in range(300)]
    days = (21, 0, 2, 9)
    series.append([reading(day * DAY, day, 0, name) for name in ids[::-1] for day in days])
    frame = series.registers([*ids[1:], "absent"], *ALWAYS)
    assert list(frame.meter_id) == [name for name in ids[1:] for _ in days]
    assert list(frame.volume_m3) == [0, 2, 9, 21] * 299
    assert series.meter_ids() == ids
    assert series.span() == (T, T + 21 * DAY)


def test_a_second_append_changes_no_data(series):
    data = [reading(0, 1, 5), reading(60, 2)], [FlowSample("M", T, 900, 3.5)]
    series.append(*data)
    series.append(*data)
    assert stored(series) == [(0, 1), (60, 2)]
    assert series.flows("M", *ALWAYS).values.tolist() == [[T, 900, 3.5]]


def test_a_corrected_table_row_replaces_the_old_one(series):
    series.append([reading(0, 100)], [FlowSample("M", T, 900, 35)])
    series.append([reading(0, 10)], [FlowSample("M", T, 3600, 3.5)])
    assert stored(series) == [(0, 10)]
    assert series.flows("M", T, T + 1).values.tolist() == [[T, 3600, 3.5]]


def test_telegrams_of_one_millisecond_are_all_kept_in_register_order(series):
    # These fingerprints all leave the same remainder, so they want the same nanosecond.
    series.append([reading(0, 50 - step, 7 + step * 999_999) for step in range(50)])
    assert stored(series) == [(0, volume) for volume in range(1, 51)]


def test_copies_collapse_to_the_earliest_whichever_came_first(series):
    for offset in (12, 0.5, 25):
        series.append([reading(offset, 3, 77)])
    series.append([reading(3600, 3, 77)])  # the idle meter's next telegram
    assert stored(series) == [(0.5, 3), (3600, 3)]
    assert series.registers(["00000001"], T + 10, T + 100).empty


def test_one_id_under_two_makers_stays_apart(series):
    series.append([reading(0, 1, 9), reading(0, 500, 9, maker="KAM"), reading(5, 2, maker="")])
    frame = series.registers(["00000001"], *ALWAYS)
    assert list(frame.manufacturer) == ["DME", "KAM", ""]
    assert list(frame.volume_m3) == [1, 500, 2]


@pytest.mark.parametrize(
    "name", ["Zona 1, a=b", 'l\'ago "x" città', "end\\", "two\nlines", "%5C 5%", "*", "' OR ''='"]
)
def test_names_stay_text(series, name):
    series.append(
        [reading(0, 1, meter_id=name), reading(0, 2, meter_id="other")],
        [FlowSample(name, T, 60, 1), FlowSample("other", T, 60, 2)],
        [Change(name, T, T + 60)],
    )
    assert stored(series, name) == [(0, 1)]
    assert list(series.flows(name, *ALWAYS).flow_m3h) == [1]
    assert series.extents() == {name: (T, T + 60)}
    assert series.meter_ids() == series.flow_districts() == sorted([name, "other"])


def test_changes_follow_the_cursor(series):
    series.append([reading(0, 1)], changes=[Change("A", T, T), Change("B", T, T + 5)])
    changes, cursor = series.changes(None)
    assert changes == [Change("A", T, T), Change("B", T, T + 5)]
    assert series.changes(cursor) == ([], cursor)

    series.append([reading(7200, 2)], changes=[Change("A", T + 7200, T + 7200)])
    series.append([reading(-DAY, 0)], changes=[Change("A", T - DAY, T - DAY)])
    changes, cursor = series.changes(cursor)
    assert changes == [Change("A", T - DAY, T + 7200)]
    assert series.changes(cursor)[0] == []
    assert series.extents() == {"A": (T - DAY, T + 7200), "B": (T, T + 5)}
    assert len(series.changes("the cursor of another store")[0]) == 2


def test_notes_are_read_in_pages_and_once(series):
    notes = [f'{number} "quoted" \\ ü' for number in range(205)]
    series.post(notes)
    first, cursor = series.notes(None)
    second, cursor = series.notes(cursor)
    series.tidy()
    assert first + second == notes
    assert series.notes(cursor) == ([], cursor)


def test_removed_data_is_never_offered_for_recomputation(series):
    series.append(
        [reading(day * DAY, day) for day in range(4)],
        [FlowSample("M", T + day * DAY, 60, day) for day in range(4)],
        [Change("M", T, T + 3 * DAY), Change("old", T, T)],
    )
    cursor = series.changes(None)[1]
    series.remove_before(T + 2 * DAY)
    series.remove_before(T)  # the mark never moves back
    assert stored(series) == [(2 * DAY, 2), (3 * DAY, 3)]
    assert list(series.flows("M", *ALWAYS).flow_m3h) == [2, 3]
    assert series.kept_since_s() == T + 2 * DAY
    assert series.extents() == {"M": (T + 2 * DAY, T + 3 * DAY)}

    series.append([reading(DAY, 1)], changes=[Change("M", T + DAY, T + DAY)])
    assert series.changes(cursor)[0] == []


def test_removing_one_districts_flows_never_hides_anothers(series):
    series.append(flows=[FlowSample(name, T, 60, 1) for name in "AB"])
    series.remove_flows("A", *ALWAYS)
    series.append(flows=[FlowSample("A", T, 60, 2)])
    series.remove_flows("B", *ALWAYS)
    assert (series.flow_districts(), list(series.flows("A", *ALWAYS).flow_m3h)) == (["A"], [2])


def test_imported_readings_lie_over_the_others_and_are_removed_alone(series):
    series.append([reading(0, 1), reading(60, 2, 7)])
    series.append([reading(0, 5), reading(60, 2, 7), reading(DAY, 9)], source=3)
    assert stored(series) == [(0, 5), (60, 2), (DAY, 9)]
    series.remove_readings(3, ["00000001"], *ALWAYS)
    series.fit_span()
    assert (stored(series), series.span()) == ([(0, 1), (60, 2)], (T, T + 60))
