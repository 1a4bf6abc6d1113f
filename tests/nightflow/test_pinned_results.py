"""`analyze` gives the same results for a seeded town, until a method is changed on purpose.

After such a change, run this file as a module to renew the tables, and read their difference.
"""

import tempfile
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

from core.localtime import DAY_S, HOUR_S
from simulators.town import ZONE, District, Leak, Town
from tests.support.command import nightflow

PINNED = Path(__file__).with_name("pinned")
START_S = int(datetime(2020, 8, 3, tzinfo=ZONE).timestamp())  # day 83 has 25 hours
LEAKS = (
    Leak("North", 3.0, START_S + 35 * DAY_S + 14 * HOUR_S, START_S + 41 * DAY_S),
    Leak("North", 1.0, START_S + 75 * DAY_S),
    Leak("South", 1.5, START_S + 45 * DAY_S, START_S + 80 * DAY_S, growth_s=20 * DAY_S),
)


def analyzed(folder):
    town = Town(START_S, [District("North", 400, 1.0), District("South", 650, 1.9)], LEAKS, seed=5)
    flows = town.truth(START_S + 100 * DAY_S)["inflow_m3"].unstack("district")
    flows.index = pd.to_datetime(flows.index, unit="s", utc=True).rename("time")
    flows.iloc[500:530, 0] = None  # a logger's outage
    flows.iloc[700:706, 1] = flows.iloc[700, 1]  # a frozen value
    flows.add_suffix(" (m3/h)").to_csv(folder / "flows.csv")
    nightflow("analyze", folder / "flows.csv", "--timezone", "Europe/Rome", "--out", folder)
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in ("alarms", "nights")}
    # Every hour enters its day's row, which keeps the pinned table small.
    hours = pd.read_csv(folder / "balances.csv")
    days = hours.groupby(["district", hours.pop("hour").str[:10]]).agg(["count", "sum", "max"])
    days.columns = days.columns.map("_".join)
    return tables | {"balances": days.round(6).reset_index()}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return analyzed(tmp_path_factory.mktemp("town"))


@pytest.mark.parametrize("name", ["alarms", "nights", "balances"])
def test_analyze_gives_the_pinned_table(results, name):
    pinned = pd.read_csv(PINNED / f"{name}.csv")
    pd.testing.assert_frame_equal(results[name][pinned.columns], pinned, atol=2e-4)


def test_the_pinned_alarms_are_the_simulated_leaks():
    alarms = pd.read_csv(PINNED / "alarms.csv").query("kind in ('burst', 'leak')")
    alarms = alarms.sort_values(["district", "raised_at"])
    assert alarms["district"].tolist() == [leak.district for leak in LEAKS]
    assert alarms["flow_m3h"].tolist() == pytest.approx([x.flow_m3h for x in LEAKS], rel=0.15)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, table in analyzed(Path(scratch)).items():
            table.to_csv(PINNED / f"{name}.csv", index=False)
