"""Real inflows, against the utility's own dates of mains repairs."""

import pandas as pd
import pytest

import nightflow as nf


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
def test_the_utilitys_repair_dates(public_data, district, alarmed, seen):
    flows = nf.read_flows(public_data / f"yorkshire-dma-{district}.csv", "Europe/London")
    found = nf.detect_leaks(flows[district])
    leaks = found.alarms.query("kind in ('burst', 'leak')")
    recorded = pd.read_csv(public_data / "yorkshire-repairs.csv", dtype=str)
    dates = set(recorded.loc[recorded["DMA"] == district, "Date"])

    def open_that_morning(date):
        day = pd.to_datetime(date, format="%d/%m/%Y").tz_localize("Europe/London")
        raised = leaks["raised_at"] < day + pd.Timedelta(hours=8)
        return (raised & ~(leaks["cleared_at"] < day)).any()

    assert set(filter(open_that_morning, dates)) >= alarmed
    assert dates & set(found.repairs["repaired_at"].dt.strftime("%d/%m/%Y")) >= seen
