"""The memory and pages of `nightflow serve`, with a city's meters listed and each heard once.

    python -m benchmarks.resident [--listed 1000000]

The meters are those of `benchmarks.mqtt`. Their telegrams wait in the journal. At the end, one
meter is edited and keys are uploaded, while further telegrams arrive.
"""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import httpx

from api.access.roles import Role
from api.access.tokens import add_token
from benchmarks.city import processor_s
from benchmarks.mqtt import listed_meter, receptions
from core.records import Reception
from core.storage.database import Database, open_state
from core.storage.journal import Journal
from ingest.pipeline.intake import in_rounds
from simulators.encoder import Format, Transmitter
from tests.support.servers import listens, wait_for

_PATIENCE_S = 3600
_PAGES = (
    *("/", "/parts/flows", "/api/v1/map", "/metrics", "/meters", "/meters"),
    *("/meters?offset={last}", "/meters?district=D1", "/meters?view=heard", "/meters?view=silent"),
    *("/meters?search=70000007", "/meters?search=70000123", "/api/v1/meter-counts"),
    *("/meters/70000007", "/commissioning", "/commissioning?district=D1"),
)
_NEW_KEYS = 10_000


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


def _memory_mib(pid: int | str) -> tuple[float, float]:
    """Now, and at the peak."""
    status = Path(f"/proc/{pid}/status").read_text()
    now, peak = (int(status.split(key)[1].split()[0]) / 1024 for key in ("VmRSS:", "VmHWM:"))
    return now, peak


def _stored(state: Database) -> float:
    return float(state.rows("SELECT total(count) FROM outcomes WHERE outcome = 'ok'")[0][0])


def _while_telegrams_arrive(
    request: Callable[[], httpx.Response], state: Database, pid: int
) -> str:
    """Makes the request, and says how long a telegram waited, and how large a child process got."""
    meter, longest_s, child_mib = listed_meter(0), 0.0, 0.0
    sender = Transmitter(meter.meter_id, Format.MODE_5, meter.key or b"")
    with ThreadPoolExecutor() as pool, closing(Journal(state.path.parent)) as journal:
        answer, due, sent_s = pool.submit(request), 0.0, time.time()
        while (stored := _stored(state)) < due or not answer.done():
            longest_s = max(longest_s, time.time() - sent_s)
            if stored >= due:
                due, sent_s = stored + 1, time.time()
                frame = sender.frame(int(due), int(due))
                journal.append([Reception(sent_s, "tower", frame, -70)], sent_s)
            for children in Path(f"/proc/{pid}/task").glob("*/children"):
                with suppress(OSError, IndexError):  # it has just ended
                    peaks = (_memory_mib(child)[1] for child in children.read_text().split())
                    child_mib = max([child_mib, *peaks])
            time.sleep(0.1)
        answer.result().raise_for_status()
    return f"; a telegram waited up to {longest_s:.1f} s; largest child {child_mib:,.0f} MiB"


def _changes(client: httpx.Client, listed: int) -> dict[str, Callable[[], httpx.Response]]:
    row = {"meter_id": "70000007", "district": "D0", "role": "customer", "factor": 0.5}
    ids = (listed_meter(n).meter_id for n in range(0, listed, max(listed // _NEW_KEYS, 1)))
    keys = "meter_id,key\n" + "".join(f"{meter_id},{meter_id * 4}\n" for meter_id in ids)
    return {
        "edit a meter": lambda: client.put("/api/v1/meters/70000007", json=row),
        "upload keys": lambda: client.post("/api/v1/key-files", files={"file": ("keys.csv", keys)}),
    }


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

            def tell(step: str, remark: str = "") -> None:
                now, peak = _memory_mib(serve.pid)
                now_s = [time.monotonic(), processor_s(serve.pid)]
                print(
                    f"{step:27}{now_s[0] - before_s[0]:7.2f} s, processor"
                    f" {now_s[1] - before_s[1]:7.2f} s, {now:6,.0f} MiB,"
                    f" peak {peak:6,.0f} MiB{remark}",
                    flush=True,
                )
                before_s[:] = now_s

            def is_stored() -> bool:
                assert serve.poll() is None, "`nightflow serve` has ended"
                return bool(_stored(state) >= listed)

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
                for path in (one.format(last=listed - 10) for one in _PAGES):
                    client.get(path).raise_for_status()
                    tell(path)
                for step, request in _changes(client, listed).items():
                    tell(step, _while_telegrams_arrive(request, state, serve.pid))
                    client.get("/meters").raise_for_status()
                    tell("/meters")
            finally:
                serve.terminate()


if __name__ == "__main__":
    main()
