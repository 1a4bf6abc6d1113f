"""From `nightflow serve` in an empty folder to the first balance."""

import os
import re
import subprocess
import time
import tomllib
from datetime import date
from functools import partial

import httpx
import pytest
from playwright.sync_api import expect

from core.localtime import HOUR_S
from core.site import load_site
from ingest.pipeline.reception_status import outcome_totals
from ingest.receivers.drivers import build_driver
from nightflow.new_site import file_for_new_site, write_new_site
from nightflow.service.serve import serving
from simulators.radio import Radio
from simulators.receivers.sticks import STICKS
from simulators.receivers.terminal import PluggedStick
from simulators.town import District, Town
from tests.support.browser import DESKTOP, PATIENCE_MS, PHONE
from tests.support.command import nightflow, running
from tests.support.console import PASSWORD
from tests.support.inboxes import Mailbox
from tests.support.servers import wait_for

pytestmark = pytest.mark.slow


def test_only_an_empty_folder_gets_a_new_site(tmp_path):
    (tmp_path / "serve.log").touch()
    assert file_for_new_site(tmp_path) == tmp_path / "site.toml"
    assert file_for_new_site(tmp_path / "absent" / "site.toml") is None
    (tmp_path / "site.toml").touch()
    refused = nightflow("serve", "--site", tmp_path / "stie.toml", check=False)
    assert refused.stderr == f"nightflow: {tmp_path}/stie.toml: No such file or directory\n"


def test_serve_in_an_empty_folder_prints_the_link(tmp_path):
    with running(
        "serve", "--site", tmp_path, "--port", 0, stdout=subprocess.PIPE, text=True
    ) as run:
        link = next(line.strip() for line in run.stdout if "http" in line)
        assert "Start the set-up" in httpx.get(link, timeout=120).text
    assert link.startswith(load_site(tmp_path).http.base_url)


def picture(page, name):
    """Set NIGHTFLOW_TEST_PICTURES to a folder to look at the pages."""
    if folder := os.environ.get("NIGHTFLOW_TEST_PICTURES"):
        for size, device in (("phone", PHONE), ("desktop", DESKTOP)):
            page.set_viewport_size(device["viewport"])
            page.screenshot(path=f"{folder}/{name}-{size}.png", full_page=True)


def press(page, name):
    """A button or link that loads a page."""
    with page.expect_navigation():
        page.locator("main").get_by_text(name, exact=True).and_(page.locator("a, button")).click()


