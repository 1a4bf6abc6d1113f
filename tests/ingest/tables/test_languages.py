"""Each shape of table, in each language, gives the flows that were written into it."""

from datetime import timedelta

import pytest
from babel.dates import format_datetime

from core.errors import InputError
from tests.ingest.tables.shapes import (
    HOURS,
    LANGUAGES,
    NORTH,
    SOUTH,
    hourly,
    noise,
    read,
    register,
    table,
    workbook,
)
from tests.support.sheets import save

DAYS = [time.strftime("%d.%m.%Y") for time in HOURS]
BOTH = {"Alder": NORTH, "Birch": SOUTH}
COMMAS = {"delimiter": ";", "comma": True}


@pytest.fixture(params=LANGUAGES)
def w(request):
    return LANGUAGES[request.param]


def test_a_flow_among_other_quantities(tmp_path, w):
    others = {
        w.pressure: noise(4),
        w.temperature: SOUTH,
        w.humidity: noise(60),
        w.battery: noise(3),
    }
    columns = {w.time: HOURS, w.flow: NORTH, **others, w.register: register(NORTH)}
    assert hourly(table(tmp_path, columns, **COMMAS), unit="m3/h") == {w.flow: NORTH}


def test_districts_among_other_quantities(tmp_path, w):
    columns = {w.time: HOURS, **BOTH, w.temperature: noise(15), w.pressure: noise(4)}
    assert hourly(table(tmp_path, columns), unit="m3/h") == BOTH


@pytest.mark.parametrize("order", ["by site", "by time"])
@pytest.mark.parametrize("is_known", [True, False])
def test_sites_whose_loggers_are_seconds_apart(tmp_path, w, order, is_known):
    rows = [
        [name, time + timedelta(seconds=7 * at), flow]
        for at, (name, flows) in enumerate(BOTH.items())
        for time, flow in zip(HOURS, flows, strict=True)
    ]
    rows = rows if order == "by site" else sorted(rows, key=lambda row: row[1])
    header = [w.site if is_known else "Xq", w.time, f"{w.flow} (m³/h)"]
    assert hourly(save(tmp_path, [header, *rows], **COMMAS)) == BOTH


def test_an_inlets_register(tmp_path, w):
    path = table(tmp_path, {w.time: HOURS, f"{w.register} (m³)": register(NORTH)}, **COMMAS)
    assert hourly(path) == {w.register: [*NORTH[:-1], None]}


def test_a_flow_beside_its_totaliser_under_two_header_rows(tmp_path, w):
    columns = {
        w.date: ["", *DAYS],
        w.hour: ["", *(time.strftime("%H:%M") for time in HOURS)],
        f"Alder - {w.total}": ["M3", *register(NORTH)],
        f"Alder - {w.flow}": ["M3/H", *NORTH],
        f"Alder - {w.pressure}": ["BAR", *noise(4)],
    }
    assert hourly(table(tmp_path, columns, **COMMAS)) == {f"Alder - {w.flow}": NORTH}


def test_a_row_for_each_day_and_site(tmp_path, w):
    header = [w.site, w.date, *(f"{hour:02}:00" for hour in range(24)), w.total]
    rows = [
        [name, DAYS[at], *flows[at : at + 24], round(sum(flows[at : at + 24]), 2)]
        for name, flows in BOTH.items()
        for at in (0, 24)
    ]
    assert hourly(save(tmp_path, [header, *rows], **COMMAS), unit="m3") == BOTH


def test_hours_from_and_to(tmp_path, w):
    hours = {w.start: [t.hour for t in HOURS], w.end: [t.hour + 1 for t in HOURS]}
    path = table(tmp_path, {w.date: DAYS, **hours, "Alder (m3)": NORTH}, **COMMAS)
    assert hourly(path) == {"Alder": NORTH}


def test_year_month_day_and_hour(tmp_path, w):
    parts = ("year", "month", "day", "hour")
    columns = {getattr(w, part): [getattr(time, part) for time in HOURS] for part in parts}
    assert hourly(table(tmp_path, columns | BOTH), unit="m3/h") == BOTH


