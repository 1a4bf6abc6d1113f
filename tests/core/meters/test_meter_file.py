"""The meter list, key files and billed volumes."""

import math
import subprocess
import sys
from datetime import UTC, date, datetime

import pytest

from core.billed_file import Billed, read_billed
from core.errors import InputError, NotFoundError
from core.meters.edits import install_meters, preview_meters
from core.meters.key_file import read_keys
from core.meters.list_file import load_meters
from core.meters.meter_list import Meter, Role
from core.meters.swaps import record_swap
from core.site import Site
from tests.support.sheets import DRESSES, save, written

KEY = bytes(range(16))
OTHER_KEY = bytes(range(160, 176))
SWAP_S = datetime(2020, 10, 20, 8, tzinfo=UTC).timestamp()
HEADER = "meter_id,manufacturer,key,district,role,from_district,point,installed,removed\n"
ROWS = [
    ["Meter ID", "KEY", "District", "Role", "From district", "Point", "Installed", "Removed", "No"],
    [60000001, KEY.hex(), "Città", "inlet", "", "", "", "", ""],
    [5, "", "M4", "Inlet", "CITTÀ", "", "", "", ""],
    [70000123, "", "M4", "customer", "", "P-17", "", "20/10/2020 10:00", "'=C/7"],
    [700999, "", "M4", "CUSTOMER", "", "P-17", "2020-10-20T10:00+02:00", "", ""],
    ["", "", "M4", "customer", "", "P-18", "", "", ""],
]  # fmt: skip
METERS = [
    Meter("60000001", "Città", Role.INLET, "60000001", key=KEY),
    Meter("00000005", "M4", Role.INLET, "00000005", from_district="Città"),
    Meter("70000123", "M4", Role.CUSTOMER, "P-17", removed_s=SWAP_S),
    Meter("00700999", "M4", Role.CUSTOMER, "P-17", installed_s=SWAP_S),
    Meter("", "M4", Role.CUSTOMER, "P-18"),
]


def site_with(meters, **more):
    more = {"data_dir": meters and meters.parent / "data"} | more
    return Site(timezone="Europe/Rome", meters=meters, **more)


def errors(folder, rows):
    with pytest.raises(InputError) as caught:
        load_meters(site_with(written(folder, HEADER + rows)))
    return str(caught.value)


@pytest.mark.parametrize("dress", DRESSES.values(), ids=DRESSES)
def test_every_dress_gives_the_same_list(tmp_path, dress):
    assert list(load_meters(site_with(save(tmp_path, ROWS, **dress)))) == METERS


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,,,A,inlet\n01,,,B,inlet", "row 3: meter '00000001' is in row 2 for the same time"),
        ("1,,,A,outlet\n1,,,B,inlet", "one inlet with a from_district"),
        ("1,,,A,customer,,P\n2,,,A,customer,,P,2020-01-01", "row 3: point 'P' has the meter"),
        ("1,,,A,inlet,B\n2,,,B,inlet,C\n3,,,C,inlet,A", "row 4: districts feed each other"),
        ("1,,,A,inlet,a", "own district"),
        ("1,,,A,customer,B", "only an inlet"),
        (",,,A,inlet,,P", "meter id is missing"),
        (",,,A,customer", "needs a point"),
        ("1,,,,inlet", "district is missing"),
        ("1,Diehl,,A,inlet", "three-letter"),
        ("1,,,A,inlet,,,2020-02-01,2020-01-01", "removed is not after"),
        ("1,,,A,inlet,,,01/02/2020", "YYYY-MM-DD"),
        ("1,,1.23E+31,A,inlet", "row 2: meter '00000001': a spreadsheet turned the key"),
        (
            f"1,,{KEY.hex()},A,inlet,,,,2020-01-01\n1,,{OTHER_KEY.hex()},B,inlet,,,2020-01-01",
            "another key in row 2",
        ),
    ],
)
def test_each_mistake_makes_one_message(tmp_path, rows, message):
    (found,) = errors(tmp_path, rows).splitlines()
    assert message in found


@pytest.mark.parametrize("column", range(9))
def test_a_key_in_the_wrong_column_is_not_repeated(tmp_path, column):
    cells = ["1", "", "", "A", "pump", "", "", "", ""]
    cells[column] = OTHER_KEY.hex()[:-1]
    assert "a1a2a3" not in errors(tmp_path, ",".join(cells)).lower()


