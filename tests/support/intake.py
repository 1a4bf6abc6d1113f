"""A small site with its intake, and meters whose frames come from the simulator's encoder."""

import math
from contextlib import contextmanager

from core.meters.meter_list import Meter, MeterList, Role
from core.records import Reception
from core.site import Site
from core.storage.database import open_state
from core.storage.stores import open_series
from ingest.pipeline import reception_status
from ingest.pipeline.intake import Intake
from ingest.pipeline.meter_table import MeterTable
from simulators.encoder import Format, Transmitter

T = 1_760_000_400  # 2025-10-09 09:00 UTC
KEY = bytes(range(16))
MODE_5 = Transmitter("00000005", Format.MODE_5, KEY)
MODE_7 = Transmitter("00000007", Format.MODE_7, KEY)
PRIOS = Transmitter("00000009", Format.PRIOS)


def listed(transmitter, **changes):
    fields = {"district": "M", "role": Role.CUSTOMER, "key": transmitter.key or None} | changes
    return Meter(transmitter.meter_id, point=transmitter.meter_id, **fields)


def plain_frame(meter_id, volume_l, maker=b"\xa5\x11", medium=7, access=1):
    """Unencrypted, from DME unless said otherwise."""
    address = maker + bytes.fromhex(meter_id)[::-1] + bytes((0x76, medium))
    body = (
        b"\x44" + address + bytes((0x7A, access, 0, 0, 0, 4, 0x13)) + volume_l.to_bytes(4, "little")
    )
    return bytes((len(body),)) + body


class Bench:
    """Set `meters` and `now_s` as the test goes on."""

    def __init__(self, site, state, series):
        self.site, self.state, self.series = site, state, series
        self.meters = MeterList(map(listed, (MODE_5, MODE_7, PRIOS)))
        self.now_s = T + 7200
        self.intake = self.new_intake()

    def new_intake(self):
        return Intake(self.site, self.state, self.series, lambda: self.meters, lambda: self.now_s)

    def restart(self):
        self.intake.close()
        self.intake = self.new_intake()

    def hear(self, *timed_frames, receiver="tower"):
        """Pairs of seconds after T and frame."""
        self.intake.writer.deliver(
            [Reception(T + at, receiver, frame) for at, frame in timed_frames]
        )
        self.intake.drain()

    def readings(self, meter_id):
        """Pairs of seconds after T and litres."""
        frame = self.series.readings([meter_id], -math.inf, math.inf)
        return list(zip((frame.time_s - T).round(3), (frame.volume_m3 * 1000).round(), strict=True))

    def refusals(self):
        return {refusal.reason: refusal.count for refusal in reception_status.refusals(self.state)}

    def view(self, name):
        table = MeterTable(self.state, self.meters, self.now_s)
        found = table.find(reception_status.MeterView(name))
        return [(one.meter_id, one.manufacturer, one.status) for one in found]


@contextmanager
def open_bench(data_dir, **settings):
    site = Site(timezone="Europe/Rome", data_dir=data_dir, **settings)
    with open_state(data_dir) as state, open_series(site) as series:
        bench = Bench(site, state, series)
        try:
            yield bench
        finally:
            bench.intake.close()
