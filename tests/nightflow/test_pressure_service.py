"""A pressure that is published to a broker raises an alarm in the running service."""

import json
import time

from paho.mqtt.publish import multiple

from tests.support.command import export
from tests.support.servers import wait_for
from tests.support.service import served


def test_low_pressure_by_mqtt_raises_one_alarm(mosquitto, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(
        'timezone = "UTC"\n[sensors.P1]\nlow_m = 20\nunit = "bar"\n[[receivers]]\ntype = "mqtt"\n'
        f'name = "scada"\nurl = "{mosquitto.url}"\ntopic = "pressure/#"\n'
    )
    now_s = int(time.time())
    payloads = (
        json.dumps({"sensor_id": "P1", "pressure": 1, "time": now_s - ago_s}) for ago_s in (400, 0)
    )
    # Retained, so that they need not wait for the subscription.
    multiple(
        [(f"pressure/{n}", payload, 1, True) for n, payload in enumerate(payloads)],
        "127.0.0.1",
        mosquitto.port,
    )
    with served(site):
        wait_for(lambda: time.sleep(2) or export("alarms", site), "the alarm")
    assert [(one["kind"], one["subject"]) for one in export("alarms", site)] == [
        ("low_pressure", "P1")
    ]
