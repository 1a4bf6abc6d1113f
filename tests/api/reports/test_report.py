"""The three files, read back as their readers would."""

import html
import io
import re
import zipfile
from datetime import date, datetime

import pytest
from pypdf import PdfReader
from python_calamine import CalamineWorkbook

from api.reports.archive import draft
from api.reports.figures import month_days
from core.errors import InputError
from tests.support.command import export, nightflow
from tests.support.stored_results import JULY, PRICES, at, make_site, store_days, store_leak_alarm

pytestmark = pytest.mark.slow

NOW_S = at("2020-10-05")
SITE = """timezone = "Europe/Rome"
[savings]
baseline = [2020-07-01, 2020-07-31]
electricity_price = 0.16
pumping = [{ name = "all stations", kwh_per_m3 = 1.319 }]
purchase = [{ name = "dam", price_per_m3 = 0.28, share = 0.44 }]
"""


def pages(files):
    return [" ".join(p.extract_text().split()) for p in PdfReader(io.BytesIO(files["pdf"])).pages]


def web_text(files):
    body = files["html"].decode().split("<body>")[1]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def sheet(files, name):
    rows = CalamineWorkbook.from_filelike(io.BytesIO(files["xlsx"])).get_sheet_by_name(name)
    header, *rows = rows.to_python()
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_the_three_files_agree_with_export_savings(town, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    nightflow("report", "2020-09", "--site", tmp_path, "--out", tmp_path / "out")
    files = {path.suffix[1:]: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    columns = {
        "avoided_m3": "Avoided loss (m³)",
        "net_money": "Net money saved (EUR)",
        "net_m3": "Net saving (m³)",
        "energy_kwh": "Energy saved (kWh)",
        "money": "Money saved (EUR)",
        "co2_t": "CO₂ avoided (t)",
        "toe": "Primary energy (toe)",
    }
    for name, first in (("This month", "2020-09-01"), ("This year", "2020-01-01")):
        exported = export("savings", tmp_path, "--from", first, "--to", "2020-09-30")
        for ours, theirs in zip(sheet(files, name), exported, strict=True):
            assert [ours[title] for title in columns.values()] == pytest.approx(
                [float(theirs[column]) for column in columns], abs=1e-3
            )
    # North: 1 m³/h for 23 days. South: 1.5 m³/h more for 5 days.
    for text in (pages(files)[0], web_text(files)):
        assert "saved a net 372 m³ of water, worth 124 EUR" in text
        assert "as zero, is 552 m³ this month" in text
        assert "Leak in North: 1.00 m³/h from 1 Sept 2020. It was repaired on 8 Sept 2020." in text
        assert "Leak in South: 1.50 m³/h from 26 Sept 2020. It is still open." in text
        # August: (3 + 1 + 2 x 3) m³/h. September: 372 m³ less in 30 days.
        assert "Compared with August 2020" in text and "System input, m³/day 240 228 -12" in text
        assert "New leak alarms 0 2 +2 Repairs 0 1 +1" in text
        assert "Find and repair the leak in South" in text


def test_every_section_is_there_and_the_workbook_redoes_the_sums(town):
    files = draft(make_site(), town, "2020-09", "en", NOW_S)
    first, *_, last = text = pages(files)
    assert "Draft of 5 Oct 2020" in first and last.startswith("Methods and inputs")
    for expected in (
        "North 8 Sept 2020 Still saving 24 h 6 days 1.00 552 552 185",
        "Leak (1.50 m³/h) since 27 Sept 2020, still open",
        "The two methods compared",
        "IWA water balance",
        "Losses as a share of input (M1b) (1 of 2 districts)",
        "These are screening estimates",
    ):
        assert expected in " ".join(text) and expected in web_text(files)
    (repair,) = sheet(files, "Repairs")
    assert repair["Repaired"] in (date(2020, 9, 8), datetime.fromisoformat("2020-09-08"))
    weeks = [week for week in sheet(files, "Weeks") if week["Period"] == "This month"]
    weeks = [week for week in weeks if week["In the totals"] == "yes"]
    sums = [
        (w["Baseline (m³/h)"] - w["Mean flow (m³/h)"]) * w["Hours a day"] * w["Days"] for w in weeks
    ]
    assert sum(max(m3, 0) for m3 in sums) == pytest.approx(552)


def test_italian(town):
    store_days(town, "Est", "2020-07-01", [9.0] * 62 + [2.0] * 30)
    files = draft(make_site(), town, "2020-09", "it", NOW_S)
    assert "risparmiare 5.412 m³ netti d'acqua" in pages(files)[0]
    assert not re.search(r"\b(the|of|and|water|night)\b", web_text(files), re.IGNORECASE)
    assert sheet(files, "Nel mese")[0]["Perdita evitata (m³)"] == pytest.approx(5040)


def test_users_text_stays_text(state):
    names = ['#panic("x") $a^$ *b* @c', "=1+1", "<script>alert(1)</script>", "Ελλάς {month}"]
    for name in names:
        store_days(state, name, "2020-07-29", [3.0] * 3 + [2.0] * 31)
    pumping = [{"name": "=SUM(A1) ]", "kwh_per_m3": 1}]
    site = make_site(
        {"baseline": JULY, **PRICES, "pumping": pumping, "currency": "{0}"}, name=names[0]
    )
    files = draft(site, state, "2020-08", "en", NOW_S)
    for name in names:
        assert name in " ".join(pages(files)) and name in web_text(files)
    assert b"<script" not in files["html"]
    assert {row["District"] for row in sheet(files, "This month")} == set(names)
    book = zipfile.ZipFile(io.BytesIO(files["xlsx"]))
    assert not any(b"<f>" in book.read(part) for part in book.namelist())


def test_without_tariffs_or_a_baseline_nothing_is_shown_as_zero(town):
    files = draft(make_site({}), town, "2020-09", "en", NOW_S)
    first = pages(files)[0]
    assert "Savings are unknown. No baseline is set." in first
    assert "No tariffs are set" in first and first.count("– not known") == 4
    assert not re.search(r"\b0(\.0+)? (m³|kWh|EUR|t)\b", web_text(files))
    assert {row["Avoided loss (m³)"] for row in sheet(files, "This month")} == {""}


def test_a_month_with_little_data_says_what_is_missing(town):
    store_days(town, "North", "2020-10-01", [2.0] * 3)
    first = pages(draft(make_site(), town, "2020-10", "en", at("2020-11-05")))[0]
    assert "No night was measured in South" in first and "only 3 of 31" in first
    assert "saved a net 72 m³" in first and "Where and when it was measured" in first


def test_a_draft_does_not_miss_the_nights_that_are_still_to_come(town):
    for name in ("North", "South"):
        store_days(town, name, "2020-10-01", [2.0] * 4)
    text = web_text(draft(make_site(), town, "2020-10", "en", NOW_S))
    assert "in 100% of the hours, and 4 of 4 nights usable" in text and "not over yet" in text
    assert not re.search("What is missing|Restore the|of 31|Only measured days", text)


def test_flows_are_in_the_sites_unit_but_the_workbook_keeps_its_own(town):
    files = draft(make_site(flow_unit="L/s"), town, "2020-09", "en", NOW_S)
    assert "m³/h" not in " ".join(pages(files)) and "Leak in South: 0.42 L/s" in web_text(files)
    assert sheet(files, "Alarms")[-1]["Flow (m³/h)"] == 1.5


def test_rough_losses_of_part_of_a_month_do_not_pass_for_the_whole(town):
    town.rows("UPDATE nights SET night_use_method = 'rule_of_thumb' WHERE district = 'North'")
    town.rows("DELETE FROM balances WHERE hour_s >= ?", (at("2020-09-11"),))
    assert "on the days measured" in pages(draft(make_site(), town, "2020-09", "en", NOW_S))[0]


def test_savings_that_cannot_be_compared_or_have_holes_are_flagged(town):
    store_days(town, "East", "2020-07-01", [3.0] * 31 + [None] * 31 + [2.0] * 30)
    with town.transaction() as connection:
        connection.execute("INSERT INTO layout_changes VALUES ('North', ?)", (at("2020-08-10"),))
    first = pages(draft(make_site(), town, "2020-09", "en", NOW_S))[0]
    assert "Meters were added, removed or moved in North since" in first
    assert "earlier weeks without data in East." in first


def test_indicators_say_that_they_cover_more_districts_than_the_balance(state):
    store_days(state, "A", "2020-08-01", [3.0] * 31, use=4.0)
    store_days(state, "B", "2020-08-01", [3.0] * 31)
    text = web_text(draft(make_site(), state, "2020-08", "en", NOW_S))
    assert "IWA water balance (1 of 2 districts)" in text
    assert "Cost of leaks (2 of 2 districts)" in text


@pytest.mark.parametrize(("cleared", "warned"), [("2020-07-17", True), ("2020-08-02", False)])
def test_a_leak_that_came_and_went_in_the_baseline_is_named(town, cleared, warned):
    store_leak_alarm(town, "North", "2020-07-10", "2020-07-11", 10, cleared)
    text = web_text(draft(make_site(), town, "2020-09", "en", NOW_S))
    assert ("came and went during the baseline in North" in text) is warned


def test_a_site_without_data_still_has_a_report(state):
    assert (
        "no measurements for this month" in pages(draft(make_site(), state, "2020-09", "en", 0))[0]
    )


def test_steady_losses_above_the_unavoidable_call_for_a_survey(state):
    store_days(state, "A", "2020-07-01", [3.0] * 62, use=4.0)  # 48 m³ a day; 16.4 are unavoidable
    site = make_site(districts={"A": {"mains_km": 5, "connections": 400, "pressure_m": 40}})
    first = pages(draft(site, state, "2020-08", "en", NOW_S))[0]
    assert "not clearly different from the baseline" in first
    assert "A has long-standing losses: about 2.9 times" in first.partition("Most worth doing")[0]
    assert "Survey A for leaks" in first and "best week, leakage was 2.9 times" in first
    dear = make_site(districts=site.districts, advice={"survey_cost_per_km": 1000})
    losses, _, steps = web_text(draft(dear, state, "2020-08", "en", NOW_S)).partition("Most worth")
    assert "high in A, but a survey would not pay." in losses and "No new work is advised" in steps


def test_a_month_of_higher_losses_does_not_boast(state):
    store_days(state, "A", "2020-07-01", [3.0] * 31 + [2.9] * 7 + [4.0] * 24)
    first = pages(draft(make_site(), state, "2020-08", "en", NOW_S))[0]
    assert "559 m³ more lost than at the baseline" in first


@pytest.mark.parametrize("language", ["en", "it"])
def test_page_one_stays_one_page_with_many_long_names_and_gaps(state, language):
    districts = {}
    for number in range(12):
        name = f"Distretto {number} Santa Maria delle Grazie"
        flows = [3.0] * 7 + [2.0] * 7 + [None] * number + [3.5] * (24 - number)
        store_days(state, name, "2020-07-25", flows[: 7 if number > 8 else None])
        late = {"baseline": (date(2020, 9, 1), date(2020, 9, 9))} if number > 3 else {}
        districts[name] = {"mains_km": 3, **late}
    site = make_site(name="Consorzio acquedotto " * 4, districts=districts)
    text = pages(draft(site, state, "2020-08", language, NOW_S))
    assert text[1].startswith(("Savings and repairs", "Risparmi e riparazioni"))


def test_a_large_sites_ranking_is_cut_but_still_adds_up(state):
    for number in range(1, 28):
        store_days(state, f"DMA {number}", "2020-07-29", [30.0] * 3 + [30.0 - number])
    files = draft(make_site(), state, "2020-08", "en", NOW_S)
    ranking = pages(files)[1]
    assert "DMA 27 Night flow 648" in ranking and "2 more 72 " in ranking
    assert "Total 9,072" in ranking
    names = [row["District"] for row in sheet(files, "This month")]
    assert names == [f"DMA {number}" for number in range(1, 28)]


@pytest.mark.parametrize("month", ["2020-13", "2020-1", "0000-01", "settembre"])
def test_a_bad_month_is_refused(month):
    with pytest.raises(InputError, match="write it like 2020-10"):
        month_days(month)


def test_a_burst_that_is_over_is_no_long_standing_loss(state):
    # The UARL is 0.16 m³/h. "Old" always loses 1 m³/h, "Burst" 0.1 but for three days.
    store_days(state, "Old", "2020-07-01", [1.9] * 92, use=3.9)
    store_days(state, "Burst", "2020-07-01", [1.0] * 70 + [19.0] * 3 + [1.0] * 19, use=3.9)
    store_leak_alarm(state, "Burst", "2020-09-09", "2020-09-10", 18.0, cleared="2020-09-12")
    network = {"mains_km": 1, "connections": 100, "pressure_m": 40}
    site = make_site(districts={"Old": network, "Burst": network})
    text = web_text(draft(site, state, "2020-09", "en", NOW_S))
    assert "Old has long-standing losses" in text and "Burst has long-standing" not in text


def test_a_year_that_shows_less_than_its_month_says_why(state):
    # The year's week of 26 August holds both the leak and 1 September's saving of 24 m³.
    store_days(state, "A", "2020-07-01", [3.0] * 59 + [6.0] * 3 + [2.0] * 30)
    text = web_text(draft(make_site(), state, "2020-09", "en", NOW_S))
    assert "saved a net 720 m³" in text and "504 m³ this year" in text
    assert "720 m³ this month and 696 m³ this year" in text
    assert "The year shows less than the month" in text


def test_measurements_that_have_just_begun_need_no_restoring(state):
    store_days(state, "New", "2020-09-25", [2.0] * 6)
    store_days(state, "Lost", "2020-09-01", [2.0] * 6)
    text = web_text(draft(make_site(), state, "2020-09", "en", NOW_S))
    assert "Restore the measurements in Lost A leak there" in text
