"""Real inflows, against the utility's own dates of mains repairs."""

import csv
from datetime import datetime

import numpy as np
import pytest

from analytics.jobs.flows_only import compute_flows
from analytics.store.alarms import Selection, list_alarms
from analytics.store.leaks import repairs
from core.alarms import NETWORK_LEAKS
from core.localtime import DAY_S
from core.site import Site
from ingest.tables.reader import read_table


@pytest.mark.parametrize(
    ("district", "alarmed", "seen"),
    [
        ("414", {"02/01/2017", "10/02/2017"}, {"19/06/2016", "06/12/2016", "27/03/2017"}),
        (
            "838",
            {"09/08/2016", "30/08/2016", "20/12/2016", "03/01/2017"},
            {"30/08/2016", "20/12/2016", "03/01/2017"},
        ),
    ],
)
def test_the_utilitys_repair_dates(public_data, state, district, alarmed, seen):
    site = Site(timezone="Europe/London")
    batches = read_table(public_data / f"yorkshire-dma-{district}.csv", site.zone)
    (flows,) = (batch.series for batch in batches if batch.series is not None)
    columns = np.array((flows.start_s, flows.duration_s, flows.flow_m3h), dtype=float)
    compute_flows(site, state, district, columns, columns[0, -1])
    with (public_data / "yorkshire-repairs.csv").open() as file:
        dates = {row["Date"] for row in csv.DictReader(file) if row["DMA"] == district}
    days = {
        d: datetime.strptime(d, "%d/%m/%Y").replace(tzinfo=site.zone).timestamp() for d in dates
    }

    def open_that_morning(day_s):
        morning = Selection(district, NETWORK_LEAKS, start_s=day_s, end_s=day_s + DAY_S / 3)
        return list_alarms(state, morning)

    assert {d for d, day_s in days.items() if open_that_morning(day_s)} >= alarmed
    assert {d for d, s in days.items() if repairs(state, district, s, s + DAY_S)} >= seen
