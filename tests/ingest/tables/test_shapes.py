"""Awkward layouts, and columns that could pass for something else."""

import gzip
import random
from datetime import timedelta

import numpy as np
import pytest

from core.errors import InputError
from ingest.tables import ordering, spill
from ingest.tables.averaging import joined
from ingest.tables.batch import Role
from ingest.tables.measurements import read_measurements
from tests.ingest.tables.shapes import (
    HOURS,
    NORTH,
    SOUTH,
    START,
    ZONE,
    hourly,
    noise,
    notes,
    read,
    register,
    table,
    workbook,
)
from tests.support.sheets import save, written

START_S = int(START.replace(tzinfo=ZONE).timestamp())
DAYS = [time.strftime("%Y-%m-%d") for time in HOURS]
BOTH = {"North": NORTH, "South": SOUTH}
ALONE = {"time": HOURS, "North (m3/h)": NORTH}


def long_rows(labels=("North", "South"), apart_s=0):
    return [
        [label, time + timedelta(seconds=apart_s * at), flows[hour]]
        for hour, time in enumerate(HOURS)
        for at, (label, flows) in enumerate(zip(labels, BOTH.values(), strict=True))
    ]


@pytest.mark.parametrize("scan_s", [1, 60])
def test_a_logger_that_records_on_change(tmp_path, scan_s):
    chance = random.Random(1)
    gaps_s = [scan_s * (1 + int(chance.expovariate(scan_s / 150))) for _ in range(500)]
    times = [START + timedelta(seconds=int(since_s)) for since_s in np.cumsum([0, *gaps_s])]
    values = [*(chance.randint(100, 200) / 10 for _ in range(300)), "Comm Fail", *[1.5] * 200]
    flows = read(table(tmp_path, {"time": times, "A (m3/h)": values}))[0].series
    assert flows.duration_s[:-1].tolist() == gaps_s[:300] + gaps_s[301:]


def test_the_last_change_holds_to_the_end_of_its_hour(tmp_path):
    times = [START + timedelta(minutes=minute) for minute in (0, 7, 9, 22, 25, 41)]
    flows = read(table(tmp_path, {"time": times, "A (m3/h)": NORTH[:6]}))[0].series
    assert flows.duration_s.sum() == 3600


@pytest.mark.parametrize(
    "beside",
    [
        {"Weekday": [time.strftime("%a") for time in HOURS]},
        {"Xq": ["night" if time.hour < 6 else "day" for time in HOURS]},
        {"Xq": random.Random(1).choices(["sunny", "cloudy", "wet"], k=48)},
        {"Pump status": random.Random(1).choices(["ON", "OFF"], k=48)},
        {"Xq": [f"r{at}" for at in range(48)]},
        {"Row": range(48)},
        {"Hour": [time.hour for time in HOURS], "Year": [2024] * 48},
        {"Until": [time + timedelta(hours=1) for time in HOURS]},
        {"Exported": [HOURS[-1]] * 48},
        {"P (mH)": noise(40), "P2 (m.c.a.)": noise(40), "Cl (mg/l)": noise(1), "T (NTU)": noise(2)},
        {"Xq (µS/cm)": noise(400), "Xr (zz)": noise(5)},
        {"FQ-7 (m3)": register(NORTH)},
        {"North (m3)": NORTH},
    ],
    ids=lambda columns: next(iter(columns)),
)
@pytest.mark.parametrize("is_first", [True, False])
def test_what_stands_beside_a_flow_changes_nothing(tmp_path, beside, is_first):
    columns = beside | ALONE if is_first else ALONE | beside
    assert hourly(table(tmp_path, columns)) == {"North": NORTH}


