"""What only a table's values or the order of its columns show."""

from datetime import timedelta

import pytest

from core.errors import InputError
from core.tabular.calendar_names import month_number
from core.tabular.units import parse_unit
from tests.ingest.tables.shapes import HOURS, NORTH, SOUTH, ZONE, hourly, noise, read, table
from tests.support.sheets import save

DAYS = [time.strftime("%d.%m.%Y") for time in HOURS]
CLOCKS = [time.strftime("%H:%M") for time in HOURS]
UNIX_S = [int(time.replace(tzinfo=ZONE).timestamp()) for time in HOURS]


def scaled(share):
    return [round(flow * share, 2) for flow in NORTH]


@pytest.mark.parametrize("date", ["one column", "chosen", "parts"])
@pytest.mark.parametrize("order", [1, -1], ids=["clock first", "flow first"])
def test_series_with_one_date_and_their_own_clocks(tmp_path, date, order):
    def late(cells):  # from 08:00 on each day, in the day's first rows
        return [*cells[8:24], *[""] * 8, *cells[32:], *[""] * 8]

    pairs = [("Date", DAYS)]
    if date == "parts":
        pairs = [(part, [getattr(t, part) for t in HOURS]) for part in ("year", "month", "day")]
    pairs += [("Time", CLOCKS), ("North (m3/h)", NORTH)][::order]
    pairs += [("Time", late(CLOCKS)), ("South (m3/h)", late(SOUTH))][::order]
    found = hourly(table(tmp_path, pairs), time_column="Date" if date == "chosen" else None)
    south = [flow if time.hour >= 8 else None for time, flow in zip(HOURS, SOUTH, strict=True)]
    assert found == {"North": NORTH, "South": south}


@pytest.mark.parametrize(
    "beside",
    [
        {"Time of max": [(time + timedelta(minutes=20)).strftime("%H:%M") for time in HOURS]},
        {"Pump run time": [f"00:{10 + hour}" for hour in range(48)]},
    ],
)
def test_other_clocks_are_not_those_of_a_series(tmp_path, beside):
    columns = {"Date": DAYS, "Time": CLOCKS, "North (m3/h)": NORTH, **beside, "South (m3/h)": SOUTH}
    assert hourly(table(tmp_path, columns)) == {"North": NORTH, "South": SOUTH}


@pytest.mark.parametrize(
    ("word", "frozen", "expected"), [("Xr", 55.5, None), ("Xr", 0, 0), ("manual", 55.5, 55.5)]
)
def test_a_rare_word_beside_a_frozen_value(tmp_path, word, frozen, expected):
    words = ["Xs"] * 48
    words[10:14], words[30] = [word] * 4, "Xt"
    flows = [*NORTH[:10], *[frozen] * 4, *NORTH[14:]]
    path = table(tmp_path, {"Time": HOURS, "North (m3/h)": flows, "Xq": words})
    assert hourly(path) == {"North": [*NORTH[:10], *[expected] * 4, *NORTH[14:]]}


def three(tmp_path, titles):
    flows = {f"{one} (m3/h)": scaled(by) for one, by in zip(titles, (0.5, 1, 2), strict=True)}
    return table(tmp_path, {"Time": HOURS, **flows})


def test_low_and_high_beside_a_mean_are_its_extremes(tmp_path):
    assert hourly(three(tmp_path, ["North low", "North avg", "North high"])) == {"North": NORTH}


@pytest.mark.parametrize("words", ["мин средний макс", "Ελάχιστη Μέση Μέγιστη"])
def test_extremes_in_other_alphabets(tmp_path, words):
    assert hourly(three(tmp_path, [f"North {word}" for word in words.split()])) == {"North": NORTH}


def test_unknown_words_around_a_mean_are_asked_about(tmp_path):
    path = three(tmp_path, ["Flow xq", "Flow mean", "Flow xr"])
    with pytest.raises(InputError, match=r"'Flow xq' may be a district.*--value-column"):
        read(path)
    assert hourly(path, value_columns=("Flow mean",)) == {"Flow mean": NORTH}


def test_the_upper_middle_and_lower_zone_are_districts(tmp_path):
    found = hourly(three(tmp_path, ["Zona Alta", "Zona Media", "Zona Bassa"]))
    assert found == {"Zona Alta": scaled(0.5), "Zona Media": NORTH, "Zona Bassa": scaled(2)}


@pytest.mark.parametrize(
    ("flow", "other"), [("Inlet flow", SOUTH), ("North", [0.2 * (t.hour == 12) for t in HOURS])]
)
def test_weather_that_falls_at_night_is_asked_about(tmp_path, flow, other):
    path = table(tmp_path, {"Time": HOURS, flow: NORTH, "Xq": other, "Battery": noise(3)})
    with pytest.raises(InputError, match="'Xq' cannot be told"):
        read(path, unit="m3/h")


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_unix_times_without_a_header(tmp_path, per_second):
    rows = [[time_s * per_second, flow] for time_s, flow in zip(UNIX_S, NORTH, strict=True)]
    assert hourly(save(tmp_path, rows), unit="m3/h") == {"table": NORTH}


@pytest.mark.parametrize("power", [1, 4])
def test_ids_of_ten_digits_are_not_times(tmp_path, power):
    rows = [[1_700_000_000 + at**power, flow] for at, flow in enumerate(NORTH)]
    with pytest.raises(InputError, match="no column holds times"):
        read(save(tmp_path, rows), unit="m3")


def test_a_loggers_rows_of_digits_with_a_constant_code(tmp_path):
    rows = [
        [name, f"{time:%Y%m%d}", f"{time:%H%M}", flow, 0]
        for name, flows in (("Z1", NORTH), ("Z2", SOUTH))
        for time, flow in zip(HOURS, flows, strict=True)
    ]
    assert hourly(save(tmp_path, rows), unit="m3/h") == {"Z1": NORTH, "Z2": SOUTH}


@pytest.mark.parametrize(
    ("unit", "m3h"),
    [("m³/sa", 1), ("lt/sn", 3.6), ("m3/hod", 1), ("m³/15 min", 4), ("m3/24h", 1 / 24)],
)
def test_units(unit, m3h):
    assert parse_unit(unit) == (pytest.approx(m3h), True)


def test_a_month_that_differs_between_languages_is_not_guessed():
    assert (month_number("srp"), month_number("srpna")) == (None, 8)
