"""A burst that reaches a running service through a broker, and the message that follows."""

import time
from contextlib import ExitStack
from pathlib import Path

from analytics.store.flow_events import last_summary_day
from core.mqtt import broker_at
from core.records import Change, Reception
from core.site import load_site
from core.storage.database import open_state
from core.storage.stores import open_series
from simulators.encoder import Format, Transmitter
from simulators.radio import log_line
from simulators.receivers.publisher import Publisher
from tests.support.command import running
from tests.support.inboxes import Webhook
from tests.support.minute_flows import MEAN_M3H, demand, telegrams
from tests.support.servers import wait_for
from tests.support.service import served

_METER = Transmitter("60000001", Format.MODE_5, bytes(range(16)))
_DAYS, _SENT = 9, 6  # the last telegrams go through the broker; the rest are already stored


def live_burst(folder: Path, broker_url: str, store: str = "", worker: bool = False):
    """Three mean inflows, with a telegram a minute.

    Return the messages, and the seconds from the proving telegram to the first of them. That
    telegram is dated 150 s after the start of the burst.
    """
    start_s = int(time.time()) - _DAYS * 86400
    flows_m3h = demand(_DAYS, 60, start_s=start_s)
    flows_m3h[-3:] += [1.5 * MEAN_M3H / 2, 3 * MEAN_M3H, 3 * MEAN_M3H]
    readings = telegrams(_METER.meter_id, flows_m3h, start_s=start_s)
    stored = [one._replace(manufacturer=_METER.manufacturer) for one in readings[:-_SENT]]
    lines = [
        log_line(Reception(one.time_s, "", _METER.frame(round(1000 * one.volume_m3), n), -70))
        for n, one in enumerate(readings[-_SENT:])
    ]
    folder.mkdir(exist_ok=True)
    (folder / "meters.csv").write_text(
        f"meter_id,district,role,key\n{_METER.meter_id},North,inlet,{_METER.key.hex()}\n"
    )
    with ExitStack() as stack:
        hook = stack.enter_context(Webhook())
        common = f'timezone = "Europe/Rome"\nmeters = "meters.csv"\n{store}\n'
        receiver = f'[[receivers]]\nname = "tower"\ntype = "mqtt"\nurl = "{broker_url}"\n'
        path = folder / "site.toml"
        path.write_text(f'{common}[[notify]]\nurl = "{hook.url}"\n{"" if worker else receiver}')
        site = load_site(path)
        series = stack.enter_context(open_series(site))
        series.append(stored, changes=[Change("North", start_s, stored[-1].time_s)])
        if worker:
            (folder / "worker.toml").write_text(f'{common}{receiver}shared_group = "all"\n')
            stack.enter_context(running("worker", "--site", folder / "worker.toml", "--name", "w"))
        stack.enter_context(served(path))
        state = stack.enter_context(open_state(site.data_dir))
        publisher = stack.enter_context(Publisher(broker_at(broker_url)))

        def send_ordinary() -> bool:
            """Again and again, because the first may come before the subscription."""
            for line in lines[:-1]:
                publisher.publish("wmbus/tower", line)
            return len(series.registers([_METER.meter_id], readings[-2].time_s, time.time())) > 0

        wait_for(lambda: state.rows("SELECT * FROM compute_progress"), "the first hourly run")
        assert last_summary_day(state, "North")
        wait_for(send_ordinary, "the ordinary telegrams")
        assert hook.messages == []
        publisher.publish("wmbus/tower", lines[-1])
        sent_s = time.monotonic()
        wait_for(lambda: hook.messages, "the message")
        return hook.messages, time.monotonic() - sent_s