@pytest.mark.parametrize(
    "names", [("Max Street", "Battery Park"), ("Pressure zone 1", "Temple Bar"), ("Zone", "Site")]
)
def test_districts_whose_names_are_other_words(tmp_path, names):
    columns = {f"{name} (m3/h)": flows for name, flows in zip(names, BOTH.values(), strict=True)}
    expected = dict(zip(names, BOTH.values(), strict=True))
    assert hourly(table(tmp_path, {"time": HOURS, **columns})) == expected
    path = save(tmp_path, [["district", "time", "value"], *long_rows(names)])
    assert hourly(path, unit="m3/h") == expected


def test_whole_numbers_are_flows_and_not_labels(tmp_path):
    whole = {name: [round(flow) for flow in flows[:24]] * 2 for name, flows in BOTH.items()}
    assert hourly(table(tmp_path, {"time": HOURS, **whole}), unit="m3/h") == whole


@pytest.mark.parametrize("apart_s", [0, 9])
def test_labels_that_are_numbers(tmp_path, apart_s):
    path = save(tmp_path, [["Xq", "time", "Xr"], *long_rows((101, 102), apart_s)])
    assert hourly(path, unit="m3/h") == {"101": NORTH, "102": SOUTH}


def test_a_label_that_first_changes_far_down(tmp_path):
    times = [START + timedelta(minutes=minute) for minute in range(2880)]
    rows = [[name, time, flow] for name, flow in (("a", 1.5), ("b", 2.5)) for time in times]
    found = read(save(tmp_path, [["Xq", "time", "Q (m3/h)"], *rows]))[:-1]
    assert [(one.series.district, one.series.flow_m3h.mean()) for one in found] == [
        ("a", 1.5),
        ("b", 2.5),
    ]


def test_a_column_that_cannot_be_told_is_asked_about(tmp_path):
    path = table(tmp_path, {"Aeg": HOURS, "Vooluhulk": NORTH, "Rõhk": noise(4)})
    with pytest.raises(InputError, match=r"'Rõhk' cannot be told.*--value-column"):
        read(path, unit="m3/h")
    assert hourly(path, unit="m3/h", value_columns=("Vooluhulk",)) == {"Vooluhulk": NORTH}


def test_tags_that_say_where_and_what(tmp_path):
    rows = long_rows(("NORTH.FLOW", "SOUTH.FLOW")) + [["NORTH.PRESSURE", t, 3.5] for t in HOURS]
    path = save(tmp_path, [["TagName", "DateTime", "Value"], *rows])
    expected = {"NORTH.FLOW": NORTH, "SOUTH.FLOW": SOUTH}
    assert hourly(path, unit="m3/h") == expected
    assert hourly(path, unit="m3/h", value_columns=("Value",)) == expected


def test_no_header(tmp_path):
    rows = list(zip(HOURS, NORTH, strict=True))
    assert hourly(save(tmp_path, rows, delimiter=";", comma=True), unit="m3/h") == {"table": NORTH}
    with pytest.raises(InputError, match="give --unit"):
        read(save(tmp_path, rows))
    rows = [[731, time.date(), time.time(), flow, "V"] for time, flow in rows]
    assert hourly(save(tmp_path, rows), unit="m3/h") == {"731": NORTH}
    assert hourly(save(tmp_path, long_rows()), unit="m3/h") == BOTH


def test_a_lone_value_is_named_after_its_file(tmp_path):
    path = table(tmp_path, {"time": HOURS, "value": NORTH})
    assert list(hourly(path, unit="m3/h", file_name="Hill top.csv")) == ["Hill top"]


@pytest.mark.parametrize(
    "titles",
    [
        [f"{hour + 1:02}:00" for hour in range(24)],
        [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)],
        [f"H{hour + 1}" for hour in range(24)],
        [f"{hour}-{hour + 1} Uhr" for hour in range(24)],
        [f"{hour:02}00" for hour in range(24)],
        [f"{hour % 12 or 12}:00 {'AP'[hour // 12]}M" for hour in range(24)],
        [time.time() for time in HOURS[:24]],
        list(range(24)),
    ],
    ids=lambda titles: str(titles[-1]),
)
def test_titles_of_a_days_intervals(tmp_path, titles):
    rows = [["Tag", *titles], ["13/05/2024", *NORTH[:24]], ["14/05/2024", *NORTH[24:]]]
    assert hourly(save(tmp_path, rows), unit="m3/h") == {"table": NORTH}