def test_moves_reversed_feeds_and_shared_ids_are_sound(tmp_path):
    rows = (
        "1,,,A,inlet,B,,,2021-01-01\n1,,,B,inlet,A,,2021-01-01,\n"
        "2,DME,,A,customer\n2,KAM,,A,customer\n"
    )
    meters = load_meters(site_with(written(tmp_path, HEADER + rows)))
    assert [meter.point for meter in meters] == ["00000001"] * 2 + ["DME-00000002", "KAM-00000002"]


@pytest.mark.parametrize("dress", DRESSES.values(), ids=DRESSES)
def test_key_files_fill_in_the_list(tmp_path, dress):
    rows = [["Serial No.", "Type", "AES-Key"], [5, "Hydrus", OTHER_KEY.hex(" ")], [6, "IZAR", ""]]
    keys = save(tmp_path, rows, **dress)
    assert read_keys(keys) == {"00000005": OTHER_KEY}
    meters = written(tmp_path, HEADER + "5,,,A,inlet", "meters.csv")
    assert load_meters(site_with(meters, keys=[keys])).key("00000005") == OTHER_KEY


def test_a_key_file_needs_no_header(tmp_path):
    assert read_keys(written(tmp_path, f"5;{KEY.hex()}\n")) == {"00000005": KEY}


def test_a_key_file_of_two_columns_may_have_a_header_in_any_words(tmp_path):
    text = f"Zählernummer;AES-128-Schlüssel\n5;{KEY.hex()}\n"
    assert read_keys(written(tmp_path, text)) == {"00000005": KEY}


@pytest.mark.parametrize("damaged", [f"4x;{KEY.hex()}", "4;1.2E+31"])
def test_a_damaged_first_key_is_not_taken_for_a_header(tmp_path, damaged):
    with pytest.raises(InputError):
        read_keys(written(tmp_path, f"{damaged}\n5;{KEY.hex()}\n"))


def test_faults_of_a_key_file_are_listed_without_keys(tmp_path):
    rows = [[1, KEY.hex()], [1, OTHER_KEY.hex()], [2, 1.2345678901e31], [KEY.hex(), 3], [4, "a1a2"]]
    with pytest.raises(InputError) as caught:
        read_keys(save(tmp_path, [["meter_id", "key"], *rows], workbook=True))
    lines = str(caught.value).splitlines()
    assert len(lines) == 4
    assert "row 4: meter '00000002': a spreadsheet turned the key" in lines[1]
    assert not any(part in line.lower() for line in lines for part in ("a1a2", "0a0b", "2345"))


def test_xml_key_files_are_refused_plainly(tmp_path):
    with pytest.raises(InputError, match="CSV, TSV and xlsx"):
        read_keys(written(tmp_path, "<?xml version='1.0'?><Keys/>", "keys.xml"))


def test_reading_keys_loads_no_heavy_library():
    code = "import sys, core.meters.key_file; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_an_upload_is_previewed_installed_and_keeps_the_keys(tmp_path):
    site = site_with(save(tmp_path, ROWS))
    text = "meter_id;district;role\n60000001;Città;inlet\n5;M5;inlet\n9;M5;customer\n"
    upload = written(tmp_path, text, "upload")
    preview = preview_meters(site, upload, "new.csv")
    assert [meter.meter_id for meter in preview.added] == ["00000009"]
    assert [columns for _, columns in preview.changed] == [("district", "from_district")]
    assert (preview.removed, preview.unchanged) == (METERS[2:], 1)
    assert list(load_meters(site)) == METERS
    install_meters(site, upload, "new.csv")
    assert (len(load_meters(site)), load_meters(site).key("60000001")) == (3, KEY)
    assert list(load_meters(site_with(tmp_path / "table.previous.csv"))) == METERS


@pytest.mark.parametrize("text", [HEADER, HEADER + "1,,,A,pump\n", "\0\1\2"])
def test_a_faulty_upload_changes_nothing(tmp_path, text):
    site, upload = site_with(save(tmp_path, ROWS)), written(tmp_path, text, "upload")
    assert preview_meters(site, upload, "new.csv").errors[0].startswith("new.csv")
    with pytest.raises(InputError):
        install_meters(site, upload, "new.csv")
    assert list(load_meters(site)) == METERS


def test_a_site_without_a_list_can_be_given_one(tmp_path):
    site = site_with(None, data_dir=tmp_path / "data")
    assert not load_meters(site)
    install_meters(site, save(tmp_path, ROWS), "new.csv")
    assert list(load_meters(site)) == METERS


