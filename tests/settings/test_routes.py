"""Changing the settings through the API."""

import logging
import stat
import tomllib
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from api.access.users import list_users
from core.localtime import DAY_S
from core.site import load_site
from simulators.receivers.sticks import STICKS
from simulators.receivers.terminal import PluggedStick
from tests.support.console import HOSTILE, PRICE_PER_M3, TOWN, Console, write_meters
from tests.support.inboxes import Webhook

pytestmark = pytest.mark.slow

API = "/api/v1/settings"
SECRET = "hunter2hunter2"
BROKER = {"name": "city", "type": "mqtt", "url": "mqtt://127.0.0.1:1", "username": "u"}


@pytest.fixture
def admin(console):
    return console.user("administrator")


def text(console):
    return console.site.file.read_text()


def append(console, settings):
    console.site.file.write_text(f"{text(console)}\n{settings}\n")
    console.settings.reload()


def test_a_tariff_is_written_applied_and_recorded(console, admin):
    append(console, "# Ask Anna about the dam")
    before = admin.get("/api/v1/savings").json()
    purchase = [{"name": "dam", "price_per_m3": 3 * PRICE_PER_M3}]
    assert admin.patch(f"{API}/savings", json={"values": {"purchase": purchase}}).status_code == 204
    after = admin.get("/api/v1/savings").json()
    assert before["total"]["net_money"]
    assert after["total"]["net_money"] == pytest.approx(3 * before["total"]["net_money"], rel=0.01)
    assert "# Ask Anna" in text(console) and load_site(console.folder) == console.site
    [change] = admin.get("/api/v1/setting-changes").json()["items"]
    assert (change["changed_by"], change["setting"]) == ("administrator", "savings.purchase")
    assert "0.5" in change["before"] and "1.5" in change["after"]
    admin.patch(f"{API}/savings", json={"values": {"baseline": ["2025-10-15", "2025-10-19"]}})
    assert tomllib.loads(text(console))["savings"]["baseline"][0] == date(2025, 10, 15)


def test_a_districts_data_is_changed_and_a_run_is_asked_for(console, admin):
    asked = console.computes_asked
    values = {"values": {"night_use_m3h": 0.123}}
    assert admin.patch(f"{API}/districts/North", json=values).status_code == 204
    assert admin.patch(f"{API}/districts/Nort", json=values).status_code == 404
    assert admin.post(f"{API}/districts", json=values | {"entry": HOSTILE}).status_code == 201
    assert console.computes_asked == asked + 2
    assert load_site(console.folder).district(HOSTILE).night_use_m3h == 0.123
    assert admin.delete(f"{API}/districts/North").status_code == 204
    assert list(console.site.districts) == [HOSTILE]


def test_another_time_zone_moves_the_nights(console, admin):
    def hours():
        nights = admin.get("/api/v1/nights", params={"district": "North"}).json()["items"]
        return {one["date"]: one["mnf_m3h"] for one in nights}

    before = hours()
    admin.patch(f"{API}/site", json={"values": {"timezone": "Asia/Tokyo"}})
    console.compute()
    # Midnight to five in Tokyo is the evening peak in Rome.
    assert hours()["2025-10-30"] > before["2025-10-30"]
    assert admin.get("/api/v1/health").json()["data_until"].endswith("+09:00")