def test_twenty_four_districts_are_not_a_days_hours(tmp_path):
    rows = [["Date", *(f"DMA {at + 1}" for at in range(24))], [DAYS[0], *NORTH[:24]]]
    assert len(read(save(tmp_path, rows), unit="m3/h")[:-1]) == 24


@pytest.mark.parametrize(("prefix", "times"), [("M", DAYS[::24]), ("", HOURS[:2])])
def test_numbered_districts_are_not_a_days_hours(tmp_path, prefix, times):
    rows = [["Date", *(f"{prefix}{at + 1}" for at in range(24))]]
    rows += [[time, *NORTH[:24]] for time in times]
    assert len(read(save(tmp_path, rows), unit="m3/h")[:-1]) == 24


@pytest.mark.parametrize(
    "titles",
    [
        ("Minflöde", "Medelflöde", "Maxflöde"),
        ("Minimaal debiet", "Gemiddeld debiet", "Maximaal debiet"),
        ("Qmin", "Qmoy", "Qmax"),
        ("Min", "Xq", "Max"),
        ("Regenmenge", "Durchfluss", "Xqmenge"),
    ],
)
def test_the_flow_stands_in_the_middle(tmp_path, titles):
    columns = dict(zip(titles, (noise(1), NORTH, SOUTH), strict=True))
    assert list(hourly(table(tmp_path, {"time": HOURS} | columns), unit="m3/h").values()) == [NORTH]


def test_a_column_for_each_day(tmp_path):
    clocks = [time.strftime("%H:%M") for time in HOURS[:24]]
    path = table(tmp_path, {"Time": clocks, DAYS[0]: NORTH[:24], DAYS[24]: NORTH[24:]})
    assert hourly(path, unit="m3/h") == {"table": NORTH}


@pytest.mark.parametrize(
    "times",
    [
        {"Date": DAYS, "Hour": [time.hour + 1 for time in HOURS]},
        {"Date": DAYS, "Xq": [time.hour for time in HOURS]},
        {"Date": DAYS, "Hour": [time.hour for time in HOURS], "Minute": [0] * 48},
        {"Date": DAYS, "Period": [f"{t:%H:%M}-{t.hour + 1:02}:00" for t in HOURS]},
        {"Date": DAYS, "Hour": [f"{t.hour}-{t.hour + 1}" for t in HOURS]},
        {"Date": DAYS, "Heure": [f"{t.hour}h00" for t in HOURS]},
        {
            "Period": [
                f"{t:%d.%m.%Y %H:%M} - {t + timedelta(hours=1):%d.%m.%Y %H:%M}" for t in HOURS
            ]
        },
        {"Time": [f"{t:%d.%m.%y - %H:%M}" for t in HOURS]},
        {"Time": [f"{t:%Y-%m-%dT%H:%M}+02:00" for t in HOURS]},
    ],
    ids=lambda times: " ".join(str(cells[1]) for cells in times.values()),
)
def test_parts_of_a_time(tmp_path, times):
    assert hourly(table(tmp_path, times | {"North (m3/h)": NORTH})) == {"North": NORTH}


def test_names_over_pairs_of_columns(tmp_path):
    rows = [["North", "", "South", ""], ["Time", "Value (m3/h)"] * 2]
    rows += zip(HOURS, NORTH, HOURS[::-1], SOUTH[::-1], strict=True)
    assert list(hourly(save(tmp_path, rows)).values()) == [NORTH, SOUTH]


