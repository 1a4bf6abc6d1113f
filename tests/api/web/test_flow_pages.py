"""The flow now and the step test, in a browser."""

from playwright.sync_api import expect

from analytics.jobs.newest_flows import FlowWatch
from tests.support.browser import PHONE
from tests.support.console import HOSTILE, PASSWORD
from tests.support.minute_flows import send_minutes


def test_a_burst_appears_on_the_overview_by_itself(console, url, sign_in):
    send_minutes(console, [2.0] * 20)
    page = sign_in(url, "operator", PASSWORD)
    page.clock.install()
    page.reload()
    tile = page.locator(".flow-tiles a").filter(has_text=HOSTILE)
    expect(tile).to_contain_text("2.00 m³/h")
    send_minutes(console, [9.0] * 3)
    FlowWatch(console.state, console.series).step(console.site, console.meters(), console.now_s)
    page.clock.fast_forward(10_000)
    expect(tile).to_contain_text("Burst")
    expect(tile).to_contain_text("9.00 m³/h")
    page.clock.fast_forward(15_000)
    tile.click()
    page.get_by_role("link", name="1 h", exact=True).click()
    expect(page.get_by_role("img", name="Inflow from 3 Nov 2025, 08:33")).to_be_visible()
    page.context.set_offline(True)
    page.clock.fast_forward(10_000)
    expect(page.locator("#flow")).to_contain_text("The flow cannot be read now.")


def test_a_crew_does_a_step_test_on_a_phone(console, url, sign_in):
    send_minutes(console, [2.0] * 20)
    page = sign_in(f"{url}/step-tests", "crew", PASSWORD, PHONE)
    page.get_by_label("District").select_option(HOSTILE)
    page.get_by_role("button", name="Start the test").click()
    for valve, flow_m3h, fall in (("High Street", 1.8, "0.20"), ("Mill Lane", 0.3, "1.50")):
        page.get_by_label("Valve that you have just shut").fill(valve)
        page.get_by_role("button", name="Mark as shut").click()
        row = page.get_by_role("row", name=valve)
        expect(row).to_contain_text("Waiting for a reading")
        send_minutes(console, [flow_m3h] * 4)
        expect(row).to_contain_text(fall)
    expect(row).to_contain_text("Largest fall")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
