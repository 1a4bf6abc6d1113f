import json
import re
from html.parser import HTMLParser
from itertools import pairwise
from urllib.parse import quote, urljoin

import pytest

from analytics.alarms.reconcile import reconcile
from analytics.store.alarms import set_columns
from api.access.users import add_user
from api.web.drawings import lay_out, sparkline
from core.alarms import Finding, Kind, Severity
from core.localtime import HOUR_S
from core.messages import Message
from tests.support.console import (
    CUSTOMER,
    END_S,
    HOSTILE,
    HOSTILE_ALARM,
    LEAK_ALARM,
    PASSWORD,
    START_S,
)
from tests.support.servers import wait_for
from tests.support.stored_results import store_days

pytestmark = pytest.mark.slow

HOSTILE_NOTE = HOSTILE + "\nsecond line"


class Markup(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def crawl(client):
    """Every page that links lead to, each with at most one query."""
    pages, waiting, seen = {}, ["/"], {("/", False)}
    while waiting:
        address = waiting.pop()
        answer = client.get(address)
        assert answer.status_code == 200, address
        if answer.headers["Content-Type"].startswith("text/html"):
            pages[address] = page = Markup(answer.text)
            links = [a["href"] for tag, a in page.tags if tag == "a" and "lang" not in a]
            for link in (urljoin(address, link).partition("#")[0] for link in links):
                key = link.partition("?")[0], "?" in link
                if key not in seen and address != "/docs" and "/draft/" not in link:
                    seen.add(key)
                    waiting.append(link)
    return pages


def charts(html):
    return [json.loads(text) for text in re.findall(r'application/json">(.*?)</script>', html)]


@pytest.mark.parametrize("language", ["en", "it"])
def test_every_link_works_and_hostile_text_stays_text(console, language):
    add_user(console.state, HOSTILE, "administrator", PASSWORD)
    client = console.user(HOSTILE)
    client.headers["Accept-Language"] = language
    console.token("viewer", HOSTILE[:40])
    job = {"assignee": HOSTILE, "note": HOSTILE_NOTE}
    assert client.post(f"/api/v1/alarms/{HOSTILE_ALARM}/assign", json=job).is_success
    work = {"district": HOSTILE, "reason": "fire", "note": HOSTILE_NOTE}
    work |= {"start": "2025-11-01T10:00", "end": "2025-11-01T12:00"}
    assert client.post("/api/v1/planned-work", json=work).is_success

    pages = crawl(client)
    assert {f"/districts/{quote(HOSTILE, safe='')}", f"/meters/{CUSTOMER}", "/docs"} <= set(pages)
    for address, page in pages.items():
        assert ("html", {"lang": language}) in page.tags
        assert HOSTILE in page.text, address
        for tag, attributes in page.tags:
            assert not any(name.startswith("on") or name == "style" for name in attributes)
            assert attributes.get("src", "/static/").startswith("/static/"), address
            assert tag != "script" or "src" in attributes or "json" in attributes["type"]
    for address in ("/jobs", f"/alarms/{HOSTILE_ALARM}", "/planned-work"):
        assert HOSTILE_NOTE in pages[address].text


def test_an_empty_site_says_what_to_do(new_console):
    add_user(new_console.state, "first", "administrator", PASSWORD)
    pages = crawl(new_console.user("first"))
    assert len(pages) > 15
    assert "upload a meter list" in pages["/"].text
    assert ("a", {"class": "button primary", "href": "/files"}) in pages["/"].tags
    assert "no results yet" in pages["/status"].text
    assert "All is working" not in pages["/status"].text


def test_links_are_offered_only_to_roles_that_may_follow_them(console):
    assert {"/jobs", "/users", "/files"}.isdisjoint(crawl(console.user("viewer")))


def test_the_choice_of_italian_lasts_and_changes_numbers_and_dates(console):
    client = console.user("viewer")
    assert "1.50 m³/h" in client.get("/alarms").text
    client.get("/?lang=it")
    page = client.get("/alarms").text
    assert all(text in page for text in ("Allarmi", "1,50 m³/h", "1 nov 2025, 09:00"))
    assert client.get("/api/v1/districts/Sud").json() == {"detail": "Questo distretto non esiste."}


def test_stale_data_is_announced_on_every_page(console):
    client = console.user("viewer")
    assert "The data is stale." not in client.get("/").text
    assert "All is working" in client.get("/status").text
    console.now_s += 3 * HOUR_S
    assert "All is working" not in client.get("/status").text
    for address in ("/", "/alarms", "/savings"):
        assert "Results end at 3 Nov 2025, 09:00" in client.get(address).text


def test_an_alarm_that_is_over_shows_its_span_and_whole_cost(console):
    client = console.user("viewer")
    assert "In alarm from 2 Nov 2025, 09:00<" in client.get(f"/alarms/{LEAK_ALARM}").text
    assert "18.00 EUR/day" in client.get("/alarms?kind=leak").text  # 1.5 m³/h at 0.50
    set_columns(console.state, LEAK_ALARM, {"cleared_s": END_S})
    assert "2 Nov 2025, 09:00 to 3 Nov 2025, 09:00" in client.get(f"/alarms/{LEAK_ALARM}").text
    listed = client.get("/alarms?kind=leak").text
    assert "36.00 EUR in all" in listed  # 72 m³
    assert "EUR/day" not in listed


def test_a_withdrawn_job_says_so_and_stays_among_all_alarms(console):
    operator = console.user("operator")
    operator.post(f"/api/v1/alarms/{LEAK_ALARM}/assign", json={"assignee": "crew"})
    reconcile(console.state, "North", [Kind.LEAK], [], START_S, console.now_s)
    assert "was withdrawn because of later data" in console.user("crew").get("/jobs").text
    for show in ("open", "all"):
        assert f'href="/alarms/{LEAK_ALARM}"' in operator.get(f"/alarms?show={show}").text


def test_the_overview_shows_the_net_saving_beside_the_gross(console):
    client = console.user("viewer")
    [net] = re.findall(
        r"Net water saved</dt>(<dd><b>[\d,-]+</b> .*?± \S+ m³)", client.get("/savings").text
    )
    wait_for(lambda: net in client.get("/").text)


def test_a_crew_is_offered_the_next_step_first(console):
    alarm, crew = f"/api/v1/alarms/{LEAK_ALARM}", console.user("crew")
    console.user("operator").post(f"{alarm}/assign", json={"assignee": "crew"})
    for offered in (
        ["accepted", "found", "not_found", "repaired"],
        ["found", "not_found", "repaired"],
        ["repaired", "not_found"],
    ):
        assert re.findall(r'name="job" value="(\w+)"', crew.get("/jobs").text) == offered
        assert crew.post(f"{alarm}/report", json={"job": offered[0]}).is_success


def test_a_city_is_ranked_in_pages_and_can_be_searched(console):
    rows = "".join(f"{61000000 + n},Zone {n:02},inlet,Main\n" for n in range(25))
    (console.folder / "meters.csv").write_text(
        f"meter_id,district,role,from_district\n62000000,Main,inlet,\n{rows}"
    )
    console.meters.reload()
    assert console.user("administrator").post("/api/v1/meter-list/confirm").is_success
    client = console.user("viewer")
    first = client.get("/districts").text
    assert 'role="search"' in first
    assert "Main feeds Zone 00" in first
    assert "Zone 24" not in first
    found = client.get("/districts?search=zone 24").text
    assert re.findall(r"Main feeds (Zone \d+)", found) == ["Zone 24"]
    assert client.get("/api/v1/districts?search=ZONE 2").json()["total"] == 5


def test_the_meter_pages_leave_out_what_does_not_apply(console):
    client = console.user("operator")
    assert "own alarms" not in client.get(f"/meters/{CUSTOMER}").text
    assert "Customer leaks" in client.get("/meters?district=North").text
    assert "Customer leaks" not in client.get("/meters", params={"district": HOSTILE}).text


def test_the_policy_allows_nothing_inline_or_foreign(console):
    for answer in (console.stranger().get("/login"), console.user("viewer").get("/nowhere")):
        policy = answer.headers["Content-Security-Policy"]
        assert "default-src 'none'; script-src 'self';" in policy
        assert not re.search(r"unsafe-inline|unsafe-eval|https?:|\*", policy)


def test_a_districts_charts_follow_the_dates_and_draw_estimates_dotted(console):
    with console.state.transaction() as connection:
        connection.execute(
            "UPDATE balances SET inflow_estimated = 1"
            " WHERE hour_s = strftime('%s', '2025-10-21 10:00+02:00')"
        )
    page = console.user("viewer").get("/districts/North?from=2025-10-21&to=2025-10-22")
    hours, nights, heat = charts(page.text)
    traces = {trace["name"]: trace for trace in hours["data"]}
    measured, estimated = traces["Inflow"], traces["Inflow, estimated"]
    assert (measured["x"][0], measured["x"][-1]) == ("2025-10-21T00:00", "2025-10-22T23:00")
    assert [at for at, value in enumerate(measured["y"]) if value is None] == [10]
    assert [at for at, value in enumerate(estimated["y"]) if value is not None] == [9, 10, 11]
    assert estimated["line"]["dash"] == "dot"
    assert len(nights["data"][-1]["x"]) == 2
    assert heat["data"][0]["z"][10][0] is None
    assert heat["data"][0]["z"][10][1] == pytest.approx(0.5, rel=0.05)


def test_pages_do_not_wait_for_a_writer(console):
    client = console.user("operator")
    with console.state.transaction() as connection:
        connection.execute("DELETE FROM nights")
        for address in ("/", "/districts/North", "/alarms/1", "/meters"):
            assert client.get(address).status_code == 200


def test_a_sparkline_starts_from_zero_and_breaks_at_a_gap():
    assert sparkline([1, 2, None, 0]) == "M0 15.0h0L44 0.0M132 30.0h0"
    assert sparkline([None, None]) == ""


def test_the_diagram_gives_each_district_its_own_place_even_in_a_ring():
    feeds = [("A", "B"), ("A", "C"), ("B", "C"), ("B", "D"), ("X", "Y"), ("Y", "X")]
    network = lay_out(feeds)
    assert (set(network.boxes), len(network.arrows)) == (set("ABCDXY"), len(feeds))
    assert network.boxes["A"][0] < network.boxes["B"][0] < network.boxes["D"][0]
    for (x1, y1), (x2, y2) in pairwise(sorted(network.boxes.values())):
        assert x1 != x2 or y2 - y1 >= network.box_height


def _under_reading(console):
    start_s = console.now_s - 86400
    finding = Finding("North", Kind.UNDER_READING, Severity.LOW, start_s, start_s, Message("Odd."))
    return reconcile(console.state, "North", [finding.kind], [finding], 0, console.now_s)[0]


def test_a_district_whose_meters_disagree_is_not_shown_with_good_data(console):
    viewer = console.user("viewer")
    assert viewer.get("/api/v1/districts/North").json()["quality"]["grade"] == "good"
    _under_reading(console)
    assert viewer.get("/api/v1/districts/North").json()["recoverable_m3h"] is None
    for path in ("/", "/districts", "/districts/North"):
        assert "Meters in doubt" in viewer.get(path).text
    assert "Check the meters of North" in viewer.get("/advice").text


def test_only_a_network_leak_is_promised_a_confirmation(console):
    operator = console.user("operator")
    for alarm, promised in ((LEAK_ALARM, True), (_under_reading(console), False)):
        operator.post(f"/api/v1/alarms/{alarm}/report", json={"job": "repaired"}).raise_for_status()
        assert ("will confirm the repair" in operator.get(f"/alarms/{alarm}").text) is promised


def test_districts_are_listed_natural_sort_key(new_console):
    names = ["DMA 1", "DMA 2", "DMA 10"]
    for name in names:
        store_days(new_console.state, name, "2025-11-01", [2.0])
    viewer = new_console.token("viewer")
    listed = viewer.get("/api/v1/districts?order=name").json()["items"]
    saved = viewer.get("/api/v1/savings").json()["districts"]["items"]
    assert [one["name"] for one in listed] == [one["district"] for one in saved] == names
