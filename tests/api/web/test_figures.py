"""The same figure reads the same in every view, and the worst district comes first."""

import csv
import io
import json
import re
from datetime import date

import pytest

from api.reports.figures import month_figures
from api.rest.unknown_parameters import HEADER
from tests.support.command import nightflow
from tests.support.console import HOSTILE, HOSTILE_ALARM, Console


def test_the_net_saving_agrees_in_console_api_export_and_report(console):
    console.state.rows("UPDATE balances SET loss_m3 = loss_m3 - 1 WHERE hour_s > 1761400000")
    console.state.rows("UPDATE nights SET mnf_m3h = mnf_m3h - 1 WHERE date > '2025-10-25'")
    console.state.rows("DELETE FROM nights WHERE date = '2025-10-25'")
    client, query = console.user("viewer"), "?from=2025-10-03&to=2025-10-31"
    report = month_figures(console.site, console.state, "2025-10", console.now_s)
    net_m3 = client.get(f"/api/v1/savings{query}").json()["total"]["net_m3"]
    export = client.get(f"/api/v1/exports/savings{query}").content.decode("utf-8-sig")
    exported_m3 = sum(float(row["net_m3"]) for row in csv.DictReader(io.StringIO(export)))
    assert net_m3 == pytest.approx(2 * 24 * 6.3, rel=0.1)  # 1 m³/h less in each, from the 25th
    assert [exported_m3, report.month.net_m3, report.year.net_m3] == pytest.approx([net_m3] * 3)
    page = client.get(f"/savings{query}").text
    assert re.search(r"<dt>(.*?)</dt><dd><b>(\d+)", page).groups() == (
        "Net water saved",
        f"{net_m3:.0f}",
    )
    assert "14–20 Oct 2025" in page and "day by day" in page


def test_the_audit_covers_a_year_in_console_and_shell_and_30_days_in_the_api(console):
    client = console.user("viewer")
    first, last = re.findall(r'type="date" name="\w+" value="(.*?)"', client.get("/audit").text)
    assert (first, last) == ("2024-11-04", "2025-11-03")
    assert "4 Nov 2024 – 3 Nov 2025" in nightflow("audit", "--site", console.folder).stdout
    api = client.get("/api/v1/audit").json()
    assert (date.fromisoformat(api["last"]) - date.fromisoformat(api["first"])).days == 29


def test_a_district_with_an_open_burst_comes_first_and_says_so(console):
    console.state.rows("UPDATE trends SET leakage_m3h = 50 WHERE district = 'North'")
    client = console.user("viewer")

    def ranking():
        items = client.get("/api/v1/districts").json()["items"]
        return [(one["name"], one["open_event"]) for one in items]

    assert ranking() == [(HOSTILE, "burst"), ("North", "leak")]
    page = client.get("/districts").text
    assert "Burst" in page and "No trend" not in page and "What the columns mean" in page
    console.state.rows("UPDATE alarms SET cleared_s = raised_s + 1 WHERE id = ?", (HOSTILE_ALARM,))
    assert ranking() == [("North", "leak"), (HOSTILE, None)]


def test_pages_and_charts_follow_the_flow_unit_and_the_api_does_not(console):
    settings = console.folder / "site.toml"
    settings.write_text('flow_unit = "L/s"\n' + settings.read_text())
    with Console(console.folder) as litres:
        client = litres.user("operator")
        for path in ("/", "/districts", "/districts/North", "/alarms/1", "/savings", "/advice"):
            page = client.get(path).text
            assert "L/s" in page and "m³/h" not in page and json.dumps("m³/h") not in page, path
        assert "0.42 L/s" in client.get("/alarms").text
        assert client.get("/api/v1/alarms/1").json()["flow_m3h"] == 1.5


def test_an_unknown_parameter_is_named_but_not_refused(console):
    client = console.token("viewer")
    good = "/api/v1/nights?district=North&from=2025-10-20&limit=2&lang=it"
    assert HEADER not in client.get(good).headers
    answer = client.get(good + "&form=1&a%0D%0Ab=2")
    assert (answer.status_code, answer.headers[HEADER]) == (200, "form, a%0D%0Ab")
    assert len(client.get(good + "&" + "è" * 5000).headers[HEADER]) < 300
    assert client.get(good + "&x=1&=2").headers[HEADER] == "x"  # no header may end in a space


def test_try_it_has_a_field_for_each_parameter(console):
    page = console.user("viewer").get("/docs").text
    assert re.search(r'data-path="/api/v1/districts/{district}".*?data-part="district"', page, re.S)
    assert re.search(r'data-path="/api/v1/nights".*?name="district" required', page, re.S)
