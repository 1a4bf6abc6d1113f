"""Runs the demo: its history first, and then the service with a town that keeps sending."""

import secrets
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from threading import Event

from api.access.roles import Role
from api.access.users import add_user, list_users, set_password
from core.localtime import DAY_S, day_start_s, local_date
from core.settings.http import HttpSettings
from core.site import Site, load_site
from core.storage.database import open_state
from core.storage.locks import lock_data_dir
from core.storage.series import SeriesStore
from nightflow.commands._progress import progress_bar
from nightflow.demo.folder import Demo
from nightflow.demo.history import ADMINISTRATOR, CREW, OPERATOR, build_history
from nightflow.service.running import start_logging, stop_on_signal
from simulators.radio import Radio
from simulators.story import STORY_DAYS, write_site
from simulators.streets import Streets
from simulators.town import ZONE, Town

_LIVE_RADIO = Radio(loss=0.05, inlet_every_s=64, customer_every_s=900, slots=64, flawed=True)
# The town hands its telegrams straight to the service, as an upload does.
_RECEIVERS = "".join(
    f'[[receivers]]\nname = "{name}"\ntype = "http"\n' for name in _LIVE_RADIO.receivers
)
_USERS = {ADMINISTRATOR: Role.ADMINISTRATOR, OPERATOR: Role.OPERATOR, CREW: Role.CREW}
_USUAL_PORT = 8080
_BURST_AFTER_S = 30
_PRESSURE_EVERY_S = 15


def run_demo(folder: Path, kept: Demo | None, size: float, port: int | None) -> None:
    now_s, password = time.time(), secrets.token_urlsafe(9)
    demo = kept or Demo(day_start_s(local_date(now_s - STORY_DAYS * DAY_S, ZONE), ZONE), size)
    streets = Streets(town := demo.town())
    site = load_site(folder if kept else write_site(town, folder, _RECEIVERS, streets))
    from_s = demo.until_s or demo.start_s
    now_s = max(now_s, from_s + 1)  # the clock may have been set back

    def meanwhile() -> None:
        import_module("nightflow.service.serve")
        _let_users_in(site, password)

    label = f"Decoding {(now_s - from_s) // DAY_S:.0f} days of {len(town.meters):,} meters"
    with lock_data_dir(site.data_dir), progress_bar(label) as progress:
        build_history(site, town, now_s, progress, streets, demo.until_s, meanwhile)
        demo.until_s = now_s
        demo.save(folder)
    _serve(site, demo, streets, folder, port, password)


def _serve(
    site: Site, demo: Demo, streets: Streets, folder: Path, port: int | None, password: str
) -> None:
    from nightflow.service.serve import serving
    from simulators.outputs import send_live

    stop = stop_on_signal()
    with serving(site, _listener(port)) as services, ThreadPoolExecutor(1) as loggers:
        news = "The town keeps sending, and a main in {} has burst"
        if not demo.bursts_s or demo.town().leaks[-1].repaired_s < time.time():
            demo.bursts_s.append(time.time() + _BURST_AFTER_S)
            demo.save(folder)
            news = "The town keeps sending, and a main in {} is about to burst"
        town = demo.town()
        print(
            f"Ready at {services.site.http.base_url}\n"
            f"  user:     {ADMINISTRATOR} (or {OPERATOR}, or {CREW} for the phone page)\n"
            f"  password: {password}\n"
            f"{news.format(town.leaks[-1].district)}: watch the overview. Ctrl-C stops it.",
            flush=True,
        )
        start_logging()
        loggers.submit(_send_pressures, services.series, town, streets, stop)
        try:
            deliver = services.intake.writer.deliver
            demo.until_s = send_live(town, _LIVE_RADIO, demo.until_s or 0, deliver, stop)
            demo.save(folder)
        finally:
            stop.set()


def _let_users_in(site: Site, password: str) -> None:
    """No password is stored in plain text, so a resumed demo gives its users a new one."""
    with open_state(site.data_dir) as state:
        present = {user.name for user in list_users(state)}
        for name, role in _USERS.items():
            if name in present:
                set_password(state, name, password)
            else:
                add_user(state, name, role, password)


def _listener(port: int | None) -> socket.socket:
    from nightflow.service.serve import listen, listen_nearby

    if port is None:
        return listen_nearby(HttpSettings(port=_USUAL_PORT))
    return listen(HttpSettings(port=port))


def _send_pressures(series: SeriesStore, town: Town, streets: Streets, stop: Event) -> None:
    while True:
        series.samples.append(streets.samples(town, [time.time()]))
        if stop.wait(_PRESSURE_EVERY_S):
            return
