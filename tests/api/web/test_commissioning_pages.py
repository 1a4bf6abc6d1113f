"""From the commissioning page to a meter that gives readings, in the browser."""

import re
from pathlib import Path

from playwright.sync_api import expect

import ingest.tables
from api.web.console_advice import for_the_console
from core.records import Reception
from simulators.encoder import Format, Transmitter
from tests.support.browser import PHONE
from tests.support.console import PASSWORD
from tests.support.servers import wait_for

KEY = bytes(range(16))


def test_a_heard_meter_is_added_corrected_and_removed_on_a_phone(console, url, sign_in):
    frame = Transmitter("70000999", Format.MODE_5, KEY).frame(12_345, 1)
    console.intake.writer.deliver([Reception(console.now_s, "tower", frame)])
    console.intake.drain()
    page = sign_in(url, "administrator", PASSWORD, PHONE)
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(f"{url}/commissioning")
    page.locator("#not_listed").get_by_role("link", name="70000999").click()
    page.get_by_label("District", exact=True).fill("North")
    page.get_by_label("Role").select_option("customer")
    page.get_by_role("button", name="Add the meter").click()
    expect(page.get_by_text("Edit the meter")).to_be_visible()
    page.wait_for_load_state()

    page.get_by_label("Key", exact=True).fill(KEY.hex())
    page.get_by_role("button", name="Save the meter").click()
    expect(page.get_by_label("New key")).to_have_value("")
    page.wait_for_load_state()
    assert console.meters().key("70000999") == KEY

    page.locator("#edit > details").evaluate("details => details.open = true")
    page.get_by_role("button", name="Remove from the list").click()
    expect(page).to_have_url(f"{url}/meters")
    assert console.meters().find("70000999") == []


def test_a_files_page_advises_in_its_own_fields(console):
    admin = console.user("administrator")
    table = b"time,East\n2025-11-01T00:00+01:00,2\n2025-11-01T01:00+01:00,3\n"
    file = admin.post("/api/v1/files", files={"file": ("a.csv", table)}, data={"content": "data"})
    path = f"/files/{file.json()['id']}"
    page = wait_for(lambda: "Has errors" in (text := admin.get(path).text) and text)
    assert "give “Unit”, such as L/s" in page and "If a table is ambiguous" in page
    assert "--unit" not in page


def test_every_option_in_the_table_readers_messages_has_a_field(console):
    source = "".join(map(Path.read_text, Path(ingest.tables.__file__).parent.glob("*.py")))
    assert re.findall(r"--[a-z]{3}", for_the_console(console.site.translator(), source)) == []
