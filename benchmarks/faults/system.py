"""The whole system on loopback: its settings, its processes, and the links between them."""

import asyncio
import os
import shutil
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from analytics.store import runs
from benchmarks.faults.feed import Feed
from benchmarks.faults.links import Link
from benchmarks.faults.parts import Log, Part, build_clock
from benchmarks.faults.town import RECEIVERS
from core.storage.database import open_state
from simulators.story import write_site
from simulators.town import ZONE, Town
from tests.support.inboxes import Webhook
from tests.support.servers import Influx, Mosquitto, free_port, listens

WORKERS = ("north", "south")
# Shorter than in deploy/, in proportion to the time between two faults.
_AUTOSAVE_S, _KEEP_SENT_S = 1, 5


class System:
    def __init__(self, folder: Path, town: Town, hook: Webhook, log: Log) -> None:
        self.folder, self.town, self.hook, self.log = folder, town, hook, log
        self.influx = Influx(folder / "influx")
        self.broker = Mosquitto(
            folder / "broker", f"allow_anonymous true\nautosave_interval {_AUTOSAVE_S}"
        )
        self.feed = Feed(folder / "gateway")
        self.offset_s = 0  # of the true time of the town, from the machine's
        self.http_port = free_port()
        nightflow = [sys.executable, "-m", "nightflow"]
        commands: dict[str, list[object]] = {
            "broker": [_program("mosquitto"), "-c", folder / "broker" / "mosquitto.conf"],
            "influx": [_program("influxd"), "-config", folder / "influx" / "influxdb.conf"],
            "gateway": [*nightflow, "gateway", "--site", folder / "gateway"],
            "service": [*nightflow, "serve", "--site", folder / "service"],
        }
        for name in WORKERS:
            commands[name] = [*nightflow, "worker", "--site", folder / name, "--name", name]
        clock = build_clock(folder)
        self.parts = {name: Part(name, words, clock, log) for name, words in commands.items()}
        self.parts["gateway"].when_ended = self.feed.resume
        ports = {"broker": self.broker.port, "influx": self.influx.port}
        self.links = {("service", "webhook"): Link("service", None, int(hook.url.split(":")[2]))}
        for client in ("gateway", "service", *WORKERS):
            for server in ("broker",) if client == "gateway" else ports:
                link = self.links[client, server] = Link(client, self.parts[server], ports[server])
                link.ends.append(self.parts[client])

    def now_s(self) -> float:
        return time.time() + self.offset_s

    def set_time(self, now_s: float) -> None:
        """InfluxDB keeps the machine's time, because Go programs ignore preloaded libraries."""
        self.offset_s = round(now_s - time.time())
        for part in self.parts.values():
            part.set_clock(self.offset_s)

    def data_dirs(self) -> list[Path]:
        workers = [self.folder / name / "data" / "workers" / name for name in WORKERS]
        return [self.folder / "service" / "data", *workers]

    def write_site(self, name: str, influx_port: int, more: str = "") -> Path:
        influx = f'[influxdb]\nurl = "http://127.0.0.1:{influx_port}"\n'
        return write_site(self.town, self.folder / name, influx + more)

    def write_settings(self) -> None:
        def port(client: str, server: str) -> int:
            return self.links[client, server].port

        for name in ("service", *WORKERS):
            settings = (
                '[[receivers]]\nname = "city"\ntype = "mqtt"\nshared_group = "nightflow"\n'
                f'url = "mqtt://127.0.0.1:{port(name, "broker")}"\n'
                f'[[notify]]\nurl = "json://127.0.0.1:{port("service", "webhook")}"\n'
                f"[http]\nport = {self.http_port}\n[reports]\nmonthly = false\n"
            )
            self.write_site(name, port(name, "influx"), settings)
        (self.folder / "gateway" / "site.toml").write_text(
            f'timezone = "{ZONE.key}"\n[uplink]\nkeep_sent_seconds = {_KEEP_SENT_S}\n'
            f'url = "mqtt://127.0.0.1:{port("gateway", "broker")}"\n'
            + "".join(
                f'[[receivers]]\nname = "{name}"\ntype = "sdr"\npipe = "{name}"\n'
                for name in RECEIVERS
            )
        )

    async def compute(self, longest_s: float) -> bool:
        """Have the service compute now, by renaming the site. Return whether it did so in time."""
        path = self.folder / "service" / "site.toml"
        draft, rest = path.with_suffix(".new"), path.read_text().partition("\n")[2]
        draft.write_text(f'name = "Town {time.monotonic_ns()}"\n{rest}')
        with open_state(self.data_dirs()[0]) as state:
            before = runs.progress(state)
            draft.replace(path)
            return await until(lambda: runs.progress(state) != before, longest_s)

    def has_subscribed(self) -> bool:
        sessions = [path for one in self.data_dirs() for path in one.glob("receivers/*.json")]
        return sum("topic" in path.read_text() for path in sessions) == len(self.data_dirs())


@asynccontextmanager
async def running(folder: Path, town: Town, now_s: float) -> AsyncIterator[System]:
    """Everything that the parts print goes to the file `log`, together with the faults."""
    folder.mkdir(parents=True)
    began_s = time.monotonic()
    async with AsyncExitStack() as stack:
        file = stack.enter_context((folder / "log").open("w", buffering=1))

        def log(name: str, line: str) -> None:
            print(f"{time.monotonic() - began_s:7.2f} {name:8} {line}", file=file)

        system = System(folder, town, stack.enter_context(Webhook()), log)
        for link in system.links.values():
            await link.listen()
            stack.callback(link.close)
        system.write_settings()
        system.set_time(now_s)
        for name, part in system.parts.items():
            stack.push_async_callback(cancel, asyncio.create_task(part.keep_running()))
            if name == "influx":
                await until(lambda: listens(system.influx.port), 120)
        if not await until(system.has_subscribed, 120):
            raise SystemExit(f"The system did not start; see {folder / 'log'}")
        yield system


async def until(condition: Callable[[], object], longest_s: float, every_s: float = 1) -> bool:
    deadline_s = time.monotonic() + longest_s
    while not condition():
        if time.monotonic() > deadline_s:
            return False
        await asyncio.sleep(every_s)
    return True


async def cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()


def _program(name: str) -> str:
    if path := shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin"):
        return path
    raise SystemExit(f"{name} is not installed; `make test` installs it")