def test_the_set_up_leads_to_the_simulators_balance(tmp_path, chromium, monkeypatch, capsys):
    hour_s = int(time.time() // HOUR_S - 2) * HOUR_S
    town = Town(hour_s, (District("Centre", 4, 0.75),))
    # A stick's telegrams are dated on arrival. The test sets that clock, so as not to wait an hour.
    clock = {"now_s": hour_s}
    driver = partial(build_driver, clock=lambda: clock["now_s"])
    monkeypatch.setattr("nightflow.service.receivers.build_driver", driver)
    write_new_site(tmp_path / "site.toml", "UTC", {"port": 0})
    with (
        Mailbox() as mailbox,
        PluggedStick(STICKS["im871a"](), tmp_path / "stick") as plugged,
        serving(load_site(tmp_path)) as services,
        chromium.new_context(**DESKTOP) as window,
    ):
        page, faults = window.new_page(), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(link := re.search(r"http\S+", capsys.readouterr().out)[0])
        page.get_by_label("User name").fill("anna")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_label("The same again").fill(PASSWORD)
        picture(page, "0-start")
        press(page, "Start the set-up")
        assert window.request.get(link).status == 404

        page.get_by_role("combobox", name="Time zone").fill("Europe/Rome")
        press(page, "Save")
        expect(page.locator("#clock")).to_contain_text("in Europe/Rome")
        picture(page, "1-site")
        press(page, "Next step")

        rows = "".join(f"{one.meter_id},{one.district},{one.role}\n" for one in town.meters)
        page.get_by_label("Or paste the rows").fill(f"meter_id,district,role\n{rows}")
        picture(page, "2-meters")
        press(page, "Preview the list")
        picture(page, "2-preview")
        press(page, "Replace the meter list")
        wait_for(lambda: len(services.meters()) == 5)
        page.goto(link.partition("/start")[0])  # it resumes at the first step that is not done

        keys = [f"{one.meter_id},{one.key.hex()}" for one in town.meters if one.key]
        file = {"name": "keys.csv", "mimeType": "text/csv", "buffer": "\n".join(keys).encode()}
        page.get_by_label("Key file").set_input_files(file)
        page.get_by_role("button", name="Add keys").click()
        expect(page.locator("output")).to_have_text(f"Keys for listed meters: {len(keys)}.")
        picture(page, "3-keys")
        press(page, "Next step")

        page.get_by_label("Name", exact=True).fill("roof")
        page.get_by_role("combobox", name="Port").select_option("stick")
        press(page, "Add")
        wait_for(lambda: plugged.stick.ready)
        for turn in (0, 1):
            clock["now_s"] = time_s = hour_s + turn * HOUR_S
            for heard in Radio(("roof",), loss=0).receptions(town, time_s, time_s + 1):
                plugged.hear(heard.frame)
            wait_for(lambda n=5 + 5 * turn: sum(outcome_totals(services.state).values()) >= n)
        expect(page.locator("#receivers")).to_contain_text("Receiving")
        expect(page.locator("#count-heard")).to_have_text("5")
        picture(page, "4-receiver")
        press(page, "Next step")

        page.get_by_text("Make the address for e-mail").click()
        page.get_by_label("Send to").fill("control@example.org")
        page.get_by_label("Sender").fill("nightflow@example.org")
        page.get_by_label("Mail server").fill(re.search(r"//([^?]+)", mailbox.url(""))[1])
        page.get_by_label("Encryption").select_option("insecure")
        picture(page, "5-mail")
        press(page, "Add")
        page.get_by_role("button", name="Send a test message").click()
        expect(page.locator("output")).to_contain_text(": delivered.")
        assert any("Test message" in mail["Subject"] for _, mail in mailbox.mails)
        picture(page, "5-recipients")
        press(page, "Next step")

        truth = town.truth(hour_s + HOUR_S).loc["Centre", hour_s]
        expected = [f"{truth[name]:.3f}" for name in ("inflow_m3", "consumption_m3", "loss_m3")]
        expect(page.locator("#balances tbody td")).to_have_text(expected)
        picture(page, "6-balance")
    assert faults == []


def test_a_form_sends_what_was_changed_and_nothing_else(console, url, sign_in):
    page = sign_in(f"{url}/settings/savings", "administrator", PASSWORD)
    before = tomllib.loads(console.site.file.read_text())["savings"]
    page.get_by_label("Electricity price per kWh").fill("0.21")
    page.locator("[data-name=pumping]").get_by_label("There is none").check()
    changes = page.locator("[data-name=changes]")
    changes.get_by_role("button", name="Add a row").click()
    changes.get_by_label("From").fill("2026-01-01")
    changes.locator("[data-name=purchase]").get_by_role("button", name="Add a row").click()
    changes.get_by_label("Name").fill("river")
    changes.get_by_label("Price per m³").fill("0.4")
    picture(page, "savings")
    press(page, "Save")
    change = {"since": date(2026, 1, 1), "purchase": [{"name": "river", "price_per_m3": 0.4}]}
    added = {"electricity_price": 0.21, "pumping": [], "changes": [change]}
    assert tomllib.loads(console.site.file.read_text())["savings"] == before | added

    page.goto(f"{url}/settings/districts/North")
    page.get_by_label("Target pressure").fill("30")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".problem")).to_contain_text("needs a pressure_m above it")
    page.get_by_text("More settings").click()
    page.get_by_label("Pressure in each").fill("40,5 " * 24)
    picture(page, "district")
    press(page, "Save")
    assert console.site.district("North").pressure_profile_m == (40.5,) * 24
