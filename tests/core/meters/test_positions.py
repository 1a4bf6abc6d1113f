from zoneinfo import ZoneInfo

from core.meters.list_file import load_meters
from core.meters.sheet import read_sheet
from core.meters.swaps import record_swap
from core.site import load_site

LIST = """meter_id;district;role;Latitudine;lon;X;Y;quota;node
1;A;inlet;43,486;-1.5;500.000,5;4.815.000;1.200;J-1
2;A;customer;43°29'N;13,4;;;;
3;A;customer;0;0;yes;;;
4;A;customer;91;13,4;;;n/a;-
5;A;customer;;13,4;;;;
"""


def test_positions_are_read_and_a_faulty_one_only_warns(tmp_path):
    (tmp_path / "m.csv").write_text(LIST, encoding="utf-8")
    sheet = read_sheet(tmp_path / "m.csv", ZoneInfo("UTC"))
    found = [
        (m.latitude, m.longitude, m.x, m.y, m.elevation_m, m.node) for m in sheet.meters.values()
    ]
    assert found == [(43.486, -1.5, 500_000.5, 4_815_000, 1200, "J-1"), *[(*[None] * 5, "")] * 4]
    assert sheet.errors == []
    causes = ["row 3: latitude", "row 4: x is not used", "within ±90", "only together"]
    assert all(cause in text for cause, text in zip(causes, sheet.warnings, strict=True))


def test_a_swap_keeps_the_position_and_the_cells_that_were_not_understood(tmp_path):
    (tmp_path / "m.csv").write_text(LIST, encoding="utf-8")
    (tmp_path / "site.toml").write_text('timezone = "UTC"\nmeters = "m.csv"')
    site = load_site(tmp_path)
    record_swap(site, "1", "9", 1_700_000_000)
    (new,) = load_meters(site).find("00000009")
    assert (new.latitude, new.longitude, new.x, new.node) == (43.486, -1.5, 500_000.5, "J-1")
    assert "43°29'N" in (tmp_path / "m.csv").read_text(encoding="utf-8")
