"""One row changes, and every other byte of the list stays."""

import gzip
import math
from datetime import UTC, date, datetime

import pytest
from python_calamine import CalamineWorkbook

from api.words import word
from core.errors import InputError, NotFoundError
from core.meters.list_file import load_meters
from core.meters.meter_list import Role
from core.meters.row_edit import edit_row
from core.site import Site
from core.tabular.editing import workbook_file

KEY = bytes(range(16))
ITALIAN = """Elenco contatori;;;;;;
Contatore;Distretto;Ruolo;Installato;Fattore;Note;Indirizzo
1;Città;ingresso;25/03/2020;;"due
righe";Via Roma

2;Città;utenza;01/02/2021;0,5;  ="007";"Via; Po"
3;Città;utenza;;;;
Totale;3"""


def site_with(tmp_path, content, name="meters.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Site(timezone="UTC", meters=tmp_path / name, data_dir=tmp_path / "data")


@pytest.mark.parametrize(
    ("encoding", "ending"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n")],
)
def test_other_rows_and_the_files_conventions_stay(tmp_path, encoding, ending):
    def as_file(text):
        return text.replace("\n", ending).encode(encoding)

    site = site_with(tmp_path, as_file(ITALIAN))
    removed_s = datetime(2024, 5, 6, tzinfo=UTC).timestamp()
    edit_row(site, "00000001", 0, {"factor": -1.125, "address": "=Più", "removed_s": removed_s})
    edit_row(site, "00000003", 0, None)
    edit_row(site, None, 0, {"meter_id": "00000004", "district": "CITTÀ", "role": Role.CUSTOMER})
    expected = (
        ITALIAN.replace("Indirizzo", "Indirizzo;removed")
        .replace("2020;;", "2020;-1,1250;")
        .replace("Via Roma", "'=Più;2024-05-06")
        .replace("3;Città;utenza;;;;\n", "")
    )
    assert site.meters.read_bytes() == as_file(expected + "\n00000004;Città;customer;;;;;\n")


def test_a_packed_file_with_a_mark_before_its_header_gets_new_columns(tmp_path):
    site = site_with(tmp_path, gzip.compress("\ufeffid,dma,role\n1,A,inlet\n2,A,outlet".encode()))
    edit_row(site, "00000001", 0, {"latitude": 43.485, "longitude": 1e-5, "two_way": True})
    assert gzip.decompress(site.meters.read_bytes()).decode() == (
        "\ufeffid,dma,role,latitude,longitude,two_way\n1,A,inlet,43.4850,0.00001,yes\n2,A,outlet\n"
    )


def test_a_workbook_keeps_its_other_sheets_and_typed_cells(tmp_path):
    rows = [["id", "dma", "role", "installed"], [1, "A", "inlet", date(2020, 3, 4)]]
    sheets = {"notes": [["=1+1", 2.5]], "list": [["Title"], *rows, [2, "A", "outlet"]]}
    site = site_with(tmp_path, workbook_file(sheets), "meters.xlsx")
    edit_row(site, "00000002", 0, None)
    new = {"meter_id": "00000003", "district": "A", "role": Role.OUTLET, "factor": 0.001}
    edit_row(site, None, 0, new | {"installed_s": 24 * 86400.0 + 60})
    workbook = CalamineWorkbook.from_path(site.meters)
    assert workbook.get_sheet_by_name("notes").to_python() == sheets["notes"]
    assert workbook.get_sheet_by_name("list").to_python()[1:] == [
        [*rows[0], "factor"],
        [*rows[1], ""],
        ["00000003", "A", "outlet", "1970-01-25T00:01:00+00:00", 0.001],
    ]


def test_a_moved_meter_has_one_key_and_a_removed_one_gets_it_back(tmp_path):
    rows = f"1,A,inlet,,2024-01-01,{'0' * 32}\n1,B,inlet,2024-01-01,,{'0' * 32}\n2,B,outlet,,,\n"
    site = site_with(tmp_path, f"id,dma,role,installed,removed,key\n{rows}")
    edit_row(site, "00000001", 1, {"key": KEY})
    assert [one.key for one in load_meters(site)] == [KEY, KEY, None]
    edit_row(site, "00000002", 0, {"key": KEY[::-1]})
    edit_row(site, "00000002", 0, None)
    back = edit_row(site, None, 0, {"meter_id": "00000002", "district": "B", "role": Role.OUTLET})
    assert back.after.key == KEY[::-1]
    with pytest.raises(NotFoundError):
        edit_row(site, "00000001", 2, None)


@pytest.mark.parametrize(
    ("content", "values", "cause"),
    [
        (ITALIAN, {"installed_s": -math.inf}, "YYYY-MM-DD"),  # it proved that days come first
        (ITALIAN.encode("cp1252"), {"address": "Łódź"}, "save it as UTF-8"),
        ("matricola,dma,role\n1,A,inlet\n", {"serial": "77"}, "would not read meter_id"),
        ("dma,id,role\nA,1,inlet\n", {"district": "Total"}, "remark or a total"),
        ("id\tdma\trole\tfactor\n1\tA\tinlet\t0,5\n2\tA\toutlet\t1.000\n", None, "how row 3 is"),
        ("id,dma,role\n1,A,inlet\n2,A,pump\n", {"factor": 2.0}, "mend the meter list first"),
    ],
)
def test_an_edit_that_would_be_misread_is_refused(tmp_path, content, values, cause):
    site = site_with(tmp_path, content)
    before = site.meters.read_bytes()
    with pytest.raises(InputError, match=cause):
        edit_row(site, "00000001", 0, values)
    assert site.meters.read_bytes() == before


def test_the_italian_consoles_roles_are_those_of_a_list(tmp_path):
    italian = Site(timezone="UTC").translator("it").gettext
    rows = "".join(f"{n},A,{italian(word(role))}\n" for n, role in enumerate(Role, 1))
    site = site_with(tmp_path, f"id,{italian('District')},{italian('Role')}\n{rows}")
    assert [meter.role for meter in load_meters(site)] == list(Role)