@pytest.mark.parametrize("code", [*LANGUAGES, "da", "nb"])
def test_names_of_months(tmp_path, code):
    times = [HOURS[5].replace(month=month) for month in range(1, 13)]
    for pattern in ("dd-MMM-yy HH:mm", "EEEE d MMMM y HH:mm"):
        texts = [format_datetime(time, pattern, locale=code) for time in times]
        texts = [text.replace("-srp-", "-srpna-") for text in texts]  # "srp" is July in Croatian
        written = read(table(tmp_path, {"t": texts, "A (L/s)": NORTH[:12]}))[0].flows
        assert written == read(table(tmp_path, {"t": times, "A (L/s)": NORTH[:12]}))[0].flows


def test_a_time_for_each_series(tmp_path, w):
    late = [*HOURS[8:], *[""] * 8], [*SOUTH[8:], *[""] * 8]
    pairs = [(w.time, HOURS), ("Alder (m3/h)", NORTH), (w.time, late[0]), ("Birch (m3/h)", late[1])]
    assert hourly(table(tmp_path, pairs)) == {"Alder": NORTH, "Birch": [None] * 8 + SOUTH[8:]}


def test_a_worksheet_for_each_month_or_district(tmp_path, w):
    def sheet(flows, first, last):
        rows = zip(HOURS[first:last], flows[first:last], strict=True)
        return [[w.time, f"{w.flow} (m3/h)"], *rows]

    info = {"Info": [[w.site, "Works"], [w.date, HOURS[0]], ["Rev", 2]]}
    months = {"A": sheet(NORTH, 0, 25), "B": sheet(NORTH, 24, 48)}
    assert hourly(workbook(tmp_path, info | months)) == {w.flow: NORTH}
    districts = {name: sheet(flows, 0, 48) for name, flows in BOTH.items()}
    assert hourly(workbook(tmp_path, info | districts)) == BOTH


def test_bad_values_and_failures_are_unknown(tmp_path, w):
    status = [w.bad if 10 <= hour < 13 else w.good for hour in range(48)]
    values = [*NORTH[:20], w.failure, *NORTH[21:]]
    path = table(tmp_path, {w.time: HOURS, "Alder (m3/h)": values, w.status: status}, **COMMAS)
    expected = [None if hour in (10, 11, 12, 20) else flow for hour, flow in enumerate(NORTH)]
    assert hourly(path) == {"Alder": expected}


def test_minimum_mean_and_maximum(tmp_path, w):
    columns = {
        f"{name} {word} (m3/h)": [round(flow * share, 2) for flow in flows]
        for name, flows in BOTH.items()
        for word, share in ((w.least, 0.5), (w.mean, 1), (w.most, 2))
    }
    assert hourly(table(tmp_path, {w.time: HOURS, **columns})) == BOTH


@pytest.mark.parametrize("told_by", ["channel", "unit", "both"])
def test_flow_and_pressure_rows(tmp_path, w, told_by):
    rows = [[w.site, w.channel, w.time, w.value, w.unit]]
    for name, flows in BOTH.items():
        for time, flow in zip(HOURS, flows, strict=True):
            rows += [[name, w.flow, time, flow, "m³/h"], [name, w.pressure, time, 3.5, "bar"]]
    left_out = {"channel": 4, "unit": 1, "both": 9}[told_by]
    path = save(tmp_path, [row[:left_out] + row[left_out + 1 :] for row in rows])
    assert hourly(path, unit="m3/h" if told_by == "channel" else None) == BOTH


def test_a_total_is_no_district(tmp_path, w):
    total = [round(a + b, 2) for a, b in zip(NORTH, SOUTH, strict=True)]
    assert hourly(table(tmp_path, {w.time: HOURS, **BOTH, w.total: total}), unit="m3/h") == BOTH


def test_many_registers_are_asked_about(tmp_path, w):
    rows = [
        [name, time, m3]
        for name, flows in BOTH.items()
        for time, m3 in zip(HOURS, register(flows), strict=True)
    ]
    path = save(tmp_path, [["Xq", w.time, w.register], *rows])
    with pytest.raises(InputError, match=r"2 registers, one for each 'Xq'.*--meter-column"):
        read(path, unit="m3")
    assert len(read(path, unit="m3", meter_column="Xq")[0].readings) == 96
    assert hourly(path, unit="m3", district_column="Xq")["Birch"] == [*SOUTH[:-1], None]
