"""How the files beside this one were made. They stand for users' data: never make them again.

    git worktree add ../released c4533de
    PYTHONPATH=$PWD/../released python tests/released/c4533de/make.py OUT

site.tar.xz holds a simulated site as that release left it (`site/`), what the release exported
and answered from it (`expected/`), and four more days to import (`later/`). backup.zip is the
release's backup of the same site, before its one large item, a report, was issued.
The keys, the password and the token open nothing else.
"""

import json
import os
import sys
import tarfile
import tempfile
from datetime import datetime
from hashlib import sha256
from pathlib import Path

from simulators.radio import Radio, log_line
from simulators.town import ZONE, District, Leak, Town
from tests.support.command import nightflow
from tests.support.console import write_meters
from tests.support.inboxes import Webhook
from tests.support.servers import wait_for
from tests.support.service import served

SETTINGS = """timezone = "Europe/Rome"
name = "Città di prova"
language = "it"
meters = "meters.csv"
[retention]
journal_days = 3650
[reports]
monthly = false
[savings]
baseline = [2025-09-02, 2025-09-14]
purchase = [{ name = "diga", price_per_m3 = 0.5, share = 1.0 }]
[[notify]]
url = "json://inbox.invalid/sent"
[[notify]]
url = "json://inbox.invalid/waiting"
"""
START_S = int(datetime(2025, 9, 1, tzinfo=ZONE).timestamp())


def at(day):
    return START_S + round(day * 86_400)


def iso(time_s):
    return datetime.fromtimestamp(time_s, ZONE).isoformat()


TOWN = Town(
    START_S,
    (District("Centro", 2, 0.5), District("Collina", 1, 0.2)),
    (Leak("Centro", 0.4, at(22.4), at(26.5), 86_400), Leak("Collina", 0.06, at(25), customer=0)),
)
PORT = Town(
    START_S,
    (District("Porto", 400, 1.5),),
    (Leak("Porto", 1.2, at(30.3), growth_s=172_800),),
    seed=2,
)


def write_inputs(folder, first, last):
    """Flows for one district; for the others a table of readings, and telegrams from day 33."""
    folder.mkdir(exist_ok=True)
    rows = ["meter_id,time,volume_m3"]
    for time_s in range(at(first), min(at(last), at(33)), 3600):
        for meter, litres in zip(TOWN.meters, TOWN.registers_l(time_s), strict=True):
            if meter.meter_id == "70000003":  # for four days it counts more than flows in
                litres -= (at(10) - min(max(time_s, at(6)), at(10))) // 9
            if not (meter.meter_id == "60000002" and at(16.5) < time_s < at(18.5)):
                rows.append(f"{meter.meter_id},{iso(time_s)},{litres / 1000}")
    flows = ["time,Porto (m3/h)"] + [
        f"{iso(time_s)},{PORT.flows_lh(time_s)[0] / 1000}"
        for time_s in range(at(first), at(last), 3600)
        if not at(9) <= time_s < at(9.3)
    ]
    heard = Radio(("torre",)).receptions(TOWN, max(at(first), at(33)), at(last))
    files = {"readings.csv": rows, "flows.csv": flows, "telegrams.log": [*map(log_line, heard)]}
    for name, lines in files.items():
        (folder / name).unlink(missing_ok=True)
        if len(lines) > 1:
            (folder / name).write_text("\n".join(lines) + "\n")
    return sorted(folder.iterdir())


def compute(first, last):
    nightflow("import", *write_inputs(Path("inputs"), first, last), "--site", "site")
    nightflow("compute", "--site", "site")


def work_on_the_leak(api):
    def post(path, **body):
        api.post(f"/api/v1/{path}", json=body).raise_for_status()

    alarms = api.get("/api/v1/alarms").json()["items"]
    (leak,) = [a["id"] for a in alarms if a["district"] == "Centro" and a["flow_m3h"]]
    post(f"alarms/{leak}/acknowledge", note="Visto in sala controllo")
    post(f"alarms/{leak}/assign", assignee="squadra")
    post(f"alarms/{leak}/notes", note="Perdita all'incrocio: è già scavato")
    post(f"alarms/{leak}/report", job="repaired", repaired_at=iso(at(26.5)))
    post(
        "planned-work", district="Porto", start=iso(at(12.4)), end=iso(at(12.5)), reason="flushing"
    )


def record_answers(api):
    paths = ["alarms?limit=1000", "planned-work", "repairs", "users", "tokens"]
    paths += [f"nights?district={name}&limit=1000" for name in ("Centro", "Collina", "Porto")]
    paths += [f"alarms/{alarm['id']}" for alarm in api.get("/api/v1/alarms").json()["items"]]
    answers = {path: api.get(f"/api/v1/{path}").raise_for_status().json() for path in paths}
    Path("expected/api.json").write_text(json.dumps(answers, indent=1))


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def make(out, inbox):
    for name in ("site", "expected"):
        Path(name).mkdir()
    site = Path("site/site.toml")
    site.write_text(SETTINGS)
    write_meters(Path("site/meters.csv"), TOWN.meters)
    nightflow("user", "add", "squadra", "--role", "crew", "--site", site, input="correct horse\n")
    token = nightflow("token", "add", "sala", "--role", "administrator", "--site", site).stdout
    Path("expected/token.txt").write_text(token)
    headers = {"Authorization": f"Bearer {token.strip()}", "Accept-Language": "it"}

    compute(0, 26)
    with served(site) as (_, api):
        api.headers.update(headers)
        work_on_the_leak(api)
    compute(26, 35)
    with served(site) as (_, api):
        api.headers.update(headers)
        wait_for(lambda: any("Porto, " in message["title"] for message in inbox.messages))
        record_answers(api)
    site.write_text(SETTINGS)  # without the port

    for table in ("readings", "balances", "nights", "alarms", "savings", "repairs"):
        Path(f"expected/{table}.csv").write_text(nightflow("export", table, "--site", site).stdout)
    write_inputs(Path("later"), 35, 39)
    nightflow("backup", out / "backup.zip", "--site", site)
    nightflow("report", "2025-09", "--site", site, "--out", "report")
    digests = {f.suffix[1:]: sha256(f.read_bytes()).hexdigest() for f in Path("report").iterdir()}
    Path("expected/report.json").write_text(json.dumps(digests))
    with tarfile.open(out / "site.tar.xz", "w:xz", preset=9) as archive:
        for name in ("site", "expected", "later"):
            archive.add(name, filter=anonymous)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as work, Webhook() as webhook:
        os.chdir(work)
        # As the proxy, the webhook gets the routes' messages on any port under a lasting URL.
        os.environ.update(http_proxy=webhook.url.replace("json", "http"), no_proxy="127.0.0.1")
        webhook.refusing.add("http://inbox.invalid/waiting")
        make(target, webhook)
