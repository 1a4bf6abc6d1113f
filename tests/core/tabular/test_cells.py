"""Times, numbers, units and ids, one cell at a time."""

import csv
import io
from datetime import UTC, datetime

import pytest

from core.tabular.cells import tidy
from core.tabular.identifiers import parse_key, parse_meter_id
from core.tabular.numbers import parse_number
from core.tabular.times import AmbiguousDateError, parse_stamp
from core.tabular.units import parse_unit, split_heading
from core.tabular.write import write_csv

AFTERNOON_S = datetime(2021, 3, 4, 15, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("text", "order", "offset_s"),
    [
        ("2021-03-04 15:30", None, None),
        ("2021-03-04T15:30:00.000Z", None, 0),
        ("2021-03-04 15:30:00+05:30", None, 19800),
        ("2021-03-04T15:30-0300", "dmy", -10800),
        ("2021/3/4 15:30 CET", None, 3600),
        ("20210304153000", None, None),
        ("04/03/2021 15.30.00", "dmy", None),
        ("4.3.21 15:30", "dmy", None),
        ("3/4/2021 3:30:00 PM", "mdy", None),
        ("21-03-04 15:30", "ymd", None),
        ("04-Mar-21 15:30", None, None),
        ("Thu, 4 March 2021 15:30", None, None),
        ("Mar 4, 2021 3:30 pm", None, None),
        ("giovedì 4 marzo 2021 ore 15:30", None, None),
        ("44259.6458333333", None, None),
        ("1614871800", None, 0),
        ("1614871800000", None, 0),
    ],
)
def test_spellings_of_one_time(text, order, offset_s):
    assert parse_stamp(text, order) == (AFTERNOON_S, offset_s)


def test_midnight_and_noon():
    day_s = AFTERNOON_S - 15.5 * 3600
    assert parse_stamp("2021-03-03 24:00", None).wall_s == day_s
    assert parse_stamp("2021-03-04 12:00 AM", None).wall_s == day_s
    assert parse_stamp("2021-03-04 12:00 PM", None).wall_s == day_s + 12 * 3600


@pytest.mark.parametrize(
    "text",
    ["", "soon", "2021-02-30", "2021-03-04 25:00", "2021-03-04 10:00 XYZ", "0021-03-04", "7"],
)
def test_what_is_no_time(text):
    with pytest.raises(ValueError, match="time"):
        parse_stamp(text, "dmy")


def test_the_day_order_is_never_guessed():
    with pytest.raises(AmbiguousDateError):
        parse_stamp("04/03/2021", None)


@pytest.mark.parametrize(
    ("text", "mark", "number"),
    [
        ("1.234,5", ",", 1234.5),
        ("1,234.5", ".", 1234.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1.234", ",", 1234),
        ("−,5", ",", -0.5),
        ("1,5E+02", ",", 150),
        ("#N/A", ".", None),
    ],
)
def test_numbers(text, mark, number):
    assert parse_number(text, mark) == number


@pytest.mark.parametrize("text", ["1,5", "12,34.5", "inf", "1e999", "1_000", "about 3", "."])
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text, ".")


@pytest.mark.parametrize(
    ("text", "m3h"),
    [
        *[(text, 3.6) for text in ("L/s", "l/sec", "lps", "l_s", "litres per second", "l·s⁻¹")],
        *[(text, 1) for text in ("m³/h", "M3/H", "mc/h", "m3h", "m^3/hr", "mÂ³/h")],
        ("l/min", 0.06),
        ("m3/d", 0.0416667),
        ("Ml/d", 41.6667),
        ("m3/s", 3600),
        ("gpm", 0.227125),
        ("MGD", 157.725),
        ("cfs", 101.941),
    ],
)
def test_flow_units(text, m3h):
    assert parse_unit(text) == (pytest.approx(m3h, rel=1e-5), True)


@pytest.mark.parametrize(
    ("cell", "name", "factor"),
    [
        ("Zone (north) [l/s]", "Zone (north)", 3.6),
        ("M3 m3/h", "M3", 1),
        ("flow_l_s", "flow", 3.6),
        ("Reading in litres", "Reading", 0.001),
        ("Volume M3", "Volume", 1),
        ("Sector M3", "Sector M3", None),
        ("Pressure (bar)", "Pressure (bar)", None),
    ],
)
def test_headings(cell, name, factor):
    heading = split_heading(cell)
    assert (heading.name, heading.unit and heading.unit.factor) == (name, pytest.approx(factor))


@pytest.mark.parametrize("text", ["12345", " 12345.0", "12.345", '="00012345"', "'00012345"])
def test_an_id_regains_its_zeros(text):
    assert parse_meter_id(text) == "00012345"


def test_a_hexadecimal_id_is_not_taken_for_a_number():
    assert parse_meter_id("1234e567") == "1234E567"


@pytest.mark.parametrize("text", ["1.23E+07", "6,00E+07", "6e+07"])
def test_an_id_turned_into_a_number_is_refused(text):
    with pytest.raises(ValueError, match="spreadsheet turned the meter id"):
        parse_meter_id(text)


def test_keys_may_be_spaced_or_prefixed():
    key = bytes(range(16))
    assert {parse_key(text) for text in (key.hex(" "), key.hex(":"), "0x" + key.hex())} == {key}


def test_written_text_is_no_formula_and_reads_back():
    stream = io.StringIO()
    write_csv(stream, ["=a"], [["@SUM(A1)", "-x", -1.5, None, float("nan"), "a\r=1"]])
    header, row = csv.reader(io.StringIO(stream.getvalue()))
    assert header == ["'=a"]
    assert row == ["'@SUM(A1)", "'-x", "-1.5", "", "", "a\n=1"]
    assert tidy(row[0]) == "@SUM(A1)"
