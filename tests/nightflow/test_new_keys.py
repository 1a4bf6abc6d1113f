"""The running service recovers the past from a key file, also one edited while it was stopped."""

import pytest

from tests.support.servers import wait_for
from tests.support.service import served
from tests.support.telegram_site import (
    TRANSMITTERS,
    expected_readings,
    exported_readings,
    hourly_lines,
    in_process,
    write_site,
)


@pytest.mark.slow
def test_keys_in_a_key_file_recover_the_readings(tmp_path):
    site = write_site(tmp_path, 'keys = ["keys.csv"]\n[retention]\njournal_days = 36500')
    listed = (site / "meters.csv").read_text()
    for meter in TRANSMITTERS[:2]:
        listed = listed.replace(meter.key.hex(), "")
    (site / "meters.csv").write_text(listed)
    (site / "log").write_text("\n".join(hourly_lines(range(5))))

    def give_keys(meters):
        rows = (f"{meter.meter_id},{meter.key.hex()}\n" for meter in meters)
        (site / "keys.csv").write_text("meter_id,key\n" + "".join(rows))

    give_keys([])
    in_process("import", site / "log", "--site", site)
    give_keys(TRANSMITTERS[1:2])
    with served(site / "site.toml"):
        wait_for(lambda: len(exported_readings(site)) == 5 * 19, "the customer's readings")
        give_keys(TRANSMITTERS[:2])
        wait_for(lambda: exported_readings(site) == expected_readings(range(5)), "the inlet's")
