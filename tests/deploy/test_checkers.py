"""The deployment files and the metrics, judged by their own makers' programs."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.command import nightflow
from tests.support.servers import wait_for
from tests.support.service import add_settings, served

ROOT = Path(__file__).parents[2]
UNIT = (ROOT / "deploy/systemd/nightflow@.service").read_text()


def checker(name):
    if path := shutil.which(name, path=f"{ROOT}/build/checkers/bin:{os.environ['PATH']}"):
        return lambda *arguments, **options: subprocess.run(
            [path, *arguments], capture_output=True, text=True, **options
        )
    give_up = pytest.fail if os.environ.get("NIGHTFLOW_TEST_NEEDS_CHECKERS") else pytest.skip
    return give_up(f"{name} is not installed; `make checkers` installs it")


def test_compose_accepts_its_file_and_only_with_the_secrets(tmp_path):
    compose = checker("docker-compose")
    folder = shutil.copytree(
        ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns(".env")
    )
    assert "run make-secrets.sh" in compose("config", "-q", cwd=folder).stderr
    subprocess.run(["sh", "make-secrets.sh"], cwd=folder, check=True)
    done = compose("config", "-q", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "nightflow@serve.service"
    unit.write_text(UNIT.replace("/opt/nightflow/bin/nightflow", "/bin/true"))
    done = checker("systemd-analyze")("verify", "--man=no", unit)
    # An unknown setting is only a warning, and the machine's own units may give others.
    remarks = [line for line in done.stderr.splitlines() if "nightflow" in line]
    assert (done.returncode, remarks) == (0, [])


def test_the_drivers_of_the_allowed_serial_ports_are_loaded_before_the_service():
    drivers = {"ttyUSB": "usbserial", "ttyACM": "cdc_acm"}
    ports = re.findall(r"DeviceAllow=char-(tty\w+)", UNIT)
    needed = {f"modprobe@{drivers[port]}.service" for port in ports}
    assert len(needed) == 2
    for setting in ("Wants", "After"):
        assert needed <= set(" ".join(re.findall(rf"^{setting}=(.*)", UNIT, re.MULTILINE)).split())


@pytest.mark.parametrize(
    ("set_after", "booted_s", "waits"), [(0, 20, 0), (3, 20, 3), (99, 175, 3), (99, 5000, 0)]
)
def test_the_service_waits_for_the_clock_but_only_just_after_a_boot(
    tmp_path, set_after, booted_s, waits
):
    (tmp_path / "waits").touch()
    (tmp_path / "uptime").write_text(f"{booted_s}.25 0.00\n")
    for name, script in {
        "timedatectl": f"[ $(wc -l < waits) -ge {set_after} ] && echo yes || echo no",
        "sleep": f"echo >> waits; echo $(({booted_s} + $1 * $(wc -l < waits))).25 0.00 > uptime",
    }.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o700)
    command = re.search(r"^ExecStartPre=-(.*)", UNIT.replace("\\\n", " "), re.MULTILINE)[1]
    command = command.replace("$$", "$").replace("/proc/uptime", "uptime")
    path = f"{tmp_path}:{os.environ['PATH']}"
    subprocess.run(shlex.split(command), cwd=tmp_path, env={"PATH": path}, check=True)
    assert len((tmp_path / "waits").read_text()) == waits


@pytest.mark.slow
def test_prometheus_accepts_the_metrics(tmp_path):
    promtool, site = checker("promtool"), tmp_path / "site.toml"
    nightflow("simulate", tmp_path, "--size", 0.01, "--days", 0.1)
    add_settings(site, '[[receivers]]\nname = "share"\ntype = "folder"\npath = "in"')
    add_settings(site, "settle_seconds = 0")
    (tmp_path / "in").mkdir()
    shutil.copy(tmp_path / "telegrams.log", tmp_path / "in")
    token = nightflow("token", "add", "scraper", "--role", "monitor", "--site", site).stdout
    with served(site) as (_, client):
        client.headers["Authorization"] = f"Bearer {token.split()[0]}"
        wait_for(lambda: "nightflow_telegrams_total{" in client.get("/metrics").text)
        done = promtool("check", "metrics", input=client.get("/metrics").text)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
