"""From a telegram in Mosquitto to the message, with no hourly run in between."""

import pytest

from tests.support.live_burst import live_burst


@pytest.mark.parametrize(("store", "worker"), [("embedded", False), ("influx", True)])
def test_a_burst_is_in_a_message_after_its_second_telegram(
    tmp_path, mosquitto, influx, store, worker
):
    settings = f'[influxdb]\nurl = "{influx.url}"\nbucket = "live_burst"' * (store == "influx")
    (message,), delay_s = live_burst(tmp_path / "site", mosquitto.url, settings, worker)
    assert "Burst – North" in message["title"] and "Inflow jumped" in message["message"]
    assert delay_s < 120, "the next hourly run, five minutes later, must not be what raised it"