@pytest.mark.parametrize("dress", ["italian", "xlsx"])
def test_a_swap_keeps_the_point_and_the_rest_of_the_list(tmp_path, dress):
    site, time_s = site_with(save(tmp_path, ROWS, **DRESSES[dress])), SWAP_S + 86400
    record_swap(site, "5", "77", time_s, key=OTHER_KEY.hex(), closing_m3=812.345, opening_m3=0)
    meters = list(load_meters(site))
    old, new = meters.pop(1), meters.pop()
    assert meters == [METERS[0], *METERS[2:]]
    assert (old.removed_s, old.closing_m3) == (time_s, 812.345)
    assert (new.meter_id, new.point, new.from_district) == ("00000077", "00000005", "Città")
    assert (new.installed_s, new.removed_s, new.key) == (time_s, math.inf, OTHER_KEY)
    if dress == "italian":
        assert ",'=C/7\n" in site.meters.read_text(encoding="utf-8")


def test_a_second_record_of_a_swap_corrects_the_first(tmp_path):
    site = site_with(save(tmp_path, ROWS))
    record_swap(site, "5", "77", SWAP_S + 9e8, key=OTHER_KEY.hex(), closing_m3=8, opening_m3=1)
    for time_s in (SWAP_S, SWAP_S + 3600):
        record_swap(site, "5", "77", time_s, manufacturer="KAM", opening_m3=0)
        (old,), (new,) = load_meters(site).find("00000005"), load_meters(site).find("00000077")
        assert (old.removed_s, old.closing_m3) == (time_s, 8)
        assert (new.installed_s, new.removed_s, new.opening_m3) == (time_s, math.inf, 0)
        assert (new.manufacturer, new.key) == ("KAM", OTHER_KEY)
    with pytest.raises(InputError, match="already replaced by '00000077'"):
        record_swap(site, "5", "78", SWAP_S)


def test_impossible_swaps_change_nothing(tmp_path):
    site = site_with(save(tmp_path, ROWS))
    with pytest.raises(NotFoundError):
        record_swap(site, "404", "77", SWAP_S)
    with pytest.raises(InputError, match="not in service"):
        record_swap(site, "70000123", "77", SWAP_S + 60)
    with pytest.raises(InputError, match="for the same time"):
        record_swap(site, "5", "60000001", SWAP_S)
    assert list(load_meters(site)) == METERS


@pytest.mark.parametrize("dress", DRESSES.values(), ids=DRESSES)
def test_billed_volumes(tmp_path, dress):
    rows = [["Città", 2020, 1234.5], ["M4", "2020-Q4", 20], ["M4", "2020-02", 3], ["Total", "", 1]]
    assert read_billed(save(tmp_path, [["District", "Period", "Billed (m³)"], *rows], **dress)) == [
        Billed("Città", date(2020, 1, 1), date(2020, 12, 31), 1234.5),
        Billed("M4", date(2020, 10, 1), date(2020, 12, 31), 20),
        Billed("M4", date(2020, 2, 1), date(2020, 2, 29), 3),
    ]


def test_billed_periods_may_not_overlap(tmp_path):
    text = "district,from,to,m3\nA,01/01/2021,31/03/2021,5\nA,31/03/2021,30/06/2021,6\n"
    with pytest.raises(InputError, match="row 3: the period overlaps that of row 2"):
        read_billed(written(tmp_path, text))


def test_a_factor_is_read_and_kept_by_a_swap_for_the_old_meter_only(tmp_path):
    text = "meter_id;distretto;ruolo;fattore\n1;A;ingresso;−1\n2;A;Utenza;0,001\n3;A;utenza;\n"
    site = site_with(written(tmp_path, text))
    record_swap(site, "1", "4", SWAP_S)
    assert [(meter.role, meter.factor) for meter in load_meters(site)] == [
        ("inlet", -1), ("customer", 0.001), ("customer", 1), ("inlet", 1)
    ]  # fmt: skip


@pytest.mark.parametrize("factor", ["0", "1e9", "-1e-9", "backwards"])
def test_an_impossible_factor_is_refused(tmp_path, factor):
    path = written(tmp_path, f"meter_id,district,role,factor\n1,A,inlet,{factor}\n")
    with pytest.raises(InputError, match=r"row 2.*factor"):
        load_meters(site_with(path))
