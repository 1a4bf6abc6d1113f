"""The Osimo pilot as a site: hourly flows built from its published weekly night flows."""

import csv
from datetime import date, datetime

from tests.support.stored_results import ROME, at

SITE = """name = "Osimo, historic centre"
timezone = "Europe/Rome"
data_dir = "data"

[savings]
baseline = [2020-07-01, 2020-07-31]
electricity_price = 0.16
pumping = [{ name = "all stations", kwh_per_m3 = 1.319, share = 1.0 }]
purchase = [{ name = "dam", price_per_m3 = 0.28, share = 0.44 }]
"""
# Use above the night's minimum, by hour, as a share of the baseline night flow.
_USE = [0.5, 0.25, 0.1, 0, 0.1, 0.4, 1, 1.6, 1.9, 2, 2.1, 2, 1.9, 1.9, 1.7, 1.5, 1.4, 1.5, 1.7]
_USE += [1.9, 1.8, 1.5, 1.1, 0.8]


def published_weeks(public_data):
    with (public_data / "osimo-weekly-mnf.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def write_pilot(weeks, folder):
    """Write site.toml and flows.csv: July, and the 13 weeks from 1 September."""
    baseline = {row["district"]: float(row["baseline_m3h"]) for row in weeks}
    mnf = {(row["district"], int(row["week"])): float(row["mnf_m3h"]) for row in weeks}
    lines = [",".join(["time", *(f"{name} (m3/h)" for name in baseline)])]
    for first, end in (("2020-07-01", "2020-08-01"), ("2020-09-01", "2020-12-01")):
        for time_s in range(int(at(first)), int(at(end)), 3600):
            moment = datetime.fromtimestamp(time_s, ROME)
            week = (moment.date() - date(2020, 9, 1)).days // 7 + 1
            flows = (mnf.get((n, week), b) + b * _USE[moment.hour] for n, b in baseline.items())
            lines.append(",".join([moment.isoformat(), *(f"{flow:.4f}" for flow in flows)]))
    (folder / "flows.csv").write_text("\n".join(lines) + "\n")
    (folder / "site.toml").write_text(SITE)
    return folder / "site.toml"