def test_worksheets_for_each_district_and_month_and_a_summary(tmp_path):
    sheets = {
        f"{name} {month} 2024": [
            ["Time", "Flow (m3/h)"],
            *zip(HOURS[part], flows[part], strict=True),
        ]
        for name, flows in BOTH.items()
        for month, part in (("März", slice(24)), ("April", slice(24, 48)))
    }
    sheets["Daily"] = [["Date", "Flow (m3/h)"], [DAYS[0], 20], [DAYS[24], 21]]
    sheets["Repairs"] = [["Date", "Metres"], [DAYS[0], 20]]
    path = workbook(tmp_path, sheets)
    assert hourly(path) == BOTH
    assert "'Repairs'" in notes(path)


def test_influxdbs_annotated_csv(tmp_path):
    head = (
        "#group,false,false,true,true,false,false,true,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,"
        "string,string\n#default,_result,,,,,,,,\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement,place\n"
    )
    parts = [("flow", "North", NORTH), ("pressure", "North", noise(4)), ("flow", "South", SOUTH)]
    span = "2024-05-01T00:00:00Z,2024-06-01T00:00:00Z"
    text = "\n".join(
        head
        + "".join(
            f",,{at},{span},{time:%Y-%m-%dT%H:%M}:00+02:00,{value},{field},water,{place}\n"
            for time, value in zip(HOURS, values, strict=True)
        )
        for at, (field, place, values) in enumerate(parts)
    )
    assert hourly(written(tmp_path, text), unit="m3/h") == BOTH


@pytest.mark.parametrize(
    ("unit", "m3"), [("MG", 3785.41), ("kgal", 3.79), ("CCF", 2.83), ("acre-ft", 1233.48)]
)
def test_american_volumes(tmp_path, unit, m3):
    path = table(tmp_path, {"time": HOURS, f"A ({unit})": [1] * 48})
    assert hourly(path) == {"A": [m3] * 48}
    with pytest.raises(InputError, match="contradicts --unit"):
        read(path, unit="MGD")


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("Quality", 192, 0),
        ("Quality", 216, 64),
        ("Xq", 192, 24),
        ("Status", 0, 2147483648),
        ("Valid", 1, 0),
        ("Invalid", 0, 1),
        ("Q", 192, 0),
        ("Status (0=OK)", 0, 3),
        ("Calidad del dato", "Buena", "Dudosa"),
        ("Xq quality", "Good", "Bad"),
        ("Xq", "OK", "Xr"),
        ("Flag", "", "X"),
        ("Status", "Good", "Uncertain [Last usable]"),
    ],
)
def test_codes_of_quality(tmp_path, title, good, bad):
    codes = [bad if hour in (5, 6, 47) else good for hour in range(48)]
    flows = read(table(tmp_path, ALONE | {title: codes}))[0].series
    assert flows.flow_m3h.tolist() == NORTH[:5] + NORTH[7:47]
    assert ((flows.invalid_s - START_S) / 3600).tolist() == [[5, 7], [47, 48]]


@pytest.mark.parametrize("titles", [("Quality", "Quality"), ("North status", "South status")])
def test_each_flow_has_its_own_quality(tmp_path, titles):
    pairs = [*ALONE.items(), (titles[0], ["Good"] * 48), ("South (m3/h)", SOUTH)]
    path = table(tmp_path, [*pairs, (titles[1], ["Bad", *["Good"] * 47])])
    assert hourly(path) == {"North": NORTH, "South": [None, *SOUTH[1:]]}


def test_a_table_of_bad_values_alone_gives_its_spans(tmp_path):
    flows = read(table(tmp_path, ALONE | {"validity": ["I"] * 48}))[0].series
    assert (len(flows.start_s), flows.invalid_s.tolist()) == (0, [[START_S, START_S + 48 * 3600]])


def test_a_historians_words_are_counted(tmp_path):
    words = ["I/O Timeout", "Bad Input", "[-11059] No Good Data", "****"]
    path = table(tmp_path, {"time": HOURS, "A (m3/h)": [*words, *NORTH[4:]]})
    assert hourly(path) == {"A": [None] * 4 + NORTH[4:]}
    assert "such as 'I/O Timeout': 4" in notes(path)


