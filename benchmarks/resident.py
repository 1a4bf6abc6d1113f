"""The resident memory of `nightflow serve`, with a city's meters listed and each heard once.

    python -m benchmarks.resident [--listed 1000000]

The meters are those of `benchmarks.mqtt`. Their telegrams wait in the journal.
"""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import httpx

from api.access.roles import Role
from api.access.tokens import add_token
from benchmarks.city import processor_s
from benchmarks.mqtt import listed_meter, receptions
from core.storage.database import open_state
from core.storage.journal import Journal
from ingest.pipeline.intake import in_rounds
from tests.support.servers import listens, wait_for

_PATIENCE_S = 3600
_PAGES = ("/", "/parts/flows", "/api/v1/map", "/metrics", "/meters", "/meters")


def _write_site(folder: Path, listed: int) -> int:
    """Returns its port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
    settings = f'timezone = "UTC"\nmeters = "meters.csv"\n[http]\nport = {port}\n'
    (folder / "site.toml").write_text(settings)
    with (folder / "meters.csv").open("w") as file:
        file.write("meter_id,district,role,key\n")
        for one in map(listed_meter, range(listed)):
            file.write(f"{one.meter_id},{one.district},{one.role},{(one.key or b'').hex()}\n")
    with closing(Journal(folder / "data")) as journal:
        for part in in_rounds(receptions(listed, listed, listed)):
            journal.append(part, time.time())
    return port


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--listed", type=int, default=1_000_000)
    listed = parser.parse_args().listed
    with tempfile.TemporaryDirectory() as folder, open_state(Path(folder, "data")) as state:
        port = _write_site(Path(folder), listed)
        token = add_token(state, "benchmark", Role.ADMINISTRATOR, time.time())
        headers, url = {"Authorization": f"Bearer {token}"}, f"http://127.0.0.1:{port}"
        command = sys.executable, "-m", "nightflow", "serve", "--site", folder
        with (
            subprocess.Popen(command) as serve,
            httpx.Client(base_url=url, headers=headers, timeout=_PATIENCE_S) as client,
        ):
            before_s = [time.monotonic(), 0.0]

            def tell(step: str) -> None:
                status = Path(f"/proc/{serve.pid}/status").read_text()
                now, peak = (int(status.split(key)[1].split()[0]) for key in ("VmRSS:", "VmHWM:"))
                now_s = [time.monotonic(), processor_s(serve.pid)]
                print(
                    f"{step:14}{now_s[0] - before_s[0]:7.2f} s, processor"
                    f" {now_s[1] - before_s[1]:7.2f} s, {now / 1024:6,.0f} MiB,"
                    f" peak {peak / 1024:6,.0f} MiB",
                    flush=True,
                )
                before_s[:] = now_s

            def is_stored() -> bool:
                assert serve.poll() is None, "`nightflow serve` has ended"
                counted = "SELECT total(count) FROM outcomes WHERE outcome = 'ok'"
                return bool(state.rows(counted)[0][0] >= listed)

            def has_run() -> bool:
                time.sleep(2)
                return 'success_timestamp_seconds{task="retention"}' in client.get("/metrics").text

            try:
                wait_for(lambda: listens(port) and client.get("/healthz"), "a start", _PATIENCE_S)
                tell("started")
                wait_for(is_stored, "the readings", _PATIENCE_S)
                tell("all stored")
                wait_for(has_run, "the first run", _PATIENCE_S)
                tell("computed")
                time.sleep(20)
                tell("idle")
                for path in _PAGES:
                    client.get(path).raise_for_status()
                    tell(path)
            finally:
                serve.terminate()


if __name__ == "__main__":
    main()
