"""The API's figures, against the simulated town's truth."""

import csv
import io
from datetime import datetime

import pytest
from pytest import approx

from core.localtime import DAY_S, HOUR_S
from tests.support.console import (
    END_S,
    HOSTILE,
    HOSTILE_LEAKAGE_M3H,
    NORTH_LEAKAGE_M3H,
    PRICE_PER_M3,
    TOWN,
)


@pytest.fixture
def get(console):
    client = console.token("viewer")
    return lambda path, **query: client.get(f"/api/v1/{path}", params=query)


def test_districts_are_ranked_by_leakage_with_cost_and_quality(get):
    worst, north = get("districts").json()["items"]
    assert (worst["name"], north["name"]) == (HOSTILE, "North")
    by_name = get("districts", order="name", offset=1).json()
    assert (by_name["total"], by_name["items"]) == (2, [north])
    assert north["leakage_m3h"] == approx(NORTH_LEAKAGE_M3H, rel=0.03)
    assert north["cost_per_day"] == approx(NORTH_LEAKAGE_M3H * 24 * PRICE_PER_M3, rel=0.03)
    assert north["quality"] == {"grade": "good", "usable_nights": 7, "coverage": 1}
    assert north["active_alarms"] == 2
    assert north["recent_mnf_m3h"][:8] == [None] * 8  # before the town existed
    assert get("feeds").json()["items"] == [{"source": "North", "target": HOSTILE}]


def test_a_step_in_the_night_flow_shows_as_the_weeks_change(console, get):
    with console.state.transaction() as connection:
        connection.execute("UPDATE nights SET mnf_m3h = 1 + 2 * (date >= '2025-11-02')")
    assert get("districts/North").json()["week_change_m3h"] == 2


def test_a_rise_in_night_use_is_no_trend_of_the_leakage(console, get):
    with console.state.transaction() as connection:
        for name, rate in (("mnf", 0.3), ("night_use", 0.3), ("leakage", 0)):
            sql = f"UPDATE trends SET {name}_rise = ?, {name}_rise_low = ?, {name}_rise_high = ?"
            connection.execute(sql, (rate, rate - 0.1, rate + 0.1))
    north = get("districts/North").json()
    assert [north[key]["rate"] for key in ("rise", "mnf_rise", "night_use_rise")] == [0, 0.3, 0.3]
    page = console.user("viewer").get("/districts/North").text
    assert "night flow 0.30 m³/h, night use 0.30 m³/h, night leakage 0.00" in page


def test_the_overview_sums_the_site_and_notices_stale_data(console, get):
    overview = get("overview").json()
    leakage_m3h = NORTH_LEAKAGE_M3H + HOSTILE_LEAKAGE_M3H
    assert overview["cost_per_day"] == approx(leakage_m3h * 24 * PRICE_PER_M3, rel=0.03)
    assert (overview["unacknowledged"], overview["stale_districts"]) == (3, 0)
    console.now_s += 3 * HOUR_S
    overview = get("overview").json()
    assert overview["stale_districts"] == 2
    assert {one["quality"]["grade"] for one in overview["districts"]["items"]} == {"stale"}


def test_a_small_sites_first_overview_has_its_savings(get):
    saved = get("overview").json()["savings"]
    assert saved["net_m3"] == approx(0, abs=2)  # the town's 750 m³ of leakage is steady


def test_pages_of_balances_cover_the_25_hour_day_and_match_the_truth(get):
    query = {"district": "North", "from": "2025-10-26", "to": "2025-10-26", "limit": 10}
    pages = [get("balances", **query, offset=offset).json() for offset in (0, 10, 20, 30)]
    assert [(page["total"], len(page["items"])) for page in pages] == [
        (25, n) for n in (10, 10, 5, 0)
    ]
    hours = [hour for page in pages for hour in page["items"]]
    assert [hour["hour"][11:] for hour in hours[2:4]] == ["02:00:00+02:00", "02:00:00+01:00"]
    truth = TOWN.truth(END_S).loc["North"]
    for hour in hours:
        true = truth.loc[datetime.fromisoformat(hour["hour"]).timestamp()]
        assert (hour["inflow_m3"], hour["loss_m3"]) == approx(
            (true["inflow_m3"], true["loss_m3"]), abs=0.001
        )


def test_a_download_holds_the_same_nights_and_no_formula(get):
    query = {"district": HOSTILE, "from": "2025-10-20", "to": "2025-10-22"}
    answer = get("exports/nights", **query)
    rows = list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))
    nights = get("nights", **query).json()["items"]
    assert [row["date"] for row in rows] == ["2025-10-20", "2025-10-21", "2025-10-22"]
    assert [float(row["mnf_m3h"]) for row in rows] == [night["mnf_m3h"] for night in nights]
    assert {row["district"] for row in rows} == {"'" + HOSTILE}
    assert not set("<>/") & set(answer.headers["Content-Disposition"])


def test_the_audit_adds_up_to_the_truth(get):
    audit = get("audit", **{"from": "2025-10-14", "to": "2025-10-15"}).json()
    start_s = TOWN.start_s + DAY_S
    truth = TOWN.truth(start_s + 2 * DAY_S).query("hour_s >= @start_s").sum()
    assert audit["balance"]["input_m3"] == approx(truth["inflow_m3"], abs=0.01)
    assert audit["balance"]["real_m3"] == approx(truth["loss_m3"], abs=0.01)
    assert audit["site"]["ili"] is None  # no mains length is set


def test_a_steady_town_saves_nothing_and_no_baseline_is_not_zero(get):
    assert get("savings").json()["total"]["net_m3"] == approx(0, abs=5)
    during_baseline = get("savings", to="2025-10-18").json()
    assert during_baseline["total"]["avoided_m3"] is None
    assert all(row["reason"] for row in during_baseline["districts"]["items"])


@pytest.mark.parametrize(
    ("path", "query", "status"),
    [
        ("nights", {"district": "South"}, 404),
        ("nights", {"district": "North", "from": "2025-10-22", "to": "2025-10-20"}, 422),
        ("nights", {"district": "North", "to": "9999-12-31"}, 422),
        ("districts", {"limit": 1001}, 422),
        ("exports/balances", {}, 422),
        (f"alarms/{2**70}", {}, 404),
    ],
)
def test_a_bad_request_gets_a_sentence(get, path, query, status):
    answer = get(path, **query)
    assert answer.status_code == status
    assert isinstance(answer.json()["detail"], str)


def test_a_report_is_issued_once_listed_and_downloaded(console, get):
    operator = console.user("operator")
    assert operator.post("/api/v1/reports", json={"month": "2025-11"}).status_code == 422
    for _ in range(2):
        assert operator.post("/api/v1/reports", json={"month": "2025-10"}).json()["revision"] == 1
    assert get("reports").json()["total"] == 1
    assert get("reports/2025-10/1/en/pdf").content.startswith(b"%PDF")
    assert get("reports/2025-10/2/en/pdf").status_code == 404
    assert "/api/v1/reports/2025-10/1/en/xlsx" in operator.get("/reports").text


@pytest.mark.parametrize("route", ["alarms", "repairs", "meters", "planned-work", "advice"])
def test_a_misspelt_district_is_an_error_and_not_an_empty_list(console, route):
    client = console.user("viewer")
    assert client.get(f"/api/v1/{route}?district=North").status_code == 200
    assert client.get(f"/api/v1/{route}?district=Nort").status_code == 404
