"""A site with real files, for tests that make mistakes and correct them."""

import io
import math
from contextlib import ExitStack
from datetime import datetime

import numpy as np

from analytics.jobs.compute import compute
from analytics.jobs.rename import rename_district
from analytics.jobs.undo_import import request_undo
from analytics.store.alarms import Selection, list_alarms
from api import exports
from core.alarms import NETWORK_LEAKS
from core.meters.list_file import MeterSource
from core.site import load_site
from core.storage.database import open_state
from core.storage.stores import open_series
from core.tabular.write import write_csv
from ingest.pipeline.importer import import_file
from ingest.pipeline.intake import Intake
from ingest.tables.options import TableOptions
from tests.support.bench import LATER_S, ROME, at, register

METERS = "meter_id,district,role\n1,North,inlet\n2,South,inlet\n"
ALWAYS = (-math.inf, math.inf)


def stamp(hours):
    return datetime.fromtimestamp(at(hours), ROME).isoformat()


def inflow(days, leak_days=(0, 0), leak_m3h=4.0):
    """Hourly volumes: 2 m³ at night and 6 by day, with some noise, and a leak between two days."""
    hour = np.arange(24 * days)
    noise = np.random.default_rng(1).normal(0, 0.05, len(hour))
    leaking = (hour >= 24 * leak_days[0]) & (hour < 24 * leak_days[1])
    return np.round(np.where(hour % 24 < 6, 2, 6) + noise + leak_m3h * leaking, 3)


def flow_table(district, flows_m3h, first_h=0, step_h=1):
    rows = (f"{stamp(first_h + n * step_h)},{flow}" for n, flow in enumerate(flows_m3h))
    return "\n".join([f"time,{district} (m3/h)", *rows])


def reading_table(meter_id, hourly_m3, first_h=0, start_m3=100.0):
    volumes = enumerate(register(hourly_m3, start_m3))
    rows = (f"{meter_id},{stamp(first_h + n)},{volume:.3f}" for n, volume in volumes)
    return "\n".join(["meter_id,time,volume_m3", *rows])


class Utility:
    def __init__(self, folder, settings="", meters=METERS):
        folder.mkdir(exist_ok=True)
        self.folder, self.now_s, self._files = folder, LATER_S, 0
        self.site_file, self.list_file = folder / "site.toml", folder / "meters.csv"
        self.site_file.write_text(f'timezone = "Europe/Rome"\nmeters = "meters.csv"\n{settings}')
        self.list_file.write_text(meters)
        self._stack = ExitStack()
        self.restart()

    def restart(self):
        self.close()
        self.site, enter = load_site(self.folder), self._stack.enter_context
        self.meters = MeterSource(self.site, sleep=lambda _: None)
        self.state = enter(open_state(self.site.data_dir))
        self.series = enter(open_series(self.site))
        parts = self.site, self.state, self.series, self.meters
        self.intake = enter(Intake(*parts, lambda: self.now_s))
        self.log = self.intake.journal.imports

    def close(self):
        self._stack.close()

    def save(self, text):
        self._files += 1
        (path := self.folder / f"file-{self._files}.txt").write_text(text)
        return path

    def take(self, text, **options):
        return import_file(self.intake, self.save(text), TableOptions(**options), actor="tester")

    def undo(self, which="last"):
        request_undo(self.log, self.series, which, "tester", self.now_s)
        self.compute()

    def rename(self, old, new):
        rename_district(self.site, self.state, self.series, old, new, "tester", self.now_s)
        self.meters.reload()

    def edit_list(self, text):
        self.list_file.write_text(text)
        self.meters.reload()

    def compute(self):
        compute(self.site, self.state, self.series, self.meters(), self.now_s, live=False)

    def leaks(self):
        return list_alarms(self.state, Selection(kinds=NETWORK_LEAKS))

    def flows(self, district):
        """Rows of first hour, hours and flow."""
        rows = self.series.flows(district, *ALWAYS).to_numpy().tolist()
        return [((start - at(0)) / 3600, length / 3600, flow) for start, length, flow in rows]

    def exports(self):
        site, state, scope = self.site, self.state, exports.Scope()
        tables = {
            "readings": exports.readings_table(site, self.series, self.series.meter_ids(), scope),
            "balances": exports.balances_table(site, state, scope),
            "nights": exports.nights_table(site, state, scope),
            "alarms": exports.alarms_table(site, state, scope, self.now_s),
            "savings": exports.savings_table(site, state, scope),
            "repairs": exports.repairs_table(site, state, scope),
        }
        found = {}
        for name, table in tables.items():
            write_csv(text := io.StringIO(), *table)
            found[name] = text.getvalue().splitlines()
        return found
