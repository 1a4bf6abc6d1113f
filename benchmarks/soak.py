"""Memory of `nightflow serve` while weeks of the simulated town pass through it.

    python -m benchmarks.soak [--days 56]

The town's 1,656 meters send hourly through a real Mosquitto, as fast as the service takes them.
After each simulated day the results are computed and the pages are fetched. Linux only.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

from core.localtime import DAY_S
from simulators.outputs import open_output, send_history
from simulators.radio import Radio
from simulators.story import story, write_site
from simulators.town import Town
from tests.support.command import nightflow
from tests.support.servers import Mosquitto, wait_for
from tests.support.service import served

_PAGES = ("/", "/districts/M4", "/alarms", "/meters", "/api/v1/districts", "/api/v1/alarms")


def _metric(client: httpx.Client, name: str, task: str | None = None) -> float:
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    samples = (sample for family in families for sample in family.samples)
    return sum(s.value for s in samples if s.name == name and s.labels.get("task") == task)


def _finish_day(client: httpx.Client, sent: int) -> None:
    wait_for(lambda: _metric(client, "nightflow_telegrams_total") >= sent, "the readings")
    asked_s = time.time()
    # Marking work makes the service compute at once, instead of within five minutes.
    work = {"district": "M", "start": "2099-01-01T08:00", "end": "2099-01-01T09:00"}
    client.post("/api/v1/planned-work", json=work | {"reason": "other"}).raise_for_status()
    wait_for(
        lambda: _metric(client, "nightflow_job_success_timestamp_seconds", "compute") > asked_s
    )
    for page in _PAGES:
        client.get(page).raise_for_status()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=56)
    days = parser.parse_args().days
    start_s = int(time.time()) - days * DAY_S
    town, radio = Town(start_s, leaks=story(start_s - 60 * DAY_S)), Radio(("tower",), loss=0.02)
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder, "broker")) as broker:
        output = open_output(broker.url)
        site = write_site(town, Path(folder), output.receiver_settings)
        token = nightflow("token", "add", "soak", "--role", "administrator", "--site", site).stdout
        with served(site, stderr=subprocess.DEVNULL) as (_, client), output.sending as send:
            client.headers["Authorization"] = f"Bearer {token.split()[0]}"
            wait_for(lambda: _metric(client, "nightflow_job_success_timestamp_seconds", "compute"))
            print("day  telegrams  resident MiB  open files")
            sent = 0
            for day in range(1, days + 1):
                end_s = town.start_s + day * DAY_S
                sent += send_history(town, radio, end_s - DAY_S, end_s, send, lambda *_: None)
                _finish_day(client, sent)
                if day == 1 or day % 7 == 0:
                    resident_mib = _metric(client, "process_resident_memory_bytes") / 2**20
                    files = _metric(client, "process_open_fds")
                    print(f"{day:3}  {sent:9,}  {resident_mib:12.0f}  {files:10.0f}", flush=True)


if __name__ == "__main__":
    main()
