import pytest

from analytics.store.balances import balances
from core.storage.invalid_spans import mark_invalid, restore_span
from tests.support.bench import at
from tests.support.command import nightflow
from tests.support.corrections import METERS, flow_table, inflow, reading_table, stamp

SPAN = at(24 * 28), at(24 * 33)


@pytest.mark.parametrize(
    ("table", "whose"),
    [
        (reading_table(1, inflow(40, (28, 33))), {"meter_id": "00000001"}),
        (reading_table(1, inflow(40, (28, 33))), {"district": "North"}),
        (flow_table("East", inflow(40, (28, 33))), {"district": "East"}),
    ],
    ids=["inlet", "district", "flows"],
)
def test_an_invalid_span_is_unknown_and_raises_nothing_until_restored(utility, table, whose):
    site = utility()
    site.take(table)
    site.compute()
    before, [leak] = site.exports(), site.leaks()
    span = mark_invalid(site.state, *SPAN, "Logger on the wrong scale", "operator", 0, **whose)
    site.compute()
    hours = balances(site.state, leak.finding.district)
    assert hours["hour_s"][hours["inflow_m3"].isna()].tolist() == list(range(*SPAN, 3600))
    assert site.exports()["alarms"][1:] == site.exports()["repairs"][1:] == []
    restore_span(site.state, span.id, "operator", 0)
    site.compute()
    assert site.exports() == before


def test_a_customers_invalid_readings_are_bridged_and_others_stay(utility):
    site = utility(meters=METERS + "3,North,customer\n")
    site.take(reading_table(1, [2] * 48))
    site.take(reading_table(3, [0.5] * 20 + [3, -2] * 2 + [0.5] * 24))
    mark_invalid(site.state, at(20.5), at(24), "Misread", "operator", 0, meter_id="00000003")
    site.compute()
    hours = balances(site.state, "North")
    assert hours["inflow_m3"].tolist() == [2] * 48
    assert hours["consumption_m3"][20:24].sum() == pytest.approx(2)
    assert hours["consumption_m3"].max() < 1


def test_a_span_is_marked_listed_and_restored_from_the_shell(utility):
    site = utility()
    site.take(reading_table(1, [2] * 9))
    where = "--site", site.folder
    mark = "invalid", "mark", *where, "--from", stamp(2), "--until", "2024-05-06 04:00"
    assert "not in the" in nightflow(*mark, "--meter", 9, "--reason", "x", check=False).stderr
    assert "either" in nightflow(*mark, "--reason", "x", check=False).stderr
    nightflow(*mark, "--meter", 1, "--reason", "Under test")
    assert balances(site.state, "North")["inflow_m3"].isna().sum() == 2
    assert (
        f"1,,00000001,{stamp(2)},{stamp(4)},Under test"
        in nightflow("invalid", "list", *where).stdout
    )
    nightflow("invalid", "restore", 1, *where)
    assert balances(site.state, "North")["inflow_m3"].tolist() == [2] * 9
