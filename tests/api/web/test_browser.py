"""What only a browser shows: refreshing, losing the server, the keyboard, layout and charts."""

import re
from urllib.parse import quote

from playwright.sync_api import expect

from core.localtime import DAY_S
from tests.support.browser import PHONE
from tests.support.console import CUSTOMER, HOSTILE, HOSTILE_ALARM, LEAK_ALARM, PASSWORD

REFRESH_MS = 15_000
PAGES = (
    f"/ /alarms /alarms/{HOSTILE_ALARM} /jobs /planned-work /districts /meters /meters/{CUSTOMER}"
    f" /districts/{quote(HOSTILE, safe='')} /receivers /savings /advice /audit /performance"
    " /reports /files /users /status /docs /account /public-report"
).split()


def with_own_clock(page):
    page.clock.install()
    page.reload()
    return page


def test_the_overview_refreshes_and_says_when_the_server_is_lost(console, url, sign_in):
    page = with_own_clock(sign_in(url, "viewer", PASSWORD))
    lost = page.get_by_role("alert")
    expect(page).to_have_title("(3) Overview · Nightflow")
    console.user("operator").post(f"/api/v1/alarms/{LEAK_ALARM}/acknowledge")
    page.clock.fast_forward(REFRESH_MS)
    expect(page.get_by_text("Unacknowledged: 2")).to_be_visible()
    expect(lost).to_be_hidden()

    page.context.set_offline(True)
    page.clock.fast_forward(REFRESH_MS)
    expect(lost).to_contain_text("No contact with the server. What you see is from 3 Nov 2025")
    page.context.set_offline(False)
    expect(lost).to_be_hidden()

    console.now_s += DAY_S
    page.clock.fast_forward(REFRESH_MS)
    expect(page.get_by_role("button", name="Sign in")).to_be_visible()


def test_a_crews_note_survives_a_refresh_and_a_lost_connection(console, url, sign_in):
    operator, alarm = console.user("operator"), f"/api/v1/alarms/{LEAK_ALARM}"
    operator.post(f"{alarm}/assign", json={"assignee": "crew"})
    page = with_own_clock(sign_in(url, "crew", PASSWORD, PHONE))
    page.get_by_label("Note").fill(HOSTILE)
    operator.post(f"{alarm}/notes", json={"note": "Any news?"})
    operator.post(f"/api/v1/alarms/{HOSTILE_ALARM}/acknowledge")
    page.clock.fast_forward(REFRESH_MS)
    expect(page).to_have_title("(1) My jobs · Nightflow")

    page.context.set_offline(True)
    page.get_by_role("button", name="Not found").tap()
    expect(page.locator("#kept")).to_contain_text("Not sent yet")
    page.context.set_offline(False)
    expect(page.locator("article header .tag")).to_have_text("Not found")
    assert operator.get(alarm).json()["history"][-1]["note"] == HOSTILE


def test_an_alarm_is_acknowledged_with_the_keyboard_alone(console, url, sign_in):
    page = sign_in(f"{url}/alarms/{LEAK_ALARM}", "operator", PASSWORD)
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_in_viewport()
    for key in ("Enter", "Tab", "Tab", "Tab"):
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Acknowledge")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#state")).to_contain_text("Acknowledged")


def test_an_administrator_makes_a_token_changes_a_role_and_signs_out(console, url, sign_in):
    page = sign_in(f"{url}/users", "administrator", PASSWORD)
    form = page.locator("form[data-show]")
    form.get_by_label("Name").fill("script")
    form.get_by_role("button").click()
    expect(page.locator("#tokens")).to_contain_text("script")
    token = {"Authorization": f"Bearer {form.locator('output').inner_text()}"}
    assert console.stranger().get("/api/v1/me", headers=token).json()["name"] == "script"

    user = page.locator("details", has=page.locator("form[data-api$='/viewer']"))
    user.locator("summary").click()
    user.get_by_role("combobox").select_option("crew")
    user.get_by_role("button", name="Save").click()
    expect(user.locator(".tag")).to_have_text("Crew")
    page.wait_for_load_state()
    page.get_by_role("button", name="Sign out", exact=True).click()
    expect(page.get_by_role("button", name="Sign in")).to_be_visible()


def test_a_search_with_an_empty_filter_leads_to_a_meter_and_its_swap(console, url, sign_in):
    page = sign_in(f"{url}/meters", "administrator", PASSWORD)
    page.get_by_label("Id or address").fill(CUSTOMER)
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.locator("tbody").get_by_role("link", name=CUSTOMER).click()
    page.wait_for_load_state()
    page.get_by_text("Record a meter swap").click()
    page.get_by_label("Id of the new meter").fill(CUSTOMER)
    time = page.get_by_label("Time of the swap")
    expect(time).to_be_empty()  # a default of "now" would be recorded for yesterday's swap
    time.fill("2025-11-03T09:05")
    page.get_by_role("button", name="Record the swap").click()
    expect(page.locator(".problem")).to_contain_text("has the id of the old one")
    page.get_by_label("Id of the new meter").fill("70000999")
    page.get_by_role("button", name="Record the swap").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Meter 70000999")


def test_every_page_fits_a_phone_in_italian_and_draws_its_charts(console, url, sign_in):
    page = sign_in(url, "administrator", PASSWORD, PHONE)
    page.get_by_role("button", name="Menu").tap()
    page.get_by_role("link", name="Italiano").tap()
    expect(page.get_by_role("heading", level=1)).to_have_text("Panoramica")
    drawn = 0
    for path in PAGES:
        assert page.goto(url + path).ok
        for chart in page.locator(".chart").all():
            chart.scroll_into_view_if_needed()
            expect(chart.locator(".xtick text").first).to_contain_text(re.compile("set|ott|nov"))
            drawn += 1
        assert page.evaluate("document.documentElement.scrollWidth") == 390, path
        assert page.locator("main img").count() == 0, path
    assert drawn == 7


def test_try_it_puts_a_districts_name_into_the_path(console, url, sign_in):
    page = sign_in(f"{url}/docs", "viewer", PASSWORD)
    page.get_by_text("/api/v1/districts/{district}", exact=True).click()
    form = page.locator('form[data-path="/api/v1/districts/{district}"]')
    form.get_by_label("district").fill(HOSTILE)
    with page.expect_response("**/api/v1/districts/**") as answer:
        form.get_by_role("button").click()
    assert answer.value.json()["name"] == HOSTILE


def test_the_ranking_shows_data_quality_on_a_small_laptop(console, url, sign_in):
    page = sign_in(f"{url}/districts?lang=it", "viewer", PASSWORD)
    for width in (900, 1100, 1366):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.locator(".scroll").evaluate("box => box.scrollWidth <= box.clientWidth"), width