@pytest.mark.parametrize("wrong", [0, 99999999, 17])
def test_one_wrong_reading_of_a_register_makes_no_water(tmp_path, wrong):
    volumes = register(NORTH)
    volumes[30] = wrong
    flows = read(table(tmp_path, {"time": HOURS, "A (m3)": volumes}))[0].series
    lost = 0 if wrong == 0 else NORTH[29] + NORTH[30]
    assert (flows.flow_m3h @ flows.duration_s) / 3600 == pytest.approx(sum(NORTH[:-1]) - lost)


def test_a_few_rising_volumes_are_asked_about(tmp_path):
    path = table(tmp_path, {"time": HOURS[:3], "A (m3)": [1, 2, 5]})
    with pytest.raises(InputError, match="--volumes register or --volumes interval"):
        read(path)
    assert hourly(path, volumes="register")["A"][:3] == [1, 3, None]
    assert hourly(path, volumes="interval")["A"][:3] == [1, 2, 5]


def test_use_is_not_taken_for_a_register(tmp_path):
    path = save(tmp_path, [["meter_id", "time", "volume_m3"], *long_rows()])
    with pytest.raises(InputError, match="holds use and not the meters' registers"):
        read(path)
    assert len(read(path, volumes="register")[0].readings) == 96


@pytest.mark.parametrize(
    "meter", ["ae915e34-56b6-42ac-b68a-a4b222314ebf", "urn:ngsi-ld:Water:0017"]
)
def test_long_meter_ids(tmp_path, meter):
    path = save(tmp_path, [["meter_id", "time", "volume_m3"], [meter, START, 1.5]])
    assert read(path)[0].readings[0].meter_id == meter.upper()


@pytest.mark.parametrize("key", ["0f" * 16, "urn:key:" + "0f" * 16, "urn:" + ":".join(["0f"] * 16)])
def test_a_key_is_no_meter_id(tmp_path, key):
    with pytest.raises(InputError, match="looks like a key"):
        read(save(tmp_path, [["meter_id", "time", "volume_m3"], [key, START, 1.5]]))


@pytest.mark.parametrize(
    ("title", "metres"),
    [
        ("P1 pressure (bar)", 20.394),
        ("P1 Druck [kPa]", 0.204),
        ("P1 (psi)", 1.406),
        ("P1 (mH2O)", 2),
        ("P1_pressure_m", 2),
    ],
)
def test_pressures_come_in_metres(tmp_path, title, metres):
    columns = {"time": HOURS, title: [2] * 47 + ["x"], "Tank level (m)": noise(3)}
    [samples] = [batch.pressures for batch in read(table(tmp_path, columns))[:-1]]
    assert samples.sensor_id == "P1"
    assert samples.time_s.tolist() == [START_S + 3600 * hour for hour in range(47)]
    assert samples.pressure_m == pytest.approx(metres, abs=0.001)


@pytest.mark.parametrize(
    ("title", "cells", "metres"),
    [
        ("P1 pressure (m)", ["40.0 m", "41.5m", "42"], [40, 41.5, 42]),
        ("P1 pressure (m)", ["40,5 m", "4 bar", "42"], [40.5, 40.789, 42]),
        ("P1 pressure", ["4.0 bar", "400 kPa", "-0.1 bar"], [40.789, 40.789, -1.020]),
        ("P1", ["40.0 m", "41 m", "42 m"], [40, 41, 42]),
    ],
)
def test_a_pressures_unit_may_stand_in_its_cell(tmp_path, title, cells, metres):
    columns = {"time": HOURS, title: cells * 16, "Tank level": ["3.0 m"] * 48}
    [samples] = [batch.pressures for batch in read(table(tmp_path, columns))[:-1]]
    assert samples.sensor_id == "P1"
    assert samples.pressure_m == pytest.approx(metres * 16, abs=0.001)


