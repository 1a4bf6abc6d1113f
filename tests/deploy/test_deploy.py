"""The deployment files, against the real programs that are at hand."""

import json
import re
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml

from core.errors import NightflowError
from core.mqtt import broker_at
from core.site import load_site
from simulators.receivers.publisher import Publisher
from tests.support.command import export, nightflow
from tests.support.servers import Mosquitto, wait_for
from tests.support.service import add_settings, served

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture
def secrets(tmp_path):
    subprocess.run(["sh", DEPLOY / "make-secrets.sh"], cwd=tmp_path, check=True)
    return dict(line.split("=") for line in (tmp_path / ".env").read_text().split())


def test_compose_has_no_default_password(secrets, tmp_path, monkeypatch):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    asked = {
        re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1]
        for service in services.values()
        for name, value in service["environment"].items()
        if name.endswith(("PASSWORD", "TOKEN"))
    }
    assert asked == set(secrets)
    assert len(set(secrets.values())) == len(secrets)
    again = subprocess.run(["sh", DEPLOY / "make-secrets.sh"], cwd=tmp_path, capture_output=True)
    assert again.returncode != 0
    for name in services["nightflow"]["environment"]:
        monkeypatch.setenv(name, secrets.get(name, ""))
    assert load_site(DEPLOY / "site.toml").influxdb.url == "http://influxdb:8086"


@pytest.mark.server
def test_the_brokers_settings_carry_a_gateways_telegrams_and_no_strangers(tmp_path):
    passwords = tmp_path / "passwords"
    passwords.write_text("nightflow:one\ngateway:two\n")
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True)
    settings = (DEPLOY / "mosquitto" / "mosquitto.conf").read_text()
    settings = re.sub(r"^(listener|persistence_location) .*", "", settings, flags=re.MULTILINE)
    settings = settings.replace("/mosquitto/config", str(DEPLOY / "mosquitto"))
    with Mosquitto(
        tmp_path / "broker", settings.replace("/mosquitto/data", str(tmp_path))
    ) as broker:
        with pytest.raises(NightflowError, match="refused"), Publisher(broker_at(broker.url)):
            pass
        simulate = ("simulate", tmp_path, "--size", 0.01, "--days", 0.1)
        nightflow(*simulate)
        site = tmp_path / "site.toml"
        url = broker.url.replace("//", "//nightflow:one@")
        add_settings(site, f'[[receivers]]\nname = "b"\ntype = "mqtt"\nurl = "{url}"')
        add_settings(site, 'shared_group = "workers"')
        as_gateway = ("--to", broker.url.replace("//", "//gateway:two@"))
        with served(site):
            assert wait_for(lambda: nightflow(*simulate, *as_gateway) and export("readings", site))


def test_the_dashboards_queries_give_what_export_gives(tmp_path, influx):
    nightflow("simulate", tmp_path, "--size", 0.02, "--days", 3, "--loss", 0)
    site = tmp_path / "site.toml"
    add_settings(site, f'[influxdb]\nurl = "{influx.url}"\nbucket = "dashboard"')
    nightflow("import", tmp_path / "telegrams.log", "--site", site)
    nightflow("compute", "--site", site)
    dashboard = json.loads((DEPLOY / "grafana/provisioning/dashboards/districts.json").read_text())

    def values(query):
        query = query.replace("$district", "M4").replace("$timeFilter", "time > now() - 30d")
        answer = httpx.get(f"{influx.url}/query", params={"db": "dashboard", "q": query}).json()
        [series] = answer["results"][0]["series"]
        return [row[1] for row in series["values"]]

    assert values(dashboard["templating"]["list"][0]["query"]) == [
        "M",
        "M1",
        "M2",
        "M3",
        "M4",
        "M5",
    ]
    tables = {what: export(what, site) for what in ("balances", "nights")}
    for panel in dashboard["panels"]:
        query = panel["targets"][0]["query"]
        column, table = re.findall(r'"(\w+)"', query)[:2]
        rows = (row for row in tables[table] if row["district"] == "M4" and row[column])
        expected = [float(row[column]) for row in rows]
        assert values(query) == pytest.approx(
            expected[-1:] if "last(" in query else expected, abs=1e-5
        )
