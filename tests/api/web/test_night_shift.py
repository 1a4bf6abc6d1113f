"""A night shift in a real browser: an operator at a desk, and a crew with a phone."""

import io
import time

from PIL import Image
from playwright.sync_api import expect

from analytics.alarms.reconcile import reconcile
from api.access.contacts import add_contact
from api.notify.service import Notifier
from core.alarms import Finding, Kind, Severity
from core.localtime import HOUR_S
from core.messages import Message
from tests.support.browser import DESKTOP, PHONE
from tests.support.console import PASSWORD
from tests.support.inboxes import Webhook

REFRESH_MS = 15_000
COUNT_TONES = """window.tones = 0;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (time) { tones += 1; start.call(this, time); };"""
IN_THE_STREET = {
    "permissions": ["geolocation"],
    "geolocation": {"latitude": 43.486, "longitude": 13.482, "accuracy": 8},
}


def burst(console):
    now_s, evidence = console.now_s, Message("The inflow rose.")
    finding = Finding(
        "North", Kind.BURST, Severity.HIGH, now_s - 600, now_s, evidence, None, 80, 13
    )
    return reconcile(console.state, "North", [Kind.BURST], [finding], now_s - 600, now_s)[0]


def places(page):
    # One script finds and measures the rows, so that a refresh cannot replace them in between.
    return page.evaluate(
        """[...document.querySelectorAll(".alarms li")]
        .map(row => [row.dataset.alarm, Math.round(row.getBoundingClientRect().top)])"""
    )


def photo():
    Image.radial_gradient("L").resize((3000, 2000)).save(file := io.BytesIO(), "JPEG")
    return {"name": "pit.jpg", "mimeType": "image/jpeg", "buffer": file.getvalue()}


def test_a_burst_goes_from_the_desk_to_a_phone_without_signal_and_back(console, url, sign_in):
    desk = sign_in(f"{url}/alarms", "operator", PASSWORD, DESKTOP | {"color_scheme": "dark"})
    desk.add_init_script(COUNT_TONES)
    desk.clock.install()
    desk.reload()
    expect(desk.get_by_role("switch", name="Dark")).to_be_checked()
    desk.get_by_role("switch", name="Sound").click()
    desk.wait_for_function("() => localStorage['heard operator']")
    tones = desk.evaluate("tones")

    # Neither an acknowledgement nor a new alarm moves a row under the pointer.
    before = places(desk)
    desk.get_by_role("button", name="Acknowledge").first.click()
    expect(desk.locator(".alarms li .tag").first).to_have_text("Acknowledged")
    number = burst(console)
    desk.clock.fast_forward(REFRESH_MS)
    expect(desk.locator(".alarms li")).to_have_count(4)
    assert places(desk)[:3] == before
    desk.wait_for_function(f"() => tones > {tones}")
    desk.get_by_role("button", name="Put it in order").click()
    expect(desk.locator(".alarms li").first).to_have_attribute("data-alarm", str(number))
    desk.locator(".alarms li a").first.click()

    questions = []
    desk.get_by_text("Close with a cause").click()
    desk.get_by_label("Cause").select_option("nothing_found")
    for answer in ("dismiss", "accept"):
        desk.once("dialog", lambda d, how=answer: (questions.append(d.message), getattr(d, how)()))
        with desk.expect_event("dialog"):
            desk.get_by_role("button", name="Close the alarm").click()
    expect(desk.locator("#state")).to_contain_text("Flow still high")
    assert ["still high" in question for question in questions] == [True, True]
    desk.wait_for_load_state()
    desk.get_by_role("button", name="Reopen the alarm").click()
    expect(desk.locator("#state")).to_contain_text("Acknowledged")
    desk.wait_for_load_state()
    desk.get_by_role("button", name="Assign").click()
    expect(desk.locator("#state")).to_contain_text("No contact: nothing sent")
    with Webhook() as hook:
        add_contact(console.state, "crew", hook.url, any_host=True)
        Notifier(console.site, console.state, lambda: console.now_s).step()
    desk.reload()
    expect(desk.locator("#history")).to_contain_text("Message delivered The job → crew (JSON)")

    phone = sign_in(url, "crew", PASSWORD, PHONE | IN_THE_STREET)
    phone.get_by_role("button", name="Accept").tap()
    expect(phone.locator("article header .tag")).to_have_text("Accepted")
    phone.wait_for_function("() => navigator.serviceWorker.controller")
    phone.evaluate("refresh()")
    phone.context.set_offline(True)
    phone.get_by_label("Note").fill("Split main, clamped.")
    phone.get_by_label("Photos").set_input_files(photo())
    phone.get_by_text("Position, kind, cost").tap()
    phone.get_by_role("button", name="Use my position").tap()
    expect(phone.get_by_label("Latitude")).to_have_value("43.486000")
    phone.get_by_label("Kind of leak").select_option("main")
    phone.get_by_label("Order number").fill("WO-17")
    phone.once("dialog", lambda question: question.accept())
    phone.get_by_role("button", name="Repaired").tap()
    expect(phone.locator("#kept .notice")).to_have_count(2)
    phone.reload()
    expect(phone.locator("#kept")).to_contain_text("Repaired: Split main, clamped.")
    expect(phone.get_by_role("alert")).to_contain_text("No contact with the server")
    operator, path = console.user("operator"), f"/api/v1/alarms/{number}"
    assert operator.get(path).json()["job"] == "accepted"

    # An hour later the signal returns, but the answer to the first try is lost.
    console.now_s += HOUR_S
    phone.clock.set_fixed_time(time.time() + HOUR_S)
    phone.route("**/report", lambda route: (route.fetch(), route.abort()), times=1)
    with phone.expect_event("requestfailed", lambda request: request.url.endswith("/report")):
        phone.context.set_offline(False)
    phone.reload()
    expect(phone.locator(".photos img")).to_be_visible()
    expect(phone.locator("#kept")).to_be_empty()
    expect(phone.get_by_text("No operator has seen it yet")).to_be_visible()
    alarm = operator.get(path).json()
    [report] = alarm["unseen_reports"]
    assert report["made_at"] == alarm["repaired_at"] < "2025-11-03T09:11" < report["time"]
    assert (alarm["record"]["accuracy_m"], alarm["record"]["order_number"]) == (8, "WO-17")

    desk.get_by_role("link", name="Crew reports").click()
    desk.get_by_role("button", name="Mark as seen").click()
    expect(desk.locator("#unseen-reports")).to_be_hidden()
    phone.reload()
    expect(phone.get_by_text("operator saw your report")).to_be_visible()