@pytest.mark.parametrize("time", ["time", "when"])
@pytest.mark.parametrize("units", [["-", "-", "-"], ["", "m3/h", "[-]"], ["----", "—", "--"]])
def test_dashes_in_the_row_of_units_leave_those_of_the_titles(tmp_path, time, units):
    north = "North" if "m3/h" in units else "North (m3/h)"
    rows = [[hour, flow, 2] for hour, flow in zip(HOURS, NORTH, strict=True)]
    path = save(tmp_path, [[time, north, "P1 pressure (bar)"], units, *rows])
    assert hourly(path) == {"North": NORTH}
    [samples] = [batch.pressures for batch in read(path) if batch.pressures]
    assert (samples.sensor_id, samples.pressure_m) == ("P1", pytest.approx(20.394, abs=0.001))


def test_pressures_in_a_long_table(tmp_path):
    path = save(tmp_path, [["sensor_id", "time", "pressure_m"], *long_rows()])
    found = {one.pressures.sensor_id: one.pressures.pressure_m.tolist() for one in read(path)[:-1]}
    assert found == BOTH


def test_each_column_is_accounted_for(tmp_path):
    beside = {"North max (m3/h)": SOUTH, "North (m3)": register(NORTH), "Air (°C)": noise(9)}
    assert read(table(tmp_path, ALONE | beside))[-1].columns == [
        ("time", Role.TIME, "", ""),
        ("North (m3/h)", Role.FLOW, "m3/h", "North"),
        ("North max (m3/h)", Role.EXTREME, "", ""),
        ("North (m3)", Role.DUPLICATE, "", ""),
        ("Air (°C)", Role.OTHER, "", ""),
    ]


def test_every_column_of_a_models_measurements(tmp_path):
    columns = {"n1 (m)": noise(30), "p227 (L/s)": NORTH, "n1 (L/h)": SOUTH, "PUMP_1": [1] * 48}
    path = table(tmp_path, {"time": HOURS} | columns)
    packed = tmp_path / "table.csv.gz"
    packed.write_bytes(gzip.compress(path.read_bytes()))
    time_s, found, _ = read_measurements(packed, ZONE)
    assert time_s.tolist() == [START_S + 3600 * hour for hour in range(48)]
    assert [(one.name, one.kind, one.factor) for one in found] == [
        ("n1", "pressure", 1),
        ("p227", "flow", 3.6),
        ("n1", "flow", 0.001),
        ("PUMP_1", None, 1),
    ]
    assert found[1].values == pytest.approx(np.array(NORTH) * 3.6)


@pytest.mark.parametrize("is_register", [False, True])
def test_a_shuffled_table_read_in_parts_is_whole(tmp_path, monkeypatch, is_register):
    monkeypatch.setattr(ordering, "_PART", 300)
    monkeypatch.setattr(spill, "_BUFFERED_RECORDS", 100)
    flows = NORTH * 40
    times_s = [START_S + 3600 * hour for hour in range(len(flows))]
    rows = list(zip(times_s, register(flows) if is_register else flows, strict=True))
    header = ["time", "A (m3)" if is_register else "A (m3/h)"]
    parts = read(save(tmp_path, [header, *random.Random(1).sample(rows, len(rows))]))[:-1]
    whole, _ = joined([part.series for part in parts], None)
    assert len(parts) > 5
    assert whole.flow_m3h == pytest.approx(flows[: -1 if is_register else None])
    assert set(whole.duration_s) == {3600}


def test_averaging_keeps_volumes_and_gaps(tmp_path):
    rows = [[START_S + 60 * minute, minute] for minute in range(60) if minute != 20]
    flows = read(save(tmp_path, [["time", "A (m3/h)"], *rows]))[0].series
    averaged, step_s = joined([flows], most_flows=5)
    assert step_s == 900
    assert (averaged.duration_s // 60).tolist() == [15, 5, 9, 15, 15]
    assert averaged.flow_m3h.tolist() == [7, 17, 25, 37, 52]
