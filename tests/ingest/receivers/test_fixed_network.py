"""Uploads and radio together, through the running service."""

import gzip
from zoneinfo import ZoneInfo

from api.access.roles import Role
from api.access.tokens import add_token
from core.mqtt import broker_at
from core.storage.database import open_state
from ingest.pipeline.quarantine import quarantined_uploads
from ingest.pipeline.reception_status import outcome_totals
from simulators.radio import log_line
from simulators.receivers.forms import elvaco_report, izar_center_xml
from simulators.receivers.publisher import Publisher
from simulators.receivers.uploaders import upload
from tests.support.command import export
from tests.support.receivers import KEY, heard
from tests.support.servers import free_port, listens, wait_for
from tests.support.service import served

ROME = ZoneInfo("Europe/Rome")
SITE = """
timezone = "Europe/Rome"
meters = "meters.csv"
receivers = [
    {{name = "radio", type = "mqtt", url = "{broker}"}},
    {{name = "center", type = "ftp", port = {port}, username = "u", password = "p"}},
    {{name = "share", type = "folder", path = "in", settle_seconds = 0}},
    {{name = "web", type = "http", timezone = "UTC"}},
]
"""


def test_copies_by_radio_ftp_folder_and_http_make_one_reading_each(tmp_path, mosquitto):
    sent, port = heard(12), free_port()
    (tmp_path / "site.toml").write_text(SITE.format(broker=mosquitto.url, port=port))
    (tmp_path / "meters.csv").write_text(
        f"meter_id,key,district,role\n60000001,{KEY.hex()},A,inlet"
    )
    (tmp_path / "in").mkdir()
    by_radio = "\n".join(log_line(one._replace(time_s=one.time_s + 2)) for one in sent[:6])
    with Publisher(broker_at(mosquitto.url)) as publisher:
        publisher.publish("wmbus/a", by_radio, retain=True)
    with open_state(tmp_path / "data") as state:
        token = add_token(state, "web", Role.GATEWAY, 0)
        with served(tmp_path / "site.toml") as (_, client):
            wait_for(lambda: listens(port))
            http = f"http://web:{token}@127.0.0.1:{client.base_url.port}/api/v1/uploads"
            upload(f"ftp://u:p@127.0.0.1:{port}", "a.xml", izar_center_xml(sent[2:8], ROME))
            upload(http, "b.csv", elvaco_report(sent[4:10], ZoneInfo("UTC")))
            upload(http, "premium.bin", b"\x01\x02\x03")
            log = "\n".join(map(log_line, sent[6:])).encode()
            upload(str(tmp_path / "in"), "c.gz", gzip.compress(log))
            wait_for(lambda: sum(outcome_totals(state).values()) == 24, "all telegrams")
        assert [one.name for one in quarantined_uploads(state)[0]] == ["premium.bin"]
    readings = export("readings", tmp_path)
    assert [round(float(row["volume_m3"]) * 1000) for row in readings] == list(range(12))
    assert readings[9]["time"] == "2026-01-01T03:15:00+01:00"
