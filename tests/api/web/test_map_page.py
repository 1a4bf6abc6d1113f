from playwright.sync_api import expect

from tests.support.browser import PHONE
from tests.support.console import HOSTILE, PASSWORD
from tests.support.maps import DISTRICTS, place_meters


def test_the_map_appears_after_an_upload_and_works_on_a_phone(console, url, sign_in):
    page = sign_in(url, "administrator", PASSWORD, PHONE)
    page.wait_for_function("() => document.querySelector('site-map').map")
    expect(page.get_by_role("heading", name="Map")).to_be_hidden()

    page.goto(f"{url}/files")
    file = {"name": "dma.geojson", "mimeType": "application/geo+json", "buffer": DISTRICTS}
    page.get_by_label("GeoJSON file").set_input_files(file)
    page.get_by_role("button", name="Add to the map").tap()
    expect(page.get_by_text("Districts found: 2")).to_be_visible()

    place_meters(console)
    page.goto(url)
    expect(page.locator(".map-marks > *")).to_have_count(8)
    areas = page.locator(".map-shapes .map-area")
    north, east = (areas.filter(has_text=name) for name in ("North", "img src"))
    east.tap(position={"x": 20, "y": 20})
    expect(page.locator(".map-note a")).to_have_text(HOSTILE)
    assert page.locator("site-map img").count() == 0
    before = north.bounding_box()
    assert before["x"] < east.bounding_box()["x"]
    assert 1.3 < before["height"] / before["width"] < 1.45, "1 / cos(43.5°) is 1.38"
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

    page.get_by_role("button", name="Customers' meters").tap()
    expect(page.locator(".map-marks > *")).to_have_count(2)
    scale = page.locator(".map-scale")
    expect(scale).to_have_text("500 m")
    page.get_by_role("button", name="Zoom in").tap()
    expect(scale).to_have_text("200 m")
