import re
import signal
import socket
import subprocess
import sys
import tomllib

import pytest
from prometheus_client.parser import text_string_to_metric_families

from core.errors import NightflowError
from core.meters.meter_list import MeterList
from core.site import Site, load_site
from nightflow.service.child_processes import ChildProcesses, compute_results
from nightflow.service.worker import open_worker
from tests.support.command import export, nightflow
from tests.support.servers import free_port, wait_for
from tests.support.service import add_settings, served


@pytest.fixture
def site(tmp_path):
    nightflow("init", tmp_path / "site", "--timezone", "Europe/Rome")
    return tmp_path / "site" / "site.toml"


def test_a_new_site_is_sound_and_is_never_overwritten(site):
    nightflow("check", "--site", site)
    again = nightflow("init", site.parent, check=False)
    assert again.returncode != 0
    assert "exists already" in again.stderr
    wrong = nightflow("init", site.parent / "other", "--timezone", "Rome", check=False)
    assert "'Rome' is not a time zone" in wrong.stderr


def test_every_example_in_a_new_site_is_valid(site, monkeypatch):
    text = re.sub(r"^#(?=\S)", "", site.read_text(), flags=re.MULTILINE)
    for name in re.findall(r"\$\{(\w+)\}", text):
        monkeypatch.setenv(name, "secret")
    site.write_text(text)
    assert len(tomllib.loads(text)["receivers"]) == len(load_site(site).receivers) == 3


@pytest.mark.slow
def test_a_new_site_is_healthy_closed_and_stops_cleanly(site):
    with served(site, stderr=subprocess.PIPE, text=True) as (process, client):
        assert client.get("/healthz").json()["status"] == "ok"
        assert client.get("/api/v1/districts").status_code == 401
        assert client.get("/metrics").status_code == 401
        process.send_signal(signal.SIGINT)
        log = process.communicate()[1]
    assert process.returncode == 0
    assert "nightflow user add" in log
    assert "Traceback" not in log
    assert "ERROR" not in log


@pytest.mark.slow
def test_a_typo_in_the_meter_list_shows_unasked_and_does_not_stop_a_restart(site):
    meters, header = site.parent / "meters.csv", "meter_id,district,role\n"
    meters.write_text(f"{header}1,North,pump\n")
    assert "'pump'" in nightflow("serve", "--site", site, check=False, timeout=120).stderr
    made = nightflow("token", "add", "admin", "--role", "administrator", "--site", site)
    headers = {"Authorization": f"Bearer {made.stdout.split()[0]}"}
    meters.write_text(f"{header}1,North,inlet\n")
    with served(site) as (_, client):
        meters.write_text(f"{header}1,North,pump\n")
        wait_for(lambda: "'pump'" in client.get("/api/v1/health", headers=headers).text)
    with served(site) as (_, client):
        assert "'pump'" in client.get("/api/v1/health", headers=headers).text
        assert client.get("/api/v1/meters/00000001", headers=headers).json()["role"] == "inlet"
    with open_worker(load_site(site), "second") as intake:
        assert [meter.role for meter in intake.meters()] == ["inlet"]
    for command in (["check"], ["compute"], ["import", meters]):
        refused = nightflow(*command, "--site", site, check=False)
        assert refused.returncode != 0 and "'pump'" in refused.stderr


@pytest.mark.slow
def test_a_second_service_refuses(site):
    with served(site):
        second = nightflow("serve", "--site", site, check=False, timeout=120)
    assert second.returncode != 0
    assert "already being served" in second.stderr


def test_a_second_service_with_its_own_folder_refuses_a_shared_store(site, tmp_path, influx):
    add_settings(site, f'[influxdb]\nurl = "{influx.url}"\nbucket = "one_service"')
    other = tmp_path / "other.toml"
    other.write_text(site.read_text().replace('meters = "meters.csv"', ""))
    add_settings(other, f"[http]\nport = {free_port()}")
    with served(site):
        second = nightflow("serve", "--site", other, check=False, timeout=120)
    assert f"already being served by {socket.gethostname()}" in second.stderr
    with served(other) as (process, _):  # a clean stop frees the store at once
        assert process.poll() is None


@pytest.mark.slow
def test_an_unplugged_stick_fails_the_health_check_and_shows_in_the_metrics(site):
    receiver = 'name = "roof"\ntype = "cul"\nport = "gone"\nsilent_after_minutes = 0.001'
    add_settings(site, f"[[receivers]]\n{receiver}")
    made = nightflow("token", "add", "prometheus", "--role", "monitor", "--site", site)
    headers = {"Authorization": f"Bearer {made.stdout.split()[0]}"}
    with served(site) as (_, client):
        wait_for(lambda: client.get("/healthz").status_code == 503, "the health check")
        text = client.get("/metrics", headers=headers).text
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert samples["nightflow_health", "failing"] == 1
    assert samples["nightflow_alarms", "unacknowledged"] == 1
    assert samples["nightflow_backlog_telegrams",] == 0
    assert [(a["kind"], a["subject"]) for a in export("alarms", site)] == [
        ("receiver_silent", "roof")
    ]


def test_a_childs_failure_reaches_the_service(tmp_path):
    (tmp_path / "state.db").write_text("not a database, though long enough to be taken for one")
    with pytest.raises(NightflowError, match=r"state\.db"):
        ChildProcesses().run(compute_results, Site(timezone="UTC", data_dir=tmp_path), MeterList())


def test_a_job_does_not_outlive_a_killed_service(tmp_path):
    script = tmp_path / "service.py"
    script.write_text(
        "import threading\n"
        "from nightflow.service.child_processes import ChildProcesses\n"
        "def endless(*_):\n"
        "    print('working', flush=True)\n"
        "    threading.Event().wait(600)\n"
        "if __name__ == '__main__':\n"
        "    ChildProcesses().run(endless, None, None)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], **pipes) as service:
        assert service.stdout.readline() == "working\n"
        service.kill()
        # The pipes close only when the job's process has gone too.
        assert service.communicate(timeout=120) == ("", "")
