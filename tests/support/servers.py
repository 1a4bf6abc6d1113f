"""Real Mosquitto and InfluxDB servers on free loopback ports."""

import os
import shutil
import signal
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar

T = TypeVar("T")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_for(condition: Callable[[], T], what: str = "the condition", timeout_s: float = 120) -> T:
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class _Server:
    """Can be stopped and started again on the same port and files."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = free_port()
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _spawn(self, program: str, *arguments: str) -> None:
        path = shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin")
        assert path, f"{program} is not installed; `make test` installs it"
        with (self.folder / "server.log").open("ab") as log:
            process = self.process = subprocess.Popen([path, *arguments], stdout=log, stderr=log)
        wait_for(lambda: listens(self.port) or process.poll() is not None, program)
        assert process.poll() is None, (self.folder / "server.log").read_text()

    def stop(self) -> None:
        if self.process is not None:
            self.process.terminate()
            self.process.wait()
            self.process = None


class Mosquitto(_Server):
    """`settings` are further lines for the listener, such as TLS or a password file."""

    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        super().__init__(folder)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        stay_root = "user root\n" if os.geteuid() == 0 else ""
        (folder / "mosquitto.conf").write_text(
            f"{stay_root}persistence true\npersistence_location {folder}/\n"
            f"max_queued_messages 1000000\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self) -> None:
        self._spawn("mosquitto", "-c", str(self.folder / "mosquitto.conf"))

    def reload(self) -> None:
        """Read the access list again."""
        assert self.process
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "Reloading config" in (self.folder / "server.log").read_text())


class Influx(_Server):
    """`http` are further lines for its [http] section, such as `auth-enabled = true`."""

    def __init__(self, folder: Path, http: str = "") -> None:
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"
        (folder / "influxdb.conf").write_text(
            f"reporting-enabled = false\nreporting-disabled = true\n"
            f'bind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n'
            f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\nquery-log-enabled = false\n'
            f"[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n{http}\n'
        )

    def start(self) -> None:
        self._spawn("influxd", "-config", str(self.folder / "influxdb.conf"))
        urllib.request.urlopen(f"{self.url}/ping", timeout=60).close()
