"""Changes of a list that is too long to hold twice, or to wait for."""

import pytest

from core.meters import list_file
from core.meters.list_file import MeterSource, read_good
from core.meters.meter_list import Role
from core.meters.packed_list import PackedList
from core.meters.row_edit import DistrictWouldLoseError, edit_row
from core.meters.swaps import record_swap
from core.site import Site

KEY = bytes(range(16))
ROWS = "1,A,inlet,\n2,A,customer,\n\n3,B],inlet,A\n4,B],customer,\nTotal\n5,C,inlet,\n"


@pytest.fixture
def site(tmp_path):
    listed, keys = tmp_path / "meters.csv", tmp_path / "keys.csv"
    listed.write_text(f"id,district,role,from_district\n{ROWS}")
    keys.write_text(f"4,{KEY.hex()}\n6,{KEY.hex()}\n")
    return Site(timezone="UTC", meters=listed, keys=[keys], data_dir=tmp_path / "data")


def test_each_change_gives_the_files_list_without_parsing_and_shares_equal_rows(site, monkeypatch):
    source = MeterSource(site)
    assert source().find("00000001")  # which unpacks it
    monkeypatch.setattr(list_file, "read_good", None)
    new = {"meter_id": "00000006", "district": "D", "role": Role.INLET}
    for change in (
        lambda: edit_row(site, "00000002", 0, None),
        lambda: edit_row(site, "00000003", 0, {"factor": 2.0}),
        lambda: edit_row(site, None, 0, new),
        lambda: edit_row(site, "00000005", 0, None),  # the last of its district
        lambda: site.keys[0].write_text(f"1,{KEY.hex()}\n"),
    ):
        before = source()
        with source.changing():
            change()
            assert source() is before
        parsed = PackedList.of(*read_good(site))
        assert list(source()) == list(parsed) != list(before)
        assert source().document == parsed.document and not source.held
        assert all(one is old for one in source() for old in before if one == old)


@pytest.mark.slow
def test_a_child_process_returns_results_and_errors(site, monkeypatch):
    monkeypatch.setattr(list_file, "_LONG_LIST_BYTES", 0)
    source = MeterSource(site)
    with pytest.raises(DistrictWouldLoseError) as asked:
        edit_row(site, "00000001", 0, {"role": Role.CUSTOMER}, ask_first=True)
    assert [one.values for one in asked.value.args] == [{"meter": "00000001", "district": "A"}]
    checked = []
    new = record_swap(site, "2", "7", 1e9, check=lambda *rows: checked.extend(rows))
    assert checked[1] == new and (new.point, checked[0].removed_s) == ("00000002", 1e9)
    with source.changing():
        assert edit_row(site, "00000004", 0, {"factor": 2.0}).after.factor == 2
    assert [(one.factor, one.key) for one in source().find("00000004")] == [(2, KEY)]
