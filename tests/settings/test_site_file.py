"""Edits of the site file's text."""

import tomllib
from datetime import date

import pytest

from core.settings.site_file import edited

TEXT = """# Our site
timezone = "Europe/Rome"  # as the clocks show

# The mast
[[receivers]]
name = "mast"  # on the tower
type = "http"

# The roof
[[receivers]]
name = "roof"
type = "http"

# Prices of 2026
[savings]
electricity_price = 0.16  # from the bill

[[savings.pumping]]
name = "well"
kwh_per_m3 = 1

#[night]
#start_hour = 1
"""


def test_only_the_edited_line_changes():
    assert edited(TEXT, ("savings",), {"electricity_price": 0.2}) == TEXT.replace("0.16", "0.2")


def test_a_new_setting_stands_with_its_section_and_not_under_the_next_ones_comment():
    text = edited(edited(TEXT, (), {"name": "Osimo"}), ("receivers", 0), {"timezone": "UTC"})
    assert 'show\nname = "Osimo"\n\n# The mast' in text
    assert 'type = "http"\ntimezone = "UTC"\n\n# The roof' in text


def test_removing_sections_keeps_the_comments_of_the_next():
    text = edited(edited(TEXT, ("receivers", 0), None), ("receivers", 0), None)
    assert "receivers" not in tomllib.loads(text)
    assert "# Prices of 2026\n[savings]" in text


def test_a_list_of_sections_is_replaced_whole():
    values = {"pumping": [{"name": "a", "kwh_per_m3": 2}], "baseline": [date(2026, 1, 1)] * 2}
    text = edited(TEXT, ("savings",), values)
    assert tomllib.loads(text)["savings"] == {"electricity_price": 0.16, **values}
    assert "#[night]\n#start_hour = 1\n" in text


@pytest.mark.parametrize(
    "layout",
    [
        "",
        "[districts.A]\npeople = 1\n[night]\n[districts.B]\npeople = 2",
        "districts.A.people = 1",
        "districts = { A = { people = 1 } }",
        "[districts]\nA = { people = 1 }\nB.people = 2",
        'receivers = [{ name = "a", type = "http" }]',
        "receivers = []",
        '[[receivers]]\nname = "a"\n[night]\n[[receivers]]\nname = "b"',
    ],
)
def test_every_layout_takes_new_sections(layout):
    name, text = 'Città "alta".1]\\', f'timezone = "UTC"\n{layout}'
    before = tomllib.loads(text)
    receivers = before.get("receivers", [])
    text = edited(text, ("districts", name), {"people": 5})
    text = edited(text, ("districts", "A"), {"people": None, "mains_km": 2})
    after = tomllib.loads(edited(text, ("receivers", len(receivers)), {"name": "new"}))
    assert after["receivers"] == [*receivers, {"name": "new"}]
    changed = {name: {"people": 5}, "A": {"mains_km": 2}}
    assert after["districts"] == before.get("districts", {}) | changed