REFUSED = [
    ("PATCH", "site", {"timezone": "Rome"}, "not a time zone"),
    ("PATCH", "site", {"timezone": None}, "required"),
    ("PATCH", "site", {"name": "${HOME}"}, "environment variable"),
    ("PATCH", "site", {"name": "a\nb"}, "one line"),
    ("PATCH", "site", {"meters": "other.csv"}, "no such setting"),
    ("PATCH", "http", {"port": 1}, "only in the site file"),
    ("PATCH", "retention", {"journal_days": 1}, "path.section"),
    ("PATCH", "scada", {"url": "mqtts://127.0.0.1:1", "ca_file": "x"}, "only in the site file"),
    ("PATCH", "map", {"tiles": "https://x; script-src */{z}{x}{y}"}, "give an address like"),
    ("PATCH", "audit", {"billed": "meters.csv"}, "only in the site file"),
    ("PATCH", "audit", {"energy": {"table": "meters.csv"}}, "only in the site file"),
    ("PATCH", "savings", {"baseline": ["2025-02-01", "2025-01-01"]}, "after the last"),
    ("PATCH", "savings", {"pumping": [{"name": "a"}]}, "Pumping stages, 1, Energy"),
    ("PATCH", "districts/North", {"people": 10**400}, "15 digits"),
    ("PATCH", "districts/North", {"people": -1}, "People: it should"),
    ("PATCH", "contacts", {"mail": "syslog://x/{address}"}, "only in the file"),
    ("PATCH", "receivers/radio", {"command": "true"}, "only in the site file"),
    ("PATCH", "receivers/radio", {"type": "http"}, "add a new one"),
    ("POST", "receivers", {"name": "a", "type": "sdr", "command": "true"}, "only in the site"),
    ("POST", "receivers", {"name": "a", "type": "folder", "path": "."}, "only in the site"),
    ("POST", "receivers", {"name": "a", "type": "cul", "port": "meters.csv"}, "were found"),
    ("POST", "receivers", {"name": "radio", "type": "http"}, "2 receivers are named"),
    ("POST", "receivers", BROKER | {"ca_file": "meters.csv"}, "only in the site file"),
    ("POST", "receivers", BROKER | {"url": f"http://u:{SECRET}@x"}, "Broker's address (url)"),
    ("POST", "notify", {"url": f"https://example.org/{SECRET}"}, "write jsons://"),
    ("POST", "notify", {"url": "syslog://"}, "only in the file"),
    ("POST", "notify", {"url": f"slack://{SECRET}/b/c?template=meters.csv"}, "only in the file"),
    ("POST", "notify", {"url": f"tgram://{SECRET}"}, "check its host"),
]


def test_a_bad_edit_is_refused_with_its_cause_and_changes_nothing(console, admin):
    append(console, f'[[receivers]]\nname = "radio"\ntype = "sdr"\ncommand = "echo {SECRET}"')
    before, asked = text(console), console.computes_asked
    for method, place, values, cause in REFUSED:
        answer = admin.request(method, f"{API}/{place}", json={"values": values})
        assert answer.status_code == 422 and cause in answer.json()["detail"], (values, answer.text)
        assert SECRET not in answer.text
    assert (text(console), console.computes_asked) == (before, asked)
    assert SECRET not in admin.get("/settings/receivers/radio").text


def test_secrets_never_come_back_or_follow_a_new_address(console, admin, caplog):
    caplog.set_level(logging.INFO)
    additions = [
        ("receivers", {"values": BROKER | {"password": SECRET}}),
        ("notify", {"values": {"url": f"json://u:{SECRET}@127.0.0.1:1/{SECRET}"}}),
        ("sensors", {"entry": "P1", "values": {"key": "AB" * 16}}),
    ]
    seen = [admin.post(f"{API}/{section}", json=body).text for section, body in additions]
    city = f"{API}/receivers/city"
    assert admin.patch(city, json={"values": {"topic": "a/#"}}).status_code == 204
    assert console.site.receivers[0].password.get_secret_value() == SECRET
    moved = {"url": "mqtt://127.0.0.1:2"}
    assert "type it again" in admin.patch(city, json={"values": moved}).text
    assert console.site.receivers[0].address == "127.0.0.1:1"
    for place in ("receivers", "notify", "sensors"):
        seen += [admin.get(f"{API}/{place}").text, admin.get(f"/settings/{place}").text]
    for place in ("receivers/city", "notify/1", "sensors/P1", "changes"):
        seen += [admin.get(f"/settings/{place}").raise_for_status().text]
    seen += [admin.get("/api/v1/setting-changes").text, caplog.text]
    assert not [one for one in "\n".join(seen).split("\n") if SECRET in one or "AB" * 16 in one]
    assert not console.site.file.stat().st_mode & stat.S_IROTH
    assert admin.patch(city, json={"values": moved | {"password": None}}).status_code == 204
    assert console.site.receivers[0].password is None


def test_scada_is_switched_on_and_off_and_its_login_never_comes_back(console, admin):
    def patch(**values):
        return admin.patch(f"{API}/scada", json={"values": values})

    assert admin.delete(f"{API}/scada").status_code == 404
    assert patch(url=f"mqtt://u:{SECRET}@127.0.0.1:1", password=SECRET).status_code == 204
    assert console.site.scada.address == "127.0.0.1:1"
    for path in (f"{API}/scada", "/settings/scada", "/api/v1/setting-changes"):
        assert SECRET not in admin.get(path).raise_for_status().text
    assert "type it again" in patch(url="mqtt://127.0.0.1:2").text
    assert admin.delete(f"{API}/savings").status_code == 404
    assert admin.delete(f"{API}/scada").status_code == 204
    assert console.site.scada is None and "scada" not in text(console)


