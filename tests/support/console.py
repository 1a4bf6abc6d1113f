"""A small simulated town behind the real application, with a user or token of every role."""

import csv
import shutil
import socket
import threading
from contextlib import ExitStack
from datetime import datetime
from unittest.mock import patch

import pytest
import uvicorn
from argon2 import PasswordHasher
from fastapi.testclient import TestClient

from analytics.alarms.reconcile import reconcile
from analytics.jobs.compute import compute
from api.access.logins import begin_login, login_caller
from api.access.middleware import CSRF_HEADER, LOGIN_COOKIE
from api.access.roles import USER_ROLES, Role
from api.access.tokens import add_token
from api.access.users import add_user
from api.app import create_app
from api.services import Health, Services
from core.alarms import Finding, Kind, Severity
from core.localtime import DAY_S, HOUR_S
from core.messages import Message
from core.meters.list_file import MeterSource
from core.settings.live import LiveSettings
from core.site import load_site
from core.storage.database import open_state
from core.storage.stores import open_series
from ingest.pipeline.importer import import_receptions
from ingest.pipeline.intake import Intake
from nightflow.site_check import edit_errors
from simulators.radio import Radio, log_line
from simulators.town import ZONE, District, Town

PASSWORD = "correct horse"
HOSTILE = """=1+1/<img src=x onerror="alert('%{x}')"></script>&amp;{{7*7}}?#"""
START_S = int(datetime(2025, 10, 13, tzinfo=ZONE).timestamp())
END_S = int(datetime(2025, 11, 3, 9, tzinfo=ZONE).timestamp())  # past the autumn clock change
NORTH_LEAKAGE_M3H, HOSTILE_LEAKAGE_M3H = 0.5, 2.0
TOWN = Town(
    START_S,
    (District("North", 3, NORTH_LEAKAGE_M3H), District(HOSTILE, 3, HOSTILE_LEAKAGE_M3H, "North")),
)
INLET, CUSTOMER = "60000001", "70000001"
LEAK_ALARM, HOSTILE_ALARM, CUSTOMER_ALARM = 1, 2, 3
PRICE_PER_M3 = 0.5
SETTINGS = f"""timezone = "Europe/Rome"
meters = "meters.csv"
[savings]
baseline = [2025-10-14, 2025-10-20]
purchase = [{{ name = "dam", price_per_m3 = {PRICE_PER_M3}, share = 1.0 }}]
"""


def write_meters(path, meters, keys=True):
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["meter_id", "key", "district", "role", "from_district", "address"])
        for m in meters:
            key = m.key.hex() if m.key and keys else ""
            table.writerow([m.meter_id, key, m.district, m.role, m.from_district, HOSTILE])
    return path


def telegram_log(town, start_s, end_s):
    heard = Radio(("tower",)).receptions(town, start_s, end_s)
    return "".join(log_line(reception) + "\n" for reception in heard).encode()


class Console:
    """The application over the site in a folder. Tests move `now_s` and set `health`."""

    _router = None

    def __init__(self, folder):
        self.folder = folder
        self.now_s = END_S + 600.0
        self.health = Health()
        self.computes_asked = 0
        self.site = load_site(folder)
        self.meters = MeterSource(self.site)
        self._stack = enter = ExitStack()
        self.state = enter.enter_context(open_state(self.site.data_dir))
        self.series = enter.enter_context(open_series(self.site))
        parts = (self.site, self.state, self.series, self.meters)
        self.intake = enter.enter_context(Intake(*parts, lambda: self.now_s))
        self.settings = LiveSettings(self.site, self.state, lambda: self.now_s, edit_errors)
        self.settings.follow(self._ask_for_compute)
        self.app = create_app(
            Services(
                *parts,
                self.intake,
                self.settings,
                clock=lambda: self.now_s,
                health=lambda: self.health,
                metrics=lambda: b"nightflow_up 1\n",
                request_compute=self._ask_for_compute,
            )
        )
        # Routes hold no state, and FastAPI takes longer to prepare them than most tests run.
        Console._router = self.app.router = Console._router or self.app.router
        enter.enter_context(TestClient(self.app))  # runs the application's lifespan

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _ask_for_compute(self):
        self.computes_asked += 1

    def compute(self):
        compute(self.site, self.state, self.series, self.meters(), self.now_s)

    def stranger(self, **options):
        return TestClient(self.app, follow_redirects=False, **options)

    def user(self, name):
        """A browser that has signed in. The users are named after their roles."""
        secret = begin_login(self.state, name, self.now_s, 12 * HOUR_S)
        csrf = login_caller(self.state, secret, self.now_s).csrf
        return self.stranger(cookies={LOGIN_COOKIE: secret}, headers={CSRF_HEADER: csrf})

    def token(self, role, name=None, days=None):
        secret = add_token(self.state, name or f"{role} token", Role(role), self.now_s, days)
        return self.stranger(headers={"Authorization": f"Bearer {secret}"})


def _raise(console, district, kind, subject=""):
    finding = Finding(
        district=district,
        kind=kind,
        severity=Severity.HIGH,
        started_s=END_S - 2 * DAY_S,
        raised_s=END_S - DAY_S,
        evidence=Message("Water is lost in {district}.", {"district": district}),
        flow_m3h=1.5,
        volume_m3=72.0,
        subject=subject,
    )
    reconcile(console.state, district, [kind], [finding], START_S, console.now_s)


@pytest.fixture(scope="session")
def console_site(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp() / "console-site"
    if folder.exists():  # each folder of tests imports this fixture anew
        return folder
    folder.mkdir()
    (folder / "site.toml").write_text(SETTINGS)
    write_meters(folder / "meters.csv", TOWN.meters)
    with Console(folder) as console:
        import_receptions(console.intake, Radio(("tower",)).receptions(TOWN, START_S, END_S + 1))
        console.compute()
        _raise(console, "North", Kind.LEAK)
        _raise(console, HOSTILE, Kind.BURST)
        _raise(console, "North", Kind.CUSTOMER_LEAK, CUSTOMER)
        # A hash carries its cost, so these users also sign in at once.
        with patch("api.access.users._HASHER", PasswordHasher(1, 8, 1)):
            for role in USER_ROLES:
                add_user(console.state, role, role, PASSWORD)
    return folder


@pytest.fixture
def console(console_site, tmp_path):
    with Console(shutil.copytree(console_site, tmp_path / "site")) as made:
        yield made


@pytest.fixture
def new_console(tmp_path):
    """A site with no meters, data or users."""
    (tmp_path / "site.toml").write_text('timezone = "Europe/Rome"')
    with Console(tmp_path) as made:
        yield made


@pytest.fixture
def url(console):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(console.app, log_config=None, lifespan="off"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()
