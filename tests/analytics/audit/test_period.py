import csv
import io
from datetime import date

import pytest

from analytics.audit.water_balance import Source
from analytics.jobs.audit import audit_period
from analytics.jobs.savings import period_savings
from core.errors import InputError
from tests.support.command import nightflow
from tests.support.stored_results import COST_PER_M3, make_site, store_days

SEPTEMBER = (date(2020, 9, 1), date(2020, 9, 30))
NETWORK = {"mains_km": 5, "connections": 400, "pressure_m": 40}


def test_teruel_and_sagunto_through_the_command(state, tmp_path):
    store_days(state, "Teruel", "2019-01-01", [3_278_301 / 8760] * 365, day_extra=0)
    store_days(state, "Sagunto", "2019-01-01", [1_639_549 / 8760] * 365, day_extra=0)
    (tmp_path / "billed.csv").write_text(
        "district,from,to,volume_m3\n"
        "Teruel,2019-01-01,2019-12-31,2236974\nSagunto,2019-01-01,2019-12-31,1139731\n"
    )
    (tmp_path / "site.toml").write_text(
        'timezone = "Europe/Rome"\naudit.billed = "billed.csv"\n'
        "districts.Teruel.mains_km = 185\ndistricts.Sagunto.mains_km = 81.4\n"
    )
    output = nightflow("audit", "--site", tmp_path, "--csv").stdout
    sagunto, teruel, site = csv.DictReader(io.StringIO(output))

    def figures(row, decimals):
        names = ("efficiency", "loss_m3h", "m1a")
        return [round(float(row[name]), n) for name, n in zip(names, decimals, strict=True)]

    assert figures(teruel, (4, 1, 2)) == [0.6824, 118.9, 15.42]
    assert figures(sagunto, (4, 0, 1)) == [0.6951, 57, 16.8]
    assert (teruel["grade"], teruel["source"], teruel["ili"]) == ("fair", "billed", "")
    assert float(site["non_revenue_m3"]) == pytest.approx(1_541_145)
    text = nightflow("audit", "--site", tmp_path).stdout
    assert "68.2%" in text and "3,278,301" in text


def test_a_metered_district(state):
    store_days(state, "A", "2020-09-01", [3.0] * 30, use=4.0)  # 6 m³/h in
    (audit,) = audit_period(make_site(districts={"A": NETWORK}), state, *SEPTEMBER).districts
    assert (audit.source, audit.input_m3, audit.real_m3) == (Source.METERS, 4320, 1440)
    assert (audit.m1a, audit.m1b) == pytest.approx((9.6, 1 / 3))
    assert audit.loss_litres_per_connection_day == pytest.approx(120)
    assert (audit.uarl_m3, audit.ili) == pytest.approx((492, 1440 / 492))
    assert audit.ili_is_rough and "only a guide" in audit.all_notes[-1].template
    assert audit.leak_energy_kwh == pytest.approx(156.96)
    assert (audit.pumping_kwh, audit.leak_cost) == pytest.approx((1899.36, 1440 * COST_PER_M3))


def test_an_inlet_alone_gives_leaks_but_no_regulators_figures(state):
    store_days(state, "A", "2020-09-01", [3.0] * 30, night_use=0.5)
    site = make_site(districts={"A": NETWORK | {"night_day_factor": 20}})
    (audit,) = audit_period(site, state, *SEPTEMBER).districts
    assert (audit.source, audit.real_m3) == (Source.NIGHT_FLOW, 2.5 * 20 * 30)
    assert (audit.billed_m3, audit.efficiency, audit.m1a, audit.m1b) == (None,) * 4


def test_a_bill_is_cut_to_the_days_that_were_measured(state, tmp_path):
    store_days(state, "A", "2020-09-01", [3.0] * 10 + [None] * 10 + [3.0] * 10)
    (tmp_path / "billed.csv").write_text("district,from,to,volume_m3\nA,2020-07-01,2020-09-30,9200")
    site = make_site(audit={"billed": tmp_path / "billed.csv"})
    (audit,) = audit_period(site, state, *SEPTEMBER).districts
    assert (audit.days, audit.input_m3, audit.billed_m3) == (20, 2880, 2000)
    assert audit.notes[0].values == {"days": 20, "length": 30}


def test_a_bill_for_an_unknown_district_is_refused(state, tmp_path):
    store_days(state, "A", "2020-09-01", [3.0])
    (tmp_path / "billed.csv").write_text("district,from,to,volume_m3\nB,2020-07-01,2020-09-30,92")
    with pytest.raises(InputError, match="no district 'B'"):
        audit_period(make_site(audit={"billed": tmp_path / "billed.csv"}), state, *SEPTEMBER)


def test_the_sites_ratios_pair_each_district_with_its_own_inputs(state):
    store_days(state, "A", "2020-09-01", [3.0] * 30, use=4.0)
    store_days(state, "B", "2020-09-01", [30.0] * 30)
    store_days(state, "C", "2020-08-01", [3.0])
    whole = audit_period(make_site(districts={"A": NETWORK}), state, *SEPTEMBER)
    assert (whole.site.efficiency, whole.site.m1a) == pytest.approx((2 / 3, 9.6))
    assert whole.site.real_m3 == 1440 + 29.5 * 720
    assert (whole.balanced.input_m3, whole.balanced.real_m3) == (4320, 1440)
    assert (whole.of("C").input_m3, whole.of("C").loss_m3h) == (None, None)


def test_more_use_than_inflow_gets_a_warning_and_no_grade(state):
    store_days(state, "A", "2020-09-01", [3.0] * 30, use=7.0)
    (audit,) = audit_period(make_site(districts={"A": NETWORK}), state, *SEPTEMBER).districts
    assert (audit.grade, audit.ili_band, audit.m1b_band) == (None, None, None)
    assert "below zero" in audit.notes[0].template


def test_the_day_of_25_hours_counts_in_full(state):
    store_days(state, "A", "2020-10-25", [2.0], day_extra=0, use=1.5)
    day = date(2020, 10, 25)
    assert audit_period(make_site(), state, day, day).site.input_m3 == 50


def test_districts_joined_by_day_are_audited_as_one_and_save_each_by_night(state):
    for name, flow in (("A", 1.0), ("B", 2.0), ("A+B", 3.0)):
        store_days(state, name, "2020-07-01", [flow + 0.5] * 62 + [flow] * 30, use=flow + 2)
    with state.transaction() as connection:
        by_day = "hour_s / 3600 % 24 >= 4"  # from 06:00 in summer
        connection.execute(f"DELETE FROM balances WHERE ({by_day}) != (district = 'A+B')")
        connection.execute("DELETE FROM nights WHERE district = 'A+B'")
    joined = {"joined": {"district": "B", "start_hour": 6, "end_hour": 2}}
    site = make_site(districts={"A": NETWORK | joined, "B": NETWORK})
    whole = audit_period(site, state, *SEPTEMBER)
    (audit,) = whole.districts
    assert (whole.of("B").district, audit.input_m3) == ("A+B", 30 * (24 * 3 + 18 * 4))
    assert (audit.billed_m3, audit.uarl_m3) == pytest.approx((30 * (20 * 5 + 4 * 7), 2 * 492))
    saved = {row.district: row.avoided_m3 for row in period_savings(site, state, *SEPTEMBER)}
    assert saved == {"A": 360, "B": 360}
