"""A meter list that is a workbook keeps all but the edited cells."""

import re
import zipfile
from datetime import date

import pytest
import xlsxwriter
from defusedxml.ElementTree import fromstring
from python_calamine import CalamineWorkbook

from core.errors import InputError
from core.meters.list_file import load_meters
from core.meters.meter_list import Role
from core.meters.row_edit import edit_row
from core.meters.swaps import record_swap
from core.site import Site

SHEET = "xl/worksheets/sheet2.xml"


@pytest.fixture
def site(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "meters.xlsx") as book:
        red, day = book.add_format({"color": "red"}), book.add_format({"num_format": "dd/mm/yy"})
        summary, sheet = book.add_worksheet("Summary"), book.add_worksheet("R&D list")
        summary.write_formula("A1", "=SUM('R&D list'!D2:D9)", value=3)
        chart = book.add_chart({"type": "bar"})
        chart.add_series({"values": "='R&D list'!$D$2:$D$4"})
        summary.insert_chart("C1", chart)
        sheet.write_row("A1", ["id", "dma", "role", "factor", "address", "checked"], red)
        for number, role in enumerate(("inlet", "customer", "customer"), 1):
            sheet.write_row(number, 0, [number, "A", role, 1], red)
            sheet.write_formula(number, 4, f'="Via "&A{number + 1}', value=f"Via {number}")
            sheet.write_datetime(number, 5, date(2020, 3, number), day)
        sheet.write_blank("B5", None, day)
        sheet.set_row(8, 40)
        sheet.data_validation("C2:C9", {"validate": "list", "source": list(map(str, Role))})
    return Site(timezone="UTC", meters=tmp_path / "meters.xlsx", data_dir=tmp_path / "data")


def members(site):
    with zipfile.ZipFile(site.meters) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def rewrite(site, changed):
    parts = members(site) | changed
    with zipfile.ZipFile(site.meters, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)


def cells(site):
    """Each cell's format and formula, in the order of the file."""
    found = fromstring(members(site)[SHEET]).iterfind(".//{*}c")
    return {one.get("r"): (one.get("s"), one.findtext("{*}f")) for one in found}


def values(site):
    return CalamineWorkbook.from_path(site.meters).get_sheet_by_name("R&D list").to_python()


def test_formats_formulas_and_charts_stay(site):
    before, old_cells = members(site), cells(site)
    edit_row(site, "00000002", 0, {"factor": 0.001, "serial": "<a & b> _x0041_"})
    edit_row(site, None, 0, {"meter_id": "00000004", "district": "=B", "role": Role.INLET})
    edit_row(site, "00000003", 0, None)
    after, new_cells = members(site), cells(site)
    assert {name for name in before if before[name] != after[name]} <= {SHEET, "xl/workbook.xml"}
    assert after[SHEET].split("</sheetData>")[1] == before[SHEET].split("</sheetData>")[1]
    assert re.findall(r'<row r="(\d)"', after[SHEET]) == list("123459")
    red = old_cells["A4"]
    added = {"G1": (None, None), "G3": (None, None), "A5": red, "C5": red}
    assert new_cells == old_cells | added | {"E4": (None, None)}
    assert list(new_cells) == sorted(new_cells, key=lambda name: name[::-1])
    assert values(site)[2:] == [
        [2, "A", "customer", 0.001, "Via 2", date(2020, 3, 2), "<a & b> _x0041_"],
        [""] * 7,
        ["00000004", "=B", "inlet", "", "", "", ""],
    ]


def test_a_swap_changes_only_its_two_rows(site):
    before = cells(site)
    record_swap(site, "1", "7", 86_400, closing_m3=12.5)
    record_swap(site, "1", "7", 2 * 86_400, opening_m3=1.125)
    assert cells(site).items() >= before.items() and "xl/charts/chart1.xml" in members(site)
    old, *_, new = load_meters(site)
    assert (old.removed_s, old.closing_m3) == (2 * 86_400, 12.5)
    assert (new.meter_id, new.point, new.role) == ("00000007", "00000001", Role.INLET)
    assert (new.installed_s, new.opening_m3, new.address) == (2 * 86_400, 1.125, "Via 1")
    assert values(site)[4][5] == "2020-03-01"


def test_prefixed_names_and_an_order_of_calculation_are_handled(site):
    parts = members(site)
    sheet = re.sub(r"<(/?)(?=\w)", r"<\1x:", parts[SHEET]).replace("xmlns=", "xmlns:x=")
    chain = '<Override PartName="/xl/calcChain.xml" ContentType="a/b"/></Types>'
    types = parts["[Content_Types].xml"].replace("</Types>", chain)
    rewrite(site, {SHEET: sheet, "xl/calcChain.xml": "<calcChain/>", "[Content_Types].xml": types})
    edit_row(site, "00000003", 0, None)
    edit_row(site, "00000002", 0, {"serial": "S2"})
    assert [meter.serial for meter in load_meters(site)] == ["", "S2"]
    assert not any("calcChain" in name + text for name, text in members(site).items())


@pytest.mark.parametrize(
    ("old", "new", "change", "cause"),
    [
        ("", "", {"address": "Via Po"}, "cell E3 has a formula"),
        ("<f>", '<f t="shared" ref="E3:E4" si="0">', None, "share the formula of cell E3"),
        (' r="B3"', "", {"factor": 2.0}, "unusual layout"),
    ],
)
def test_what_would_damage_the_workbook_is_refused(site, old, new, change, cause):
    rewrite(site, {SHEET: members(site)[SHEET].replace(old, new)})
    before = site.meters.read_bytes()
    with pytest.raises(InputError, match=cause):
        edit_row(site, "00000002", 0, change)
    assert site.meters.read_bytes() == before
