"""Flows are given in m³/h and shown in the reader's unit."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from core.errors import InputError
from core.i18n import Translator, catalogue
from core.site import load_site

UTC = ZoneInfo("UTC")
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("unit", "flow_m3h", "shown"),
    [
        ("m³/h", 0.045, "0.045 m³/h"),
        ("m³/h", 9.999, "10.0 m³/h"),
        ("m³/h", 1234.5678, "1,235 m³/h"),
        ("m³/h", -1e-9, "0.00 m³/h"),
        ("L/s", 29.52, "8.20 L/s"),
        ("L/s", 0.009, "0.0025 L/s"),
        ("gpm", 10, "44.0 gpm"),  # 1 m³/h is 4.403 US gallons a minute
    ],
)
def test_a_flow_reads_the_same_alone_and_in_any_sentence(unit, flow_m3h, shown):
    t = Translator("en", UTC, unit)
    assert t.flow(flow_m3h) == shown
    assert t.gettext("{a:.1f} m³/h, {a:.3f} m³/h", a=flow_m3h) == f"{shown}, {shown}"


def test_both_ends_of_a_range_are_converted_and_nothing_else():
    template = "{a:.2f} to {b:.2f} m³/h at {a:.0f} m, {a:.1f} m³, Q3 = {b:.1f} m³/h in {name}"
    text = Translator("en", UTC, "L/s").gettext(template, a=3.6, b=7.2, name="7 m³/h")
    assert text == "1.00 to 2.00 L/s at 4 m, 3.6 m³, Q3 = 7.2 m³/h in 7 m³/h"


def test_every_sentence_converts_the_same_flows_in_both_languages():
    for template in (text for text in catalogue("it") if "m³/h" in text):
        names = dict.fromkeys(re.findall(r"\{(\w+)", template), 3600.0)
        texts = [Translator(code, UTC, "L/s").gettext(template, **names) for code in ("en", "it")]
        assert texts[0].count("1,000") == texts[1].count("1.000"), template
        assert all(text.count("m³/h") == text.count("Q3 = ") for text in texts), template


def test_no_page_labels_a_number_with_a_fixed_flow_unit():
    """Pages write `{{ x | flow }} {{ flow_unit }}`."""
    for path in (ROOT / "api/web/templates").glob("*.html"):
        text = re.sub(r'_\("[^"]*"', "", path.read_text(encoding="utf-8"))
        assert not re.search("m³/h|L/h", text), path.name


def test_the_setting_takes_usual_spellings_and_names_the_choices(tmp_path):
    path = tmp_path / "site.toml"
    for written, unit in (("m3/h", "m³/h"), ("l/s", "L/s"), ("GPM", "gpm")):
        path.write_text(f'timezone = "UTC"\nflow_unit = "{written}"')
        assert load_site(path).translator().flow_unit == unit
    path.write_text('timezone = "UTC"\nflow_unit = "L/min"')
    with pytest.raises(InputError, match="use m3/h, L/s or gpm"):
        load_site(path)