def test_two_administrators_do_not_overwrite_each_other(console, admin):
    for port in (1, 2):
        admin.post(f"{API}/notify", json={"values": {"url": f"json://127.0.0.1:{port}"}})
    version = {"version": admin.get(f"{API}/notify").json()["items"][0]["version"]}
    assert admin.delete(f"{API}/notify/1", params=version).status_code == 204
    assert admin.delete(f"{API}/notify/1", params=version).status_code == 409

    def add(number):
        return admin.post(f"{API}/sensors", json={"entry": f"P{number}", "values": {}}).status_code

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(add, range(8))) == {201}
    assert len(load_site(console.folder).sensors) == 8


def test_an_edit_in_the_file_is_kept_and_a_faulty_file_is_left_alone(console, admin):
    console.site.file.write_text('name = "By hand"\n' + text(console))
    admin.patch(f"{API}/site", json={"values": {"language": "en"}})
    changes = admin.get("/api/v1/setting-changes").json()["items"]
    assert [(one["setting"], one["changed_by"]) for one in changes] == [
        ("language", "administrator"),
        ("name", None),
    ]
    append(console, "curency = 1")
    assert admin.patch(f"{API}/site", json={"values": {"name": "x"}}).status_code == 422
    assert "is it currency?" in admin.get(API).json()["problem"]
    assert "is it currency?" in admin.get("/settings").text


def test_a_stick_is_chosen_from_the_ports_found(console, admin):
    with PluggedStick(STICKS["cul"](), console.folder / "stick"):
        assert admin.get("/api/v1/serial-ports").json()["items"][0]["port"] == "stick"
        values = {"name": "roof", "type": "im871a", "port": "stick"}
        assert admin.post(f"{API}/receivers", json={"values": values}).status_code == 201
    unplugged = {"values": values | {"type": "cul"}}
    assert admin.patch(f"{API}/receivers/roof", json=unplugged).status_code == 204


def test_a_test_message_says_whether_it_was_delivered(admin):
    with Webhook() as hook:
        admin.post(f"{API}/notify", json={"values": {"url": hook.url}})
        assert admin.post("/api/v1/routes/1/test").json()["delivered"]
        hook.refusing.add("/")
        assert "not delivered" in admin.post("/api/v1/routes/1/test").json()["report"]
    assert hook.titles() == ["Test message"]


def test_uploaded_keys_are_matched_used_and_can_be_withdrawn(tmp_path):
    (tmp_path / "site.toml").write_text('timezone = "UTC"\nmeters = "meters.csv"')
    write_meters(tmp_path / "meters.csv", TOWN.meters, keys=False)
    meter = next(one for one in TOWN.meters if one.key)
    with Console(tmp_path) as console:
        admin = console.token("administrator")

        def upload(content):
            return admin.post("/api/v1/key-files", files={"file": ("maker.txt", content)})

        faulty = upload(f"meter_id,key\n1,{meter.key.hex()[:-1]}")
        assert "maker.txt" in faulty.text and meter.key.hex()[:-1] not in faulty.text
        added = upload(f"{meter.meter_id} {meter.key.hex()}\n99 {'AB' * 16}").json()
        assert (added["matched"], added["unlisted"], added["overruled"]) == (1, 1, 0)
        wrong = upload(f"{meter.meter_id};{'CD' * 16}").json()["name"]
        assert console.meters().key(meter.meter_id) == b"\xcd" * 16
        assert admin.delete(f"/api/v1/key-files/{wrong}").status_code == 204
        assert console.meters().key(meter.meter_id) == meter.key
        assert stat.S_IMODE((tmp_path / wrong).stat().st_mode) == 0o600


def test_the_first_link_works_once(new_console):
    client, path = new_console.stranger(), new_console.app.state.first_link.path
    form = {"username": "anna", "password": SECRET, "again": SECRET}
    for other in ("/setup/start", path[:-1], "/setup/start?token=é"):
        assert client.get(other).status_code == client.post(other, data=form).status_code == 404
    assert "differ" in client.post(path, data=form | {"again": "other"}).text
    new_console.now_s += DAY_S + 1
    assert client.get(path).status_code == 404
    new_console.now_s -= 2
    assert client.post(path, data=form).status_code == 303
    assert client.get("/setup").status_code == 200
    assert client.post(path, data=form | {"username": "eve"}).status_code == 404
    assert [user.name for user in list_users(new_console.state)] == ["anna"]


def test_a_site_with_an_administrators_token_has_no_first_link(new_console):
    new_console.token("administrator")
    assert new_console.stranger().get(new_console.app.state.first_link.path).status_code == 404
