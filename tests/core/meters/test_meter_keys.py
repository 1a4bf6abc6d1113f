"""No upload loses a key, and the preview names what a district would lose."""

import pytest

from core.meters.edits import install_meters, preview_meters
from core.meters.list_file import MeterSource, load_meters
from core.meters.swaps import record_swap
from core.site import Site
from core.storage.backup import back_up, restore
from core.storage.database import open_state
from tests.support.sheets import written

A, B, C = ("A1" * 16, "B2" * 16, "C3" * 16)
HEADER = "meter_id,key,district,role,from_district\n"
KEYED = f"1,{A},North,inlet\n2,{B},North,customer\n3,,South,inlet,North\n"
KEYLESS = KEYED.replace(A, "").replace(B, "")


def site_in(folder):
    return Site(timezone="UTC", meters=folder / "meters.csv", data_dir=folder / "data")


@pytest.fixture
def site(tmp_path):
    written(tmp_path, HEADER + KEYED, "meters.csv")
    return site_in(tmp_path)


def upload(site, rows, action=install_meters):
    return action(site, written(site.meters.parent, HEADER + rows, "upload"), "new.csv")


def keys(site):
    return [meter.key and meter.key.hex().upper() for meter in load_meters(site)]


def archived(site, pattern):
    return [path.read_text() for path in (site.data_dir / "lists").glob(pattern)]


def test_a_meter_that_returns_gets_its_key_back(site):
    for number in range(10, 13):
        upload(site, f"{number},,East,inlet\n")
    upload(site, KEYLESS)
    assert keys(site) == [A, B, None]


def test_a_meter_that_returns_in_a_swap_gets_its_key_back(site):
    upload(site, "1,,North,inlet\n")
    record_swap(site, "1", "2", 1e9)
    assert keys(site) == [A, B]


def test_a_replaced_key_is_kept_but_the_latest_returns(site):
    upload(site, KEYED.replace(A, C))
    upload(site, "9,,East,inlet\n")
    upload(site, KEYLESS)
    assert keys(site) == [C, B, None]
    assert A in archived(site, "retired-keys.csv")[0]


def test_a_key_that_was_taken_out_by_hand_does_not_return(site):
    upload(site, "9,,East,inlet\n")
    site.meters.write_text(HEADER + KEYED.replace(A, ""))
    upload(site, "9,,East,inlet\n")
    upload(site, KEYLESS)
    assert keys(site) == [None, B, None]


def test_a_new_key_in_one_row_of_a_moved_meter_serves_both(site):
    rows = f"1,{C},North,inlet,,2020-01-01\n1,,South,inlet,2020-01-01\n"
    text = "meter_id,key,district,role,installed,removed\n" + rows
    install_meters(site, written(site.meters.parent, text, "upload"), "new.csv")
    assert keys(site) == [C, C]


@pytest.mark.parametrize(
    ("right", "typo", "was_served"),
    [
        ("North,inlet", "North,inlte", False),
        ("North,inlet", ",inlet", False),
        (A, A[:-1], True),
        (f"1,{A}", f"1,,{A}", True),
        ("district,role", "distrct,rle", True),
    ],
)
def test_a_typo_in_the_file_costs_no_key(site, right, typo, was_served):
    if was_served:
        MeterSource(site)
    faulty = (HEADER + KEYED).replace(right, typo)
    site.meters.write_text(faulty)
    upload(site, KEYLESS)
    assert keys(site) == [A, B, None]
    assert archived(site, "replaced-*.csv") == [faulty]


def test_a_list_with_keys_in_another_column_is_kept_whole(site):
    upload(site, KEYLESS)
    assert archived(site, "replaced-*") == []
    text = f"meter_id,district,role,Schluessel\n1,North,inlet,{C}\n"
    site.meters.write_text(text)
    upload(site, KEYLESS)
    assert archived(site, "replaced-*") == [text]


def test_what_is_kept_is_private_and_comes_back_from_a_backup(site, tmp_path):
    MeterSource(site)
    site.meters.write_text(HEADER + KEYED + "4,,North,pump\n")
    upload(site, "9,,East,inlet\n")
    folder = site.data_dir / "lists"
    assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0] * 4
    open_state(site.data_dir).close()
    back_up(site, written(tmp_path, "", "site.toml"), tmp_path / "backup.zip")
    restored = site_in(tmp_path / "new")
    restore(restored, tmp_path / "backup.zip")
    assert sorted(archived(restored, "*")) == sorted(archived(site, "*"))
    upload(restored, KEYLESS)
    assert keys(restored) == [A, B, None]


@pytest.mark.parametrize(
    ("rows", "losses"),
    [
        ("1,,North,inlet\n3,,South,inlet,North\n", []),
        ("2,,North,customer\n3,,South,inlet,North\n", ["inlet 00000001 of district North"]),
        (KEYLESS.replace("North,inlet", "North,customer"), ["inlet 00000001 of district North"]),
        (
            "1,,North,inlet\n",
            ["outlet 00000003 of district North", "every meter of district South"],
        ),
    ],
)
def test_the_preview_names_lost_inlets_outlets_and_districts(site, rows, losses):
    found = upload(site, rows, preview_meters).losses
    assert [one.template.format(**one.values).partition(".")[0] for one in found] == [
        f"This list removes {loss}" for loss in losses
    ]
