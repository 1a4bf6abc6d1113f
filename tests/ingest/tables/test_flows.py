from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import InputError
from ingest.tables.options import TableOptions
from ingest.tables.reader import is_table, read_table
from tests.support.sheets import DRESSES, save, written

ROME = ZoneInfo("Europe/Rome")
SPRING = datetime(2021, 3, 27, tzinfo=UTC)
AUTUMN = datetime(2021, 10, 30, tzinfo=UTC)


def read(path, zone=ROME, **options):
    batches = list(read_table(path, zone, TableOptions(**options)))
    flows = [(*flow[:3], round(flow.flow_m3h, 6)) for batch in batches for flow in batch.flows]
    return flows, " ".join(note for batch in batches for note in batch.notes)


def moments(start, count, minutes=60):
    return [start + timedelta(minutes=minutes * step) for step in range(count)]


def local(moment):
    return moment.astimezone(ROME).replace(tzinfo=None)


def durations(folder, minutes, values=None, **options):
    rows = [["time", "A (m3/h)"]]
    for at, minute in enumerate(minutes):
        rows.append([AUTUMN + timedelta(minutes=minute), values[at] if values else 1])
    return [flow[2] // 60 for flow in read(save(folder, rows), **options)[0]]


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("dress", DRESSES.values(), ids=DRESSES)
def test_every_dress_gives_the_same_flows_over_a_clock_change(tmp_path, dress, start):
    times = moments(start, 50)
    rows = [[local(time), at + 0.25, 1000.5 + at] for at, time in enumerate(times)]
    path = save(tmp_path, [["Time", "Città (L/s)", "Sud [m³/h]"], *rows], **dress)
    assert is_table(path)
    assert read(path)[0] == [
        (name, time.timestamp(), 3600, round(factor * (first + at), 6))
        for name, first, factor in (("Città", 0.25, 3.6), ("Sud", 1000.5, 1))
        for at, time in enumerate(times)
    ]


@pytest.mark.parametrize("order", ["logged", "newest first", "sorted", "each row twice"])
def test_the_doubled_hour_in_any_row_order(tmp_path, order):
    times = moments(AUTUMN, 200, minutes=15)
    rows = [[name, local(time), at] for at, time in enumerate(times) for name in ("A", "B")]
    rows = {
        "logged": rows,
        "newest first": rows[::-1],
        "sorted": sorted(rows, key=lambda row: row[:2]),
        "each row twice": [row for row in rows for _ in range(2)],
    }[order]
    flows, _ = read(save(tmp_path, [["DMA", "TIMESTAMP", "Flow_m3h"], *rows]))
    assert sorted(flows) == [
        (name, time.timestamp(), 900, at) for name in "AB" for at, time in enumerate(times)
    ]


def test_an_hour_logged_once_when_it_came_twice_leaves_the_second_unknown(tmp_path):
    rows = [[f"2021-10-31 {hour:02}:00", 1] for hour in range(6)]
    flows, notes = read(save(tmp_path, [["time", "A (m3/h)"], *rows]))
    assert [(flow[1] - flows[0][1]) / 3600 for flow in flows] == [0, 1, 2, 4, 5, 6]
    assert {flow[2] for flow in flows} == {3600}
    assert "comes twice" in notes


def test_a_logger_without_summer_time_is_noticed(tmp_path):
    rows = [[f"2021-03-28 {hour:02}:00", hour] for hour in range(5)]
    path = save(tmp_path, [["time", "A (m3/h)"], *rows])
    with pytest.raises(
        InputError, match=r"row 4: 2021-03-28 02:00 does not exist.*--clock \+01:00"
    ):
        read(path)
    midnight_s = datetime(2021, 3, 28, tzinfo=UTC).timestamp()
    assert read(path, clock="+01:00")[0][4][1] == midnight_s + 3 * 3600
    flows, notes = read(path, clock="Europe/Rome")
    assert [flow[3] for flow in flows] == [0, 1, 3, 4]
    assert "skipped" in notes
    assert read(save(tmp_path, [["Time (UTC)", "A (m3/h)"], *rows]))[0][0][1] == midnight_s


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%y-%m-%d %H:%M"])
@pytest.mark.parametrize("days", [3, 20])
def test_the_dates_show_their_order(tmp_path, pattern, days):
    times = moments(datetime(2021, 5, 2, tzinfo=UTC), 24 * days)
    rows = [[local(time).strftime(pattern), 1] for time in times]
    flows, _ = read(save(tmp_path, [["when", "A (m3/h)"], *rows]))
    assert [flow[1] for flow in flows] == [time.timestamp() for time in times]


def test_an_unclear_day_order_names_its_option(tmp_path):
    path = written(tmp_path, "date,A (m3/h)\n01/02/2021,1\n01/03/2021,2\n")
    with pytest.raises(InputError, match=r"row 2: .*01/02/2021.*--date-order"):
        read(path)
    assert read(path, date_order="mdy")[0][0][2] == 86400
    assert read(path, date_order="dmy")[0][0][2] == 28 * 86400


def test_mixed_day_orders_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 3: .*dmy order"):
        read(written(tmp_path, "date,A (m3/h)\n13/02/2021,1\n02/14/2021,2\n"))


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    rows = [["date", "A (L/s)"], [local(datetime(2021, 12, 3, tzinfo=UTC)), 1], ["13/03/2021", 1]]
    with pytest.raises(InputError, match="swapped days and months"):
        read(save(tmp_path, rows, workbook=True))


def test_an_unclear_decimal_mark_names_its_option(tmp_path):
    path = written(tmp_path, "time;A (L/h)\n2021-01-01 00:00;1.500\n2021-01-01 01:00;2.250\n")
    with pytest.raises(InputError, match=r"row 2: in '1.500' the point .*--decimal"):
        read(path)
    assert read(path, decimal="comma")[0][0][3] == 1.5
    assert read(path, decimal="point")[0][0][3] == 0.0015


def test_three_decimals_pass_only_where_thousands_are_implausible(tmp_path):
    def table(separator, unit, second):
        text = f"time;A ({unit})\n2021-01-01 00:00;1.500\n2021-01-01 01:00;{second}\n"
        return written(tmp_path, text.replace(";", separator))

    assert read(table(";", "L/s", "2.250"))[0][0][3] == 5.4
    assert read(table("\t", "m3/h", "2.250"))[0][0][3] == 1.5
    for doubtful in ((";", "m3/h", "2.250"), ("\t", "m3/h", "987")):
        with pytest.raises(InputError, match="--decimal"):
            read(table(*doubtful))


def test_a_workbooks_numbers_and_its_text_numbers_agree(tmp_path):
    rows = [["time", "A (m3/h)"], ["2021-01-01 00:00", 1.234], ["2021-01-01 01:00", "2,5"]]
    assert [flow[3] for flow in read(save(tmp_path, rows, workbook=True))[0]] == [1.234, 2.5]


def test_missing_rows_are_gaps(tmp_path):
    assert durations(tmp_path, [0, 15, 30, 60, 75, 90, 600, 615]) == [15] * 8


def test_a_logger_reset_to_another_interval(tmp_path):
    minutes = [*range(0, 1800, 60), *range(1800, 2700, 15)]
    assert durations(tmp_path, minutes) == [60] * 30 + [15] * 60


def test_irregular_rows_hold_until_the_next_but_not_over_an_outage(tmp_path):
    assert durations(tmp_path, [0, 7, 30, 43, 59, 63, 91, 900]) == [7, 23, 13, 16, 4, 28, 16, 16]


def test_an_hourly_column_among_quarter_hours_holds_by_the_hour(tmp_path):
    assert durations(tmp_path, range(0, 240, 15), [1, "", "", ""] * 4) == [60] * 4


def test_one_value_a_night_does_not_stand_for_the_day(tmp_path):
    assert durations(tmp_path, range(0, 72 * 60, 60), ([1] + [""] * 23) * 3) == [60] * 3


def test_volumes_by_interval_and_times_that_end_it(tmp_path):
    text = "Data;Ora;A\n;;m3\n20/01/2021;23:30;3\n20/01/2021;24:00;2\nTotale;;5\n"
    flows, notes = read(written(tmp_path, text), time_marks="end")
    start_s = datetime(2021, 1, 20, 23, tzinfo=ROME).timestamp()
    assert flows == [("A", start_s, 1800, 6), ("A", start_s + 1800, 1800, 4)]
    assert "rows from 5 on" in notes
    assert "--time-marks end" in read(tmp_path / "table.csv")[1]


def test_invalid_values_and_loggers_codes_are_unknown(tmp_path):
    cells = ["1,V", "2,I", ",M", "4,", "-9999,", "n/a,"]
    rows = "".join(f"7,2021-01-01 0{hour}:00,{cell}\n" for hour, cell in enumerate(cells))
    flows, notes = read(written(tmp_path, "dma,timestamp,flow_m3h,validity\n" + rows))
    assert [(flow[0], flow[2], flow[3]) for flow in flows] == [("7", 3600, 1), ("7", 3600, 4)]
    assert "invalid" in notes
    assert "-9999" in notes


def test_each_row_may_have_its_unit(tmp_path):
    text = "zone,time,value,unit\nA,2021-01-01 00:00,1,l/s\nB,2021-01-01 00:00,1,m3/h\n"
    assert [flow[3] for flow in read(written(tmp_path, text))[0]] == [3.6, 1]


def test_other_columns_are_left_out_and_named(tmp_path):
    text = ",time,Oranges (L/h),Head (m),Note\n0,2021-01-01 00:00,45000,31,ok\n"
    flows, notes = read(written(tmp_path, text))
    assert [(flow[0], flow[3]) for flow in flows] == [("Oranges", 45)]
    assert "'Head (m)', 'Note'" in notes


def test_a_rare_conflict_is_unknown_and_noted(tmp_path):
    rows = [[time, 1] for time in moments(SPRING, 200)]
    flows, notes = read(save(tmp_path, [["time", "A (m3/h)"], *rows, [SPRING, 2]]))
    assert len(flows) == 199
    assert "row 202: row 2 gives 'A' another value" in notes


def test_further_worksheets_are_read(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "two.xlsx") as book:
        for name in ("North", "South"):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["time", f"{name} (L/s)"])
            sheet.write_row(1, 0, ["2021-01-01 00:00", 1])
    assert [flow[0] for flow in read(path)[0]] == ["North", "South"]
    assert read(path, sheet="south")[0][0][0] == "South"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,A (L/s)\n", "no rows"),
        ("a,b\n1,2\n", "--time-column"),
        ("meter_id,district,role\n70000001,A,inlet\n", "is a meter list"),
        (
            "meter_id,district,role,installed,max_flow_m3h\n"
            "70000001,A,inlet,2026-01-01,12.5\n70000002,A,customer,2026-01-02,3.5\n",
            "is a meter list",
        ),
        ("district,from,to,billed_m3\nA,2026-01-01,2026-01-31,3100\n", "'billed_m3' does not"),
        ("district,date,MNF (L/s)\nA,2026-01-01,3\n", "not sound like .* --value-column"),
        ("district,kind,raised_at,flow_m3h\nA,leak,2026-01-01 03:00,3\n", "export of alarms"),
        ("time,A\n2021-01-01,1\n", "row 1: column 'A': it has no unit; give --unit"),
        ("time,A (L/s),B (furlongs)\n2021-01-01,1,2\n", "'furlongs' is not known"),
        ("time,A (L/s),a (m3/h)\n2021-01-01,1,2\n", "two columns"),
        ("time,A (L/s)\n2021-01-01,1\n2021-01-02,x\n", r"row 3: column 'A \(L/s\)': 'x' is not"),
        ("time,A (L/s)\n2021-01-01,1\n2021-01-02,1e300\n", "row 3: .* too large"),
        ("time,A (L/s)\n2021-01-01,1\noops,1\n2021-01-03,1\n", "row 3: 'oops' is not a date"),
        ("time,A (L/s)\n2021-01-01,1,5\n", "row 2: the row has more cells"),
        ('time,A (L/s)\n2021-01-01,1\n2021-01-02,"1\n2021-01-03,1\n', "row 3: a quotation mark"),
        ("time,A (L/s)\n2021-01-01,1\n2021-01-01,2\n", "row 3: row 2 gives 'A' another value"),
        ("time,A (m3)\n2021-01-01,1\n2021-01-02,2\n2021-01-03,5\n", "register"),
        ("time,A (L/s)\n2021-01-01,1\n" + "9" * 10**6, "characters long"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_name_the_row_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(written(tmp_path, text))


def test_a_small_workbook_with_a_huge_grid_is_refused(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "sparse.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "time")
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="spans over"):
        read(path)


def test_a_log_of_telegrams_is_no_table(tmp_path):
    line = "T1;1;1;2021-01-01 00:00:00.000;90;90;12345678;0x" + "2e44a511" * 9 + "\n"
    assert not is_table(written(tmp_path, line * 3))
    assert not is_table(written(tmp_path, f"time,rssi,frame\n2021-01-01 00:00,-80,{'2e44' * 9}\n"))
    assert not is_table(written(tmp_path, "<?xml version='1.0'?><HC2XML/>", "upload.xml"))


@settings(max_examples=200)
@given(st.sampled_from(["plain", "titled", "xlsx"]), st.data())
def test_damage_gives_flows_or_a_message(tmp_path, dress, data):
    rows = [["A", f"{day}/10/2021 02:00", 1.5] for day in (29, 30, 31, 31)]
    path = save(tmp_path, [["district", "time", "flow (L/s)"], *rows], **DRESSES[dress])
    content = bytearray(path.read_bytes())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, 9999)) % len(content)
        content[at : at + 1] = data.draw(
            st.binary(max_size=2) | st.sampled_from([b'"', b"9", b"\n"])
        )
    path.write_bytes(content)
    try:
        assert all(flow[2] > 0 for flow in read(path)[0])
    except InputError as error:
        assert path.name in str(error)


def test_ferrara_as_it_is(public_data):
    flows, notes = read(public_data / "ferrara-inflows.csv")
    by_hour = {flow[1]: flow[3] for flow in flows if flow[0] == "DMA 1"}
    first_s = datetime(2021, 10, 31, tzinfo=UTC).timestamp()
    assert [by_hour[first_s], by_hour[first_s + 3600]] == pytest.approx([6.55 * 3.6, 6.4825 * 3.6])
    assert {flow[2] for flow in flows} == {3600}
    assert not notes


@pytest.mark.parametrize(("dma", "count"), [("414", 35036), ("838", 35032)])
def test_yorkshire_as_it_is(public_data, dma, count):
    flows, _ = read(public_data / f"yorkshire-dma-{dma}.csv", ZoneInfo("Europe/London"))
    assert len(flows) == count
    assert {(flow[0], flow[2]) for flow in flows} == {(dma, 900)}
    assert flows[0][1] == datetime(2016, 3, 31, 23, tzinfo=UTC).timestamp()
