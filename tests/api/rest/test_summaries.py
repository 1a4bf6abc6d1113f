"""Pages keep what they have worked out. It must always equal what exports and reports work out."""

import csv
import io
import threading
from dataclasses import asdict
from datetime import date
from itertools import chain, product

import pytest
from pytest import approx

from analytics.jobs import questions
from analytics.jobs.advice import districts_advice
from analytics.jobs.audit import audit_period
from analytics.jobs.questions import AdviceOn, AuditOf, RepairsOf, SavingsOf, usual_questions
from analytics.jobs.savings import period_savings, repair_credits
from analytics.jobs.summaries import FEW_DISTRICTS, Summaries, work_out
from analytics.savings.period import total_savings
from analytics.store.alarms import (
    Selection,
    districts_in_event,
    insert_alarm,
    list_alarms,
    proved_meter_error,
    set_columns,
)
from analytics.store.corrections import set_aside
from analytics.store.leaks import save_trend
from analytics.store.planned_work import mark_work
from analytics.store.revisions import DAYS, HOURS, revise_hours, site_revision
from api.reports.figures import month_figures
from core.alarms import Finding, Kind, Severity, WorkReason
from core.errors import InputError
from core.localtime import HOUR_S
from core.messages import Message
from core.storage.database import open_state
from core.storage.renames import rename_rows
from ingest.pipeline.importer import import_receptions
from nightflow.service.child_processes import ChildProcesses
from nightflow.service.summaries import keep_summaries
from simulators.radio import Radio
from tests.support.console import END_S, TOWN
from tests.support.stored_results import (
    PRICES,
    ROME,
    at,
    make_site,
    store_days,
    store_leak_alarm,
    store_repair,
)

pytestmark = pytest.mark.slow

AUGUST = date(2020, 8, 1), date(2020, 8, 31)
QUESTIONS = SavingsOf(), RepairsOf(*AUGUST), AuditOf(*AUGUST), AdviceOn(AUGUST[1])
SITE = make_site()


@pytest.fixture
def state(tmp_path):
    with open_state(tmp_path) as opened:
        for name, after_m3h in (("A", 3.0), ("B", 4.0)):
            store_days(opened, name, "2020-07-01", [5.0] * 31 + [after_m3h] * 31, use=1.0)
        store_repair(opened, "A", "2020-08-01", 5.0, 3.0)
        store_leak_alarm(opened, "B", "2020-08-20", "2020-08-21", 0.7)
        yield opened


@pytest.fixture
def summed(monkeypatch):
    """The districts whose savings are worked out, as it happens."""
    names = []

    def counted(site, state, first, last, wanted):
        names.extend(wanted)
        return period_savings(site, state, first, last, wanted)

    monkeypatch.setattr(questions, "period_savings", counted)
    return names


def kept(summaries, site, state):
    saved, credits, audit, advice = (summaries.answer(site, state, one) for one in QUESTIONS)
    repairs = sorted((one.district, one.standing, one.saved_m3, one.money) for one in credits)
    names = sorted(one.district for one in saved.ranked)
    return saved.total, names, repairs, audit.site, {a.district: a for a in audit.districts}, advice


def afresh(site, state):
    rows, credits = period_savings(site, state), repair_credits(site, state, *AUGUST)
    repairs = sorted((one.district, one.standing, one.saved_m3, one.money) for one in credits)
    audit, names = audit_period(site, state, *AUGUST), [row.district for row in rows]
    advice = [*chain(*districts_advice(site, state, names, AUGUST[1], None).values())]
    by_name = {one.district: one for one in audit.districts}
    return total_savings(rows), names, repairs, audit.site, by_name, advice


def _meters_disagree(state):
    times_s = at("2020-08-10"), at("2020-08-11")
    insert_alarm(state, Finding("A", Kind.NEGATIVE_BALANCE, Severity.LOW, *times_s, Message("")), 0)


def _measure_pressure(state):
    hours_s = range(int(at("2020-08-01")), int(at("2020-09-01")), HOUR_S)
    with state.transaction() as connection:
        rows = [(hour_s, 40 + hour_s // HOUR_S % 24) for hour_s in hours_s]
        connection.executemany("INSERT INTO district_pressures VALUES ('A', ?, ?)", rows)


CHANGES = {
    "a repair": lambda state: store_repair(state, "B", "2020-08-02", 5.0, 4.0),
    "a repair withdrawn": lambda state: state.rows("DELETE FROM repairs"),
    "a leak reported repaired": lambda s: set_columns(s, 1, {"repaired_s": at("2020-08-25")}),
    "a leak's size": lambda state: set_columns(state, 1, {"flow_m3h": 2.0}),
    "other flows": lambda state: store_days(state, "A", "2020-08-10", [9.0] * 3, use=1.0),
    "a new district": lambda state: store_days(state, "C", "2020-07-01", [2.0] * 40),
    "a district gone": lambda state: set_aside(state, "A"),
    "a rename": lambda state: rename_rows(state, {"A": "Z"}),
    "names swapped": lambda state: rename_rows(state, {"A": "Z", "B": "A"}),
    "planned work": lambda state: mark_work(
        state, "A", at("2020-08-05"), at("2020-08-20"), WorkReason.OTHER, "Ada", 0
    ),
    "meters that disagree": _meters_disagree,
    "measured pressure": _measure_pressure,
}


@pytest.mark.parametrize("change", CHANGES)
def test_no_answer_outlasts_a_change_of_results(state, change):
    site = make_site(sensors={"P1": {"district": "A", "role": "average_zone"}})
    summaries = Summaries()
    before = kept(summaries, site, state)
    with open_state(state.path.parent) as other:  # as another process would
        CHANGES[change](other)
    assert before != kept(summaries, site, state) == afresh(site, state)


def test_no_answer_outlasts_a_change_of_settings(state):
    site, summaries = make_site(), Summaries()
    before = kept(summaries, site, state)
    assert before[0].net_m3 == approx((2 + 1) * 24 * 31)
    dearer = make_site({"baseline": SITE.savings.baseline, **PRICES, "electricity_price": 0.5})
    site.adopt(dearer)
    assert before != kept(summaries, site, state) == afresh(dearer, state)


def test_a_union_follows_its_members(state):
    site = make_site(
        districts={"A": {"joined": {"district": "B", "start_hour": 7, "end_hour": 22}}}
    )
    summaries = Summaries()
    before = kept(summaries, site, state)
    store_days(state, "B", "2020-08-10", [9.0] * 3, use=1.0)
    assert before[4]["A+B"] != kept(summaries, site, state)[4]["A+B"]
    assert kept(summaries, site, state) == afresh(site, state)


def test_the_audit_follows_the_file_of_bills(state, tmp_path):
    bills = tmp_path / "bills.csv"
    site, summaries = make_site(audit={"billed": bills}), Summaries()
    for volume_m3 in (900, 1000):
        bills.write_text(f"district,from,to,volume_m3\nA,2020-08-01,2020-08-31,{volume_m3}\n")
        assert summaries.answer(site, state, AuditOf(*AUGUST)).of("A").billed_m3 == approx(
            volume_m3
        )
    bills.write_text("district,from,to,volume_m3\nNowhere,2020-08-01,2020-08-31,5\n")
    summaries.prepare(site, state, [QUESTIONS], lambda wanted: work_out(site, state, wanted))
    assert all(summaries.is_prepared(site, state, one) for one in QUESTIONS)  # so it is not retried
    with pytest.raises(InputError, match="Nowhere"):
        summaries.answer(site, state, AuditOf(*AUGUST))


def test_only_the_district_that_changed_is_worked_out_again(state, summed):
    summaries = Summaries()
    for _ in range(2):
        summaries.answer(SITE, state, SavingsOf())
    store_days(state, "B", "2020-09-01", [4.0])
    set_columns(state, 1, {"acknowledged_s": 1})
    summaries.answer(SITE, state, SavingsOf())
    assert summed == ["A", "B", "B"]


def test_a_change_while_answers_are_prepared_is_not_missed(state):
    def work(wanted):
        found = work_out(SITE, state, wanted)
        store_days(state, "A", "2020-08-10", [9.0] * 3, use=1.0)
        return found

    summaries = Summaries()
    summaries.prepare(SITE, state, [QUESTIONS], work)
    assert not summaries.is_prepared(SITE, state, SavingsOf())
    assert kept(summaries, SITE, state) == afresh(SITE, state)


def test_a_large_sites_overview_gives_no_figure_rather_than_an_old_one(state):
    summaries = Summaries()
    assert summaries.quick_answer(SITE, state, SavingsOf())
    for number in range(FEW_DISTRICTS + 1):
        store_days(state, f"New {number}", "2020-08-31", [2.0])
    assert summaries.quick_answer(SITE, state, SavingsOf()) is None
    summaries.prepare(SITE, state, [[SavingsOf()]], lambda wanted: work_out(SITE, state, wanted))
    assert len(summaries.quick_answer(SITE, state, SavingsOf()).ranked) == FEW_DISTRICTS + 3


@pytest.mark.parametrize(
    ("since_h", "before_h", "after_h", "changes_a_day"),
    [(20, 20, 21, False), (21, 21, 22, True), (-1, 9, 10, True), (9, 23, 9, True)],
)
def test_hours_of_a_day_too_short_to_count(state, since_h, before_h, after_h, changes_a_day):
    since_s, *ends_s = (at("2020-09-01") + h * HOUR_S for h in (since_h, before_h, after_h))
    days = site_revision(state, DAYS)
    revise_hours(state, "A", ROME, since_s, *((0, end_s) for end_s in ends_s))
    assert (site_revision(state, DAYS) > days, site_revision(state, HOURS)) == (changes_a_day, 1)


def test_the_pages_ask_only_what_is_prepared_and_follow_the_hourly_run(console):
    site, state, viewer = console.site, console.state, console.user("viewer")
    summaries = console.app.state.services.summaries
    usual = usual_questions(site, state, date(2025, 11, 3))
    summaries.prepare(site, state, usual, lambda wanted: work_out(site, state, wanted))
    tabs = (f"/savings?from=2025-{first}&to=2025-11-03" for first in ("11-01", "01-01"))
    for path in ("/", "/savings", "/audit", "/advice", *tabs):
        assert viewer.get(path).status_code == 200
    assert summaries._answers.keys() == {*usual[0], *usual[1]}

    def audited_days():
        return viewer.get("/api/v1/audit?from=2025-11-03&to=2025-11-03").json()["site"]["days"]

    for start_h, end_h, days in ((0, 2, 0), (2, 13, 1)):  # until 11:00, and until 22:00
        span_s = END_S + start_h * HOUR_S + 1, END_S + end_h * HOUR_S + 1
        console.now_s = span_s[1] + 600
        import_receptions(console.intake, Radio(("tower",)).receptions(TOWN, *span_s))
        console.compute()
        viewer = console.user("viewer")
        assert audited_days() == days


def test_totals_equal_those_of_the_export_and_the_report(console):
    viewer, october = console.user("viewer"), {"from": "2025-10-01", "to": "2025-10-31"}
    store_repair(console.state, "North", "2025-10-22", 1.5, 0.5)
    figures = month_figures(console.site, console.state, "2025-10", console.now_s)
    saved, audit, repairs = (
        viewer.get(f"/api/v1/{path}", params=october).json()
        for path in ("savings", "audit", "savings/repairs")
    )
    export = viewer.get("/api/v1/exports/savings", params=october).content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(export)))
    assert saved["total"] == approx(asdict(figures.month))
    for name in ("net_m3", "avoided_m3", "net_money"):
        assert saved["total"][name] == approx(sum(float(row[name]) for row in rows), abs=0.002)
    assert audit["site"]["volumes"]["real_m3"] == figures.audit.site.real_m3 > 0
    assert [one["saved_m3"] for one in repairs["items"]] == [figures.credits[0].saved_m3]


def test_the_overviews_leakage_follows_the_trends(console):
    viewer = console.user("viewer")
    assert viewer.get("/api/v1/overview").json()["leakage_m3h"] == approx(2.5, abs=0.1)
    save_trend(console.state, "North", None)
    overview = viewer.get("/api/v1/overview").json()
    assert (overview["leakage_m3h"], overview["measured_districts"]) == (approx(2, abs=0.1), 1)


def test_the_database_tells_events_as_their_findings_do(state):
    cases = product(Kind, (None, 1.0), ("", "seasonal_rise", "seasonal_night_flow"))
    for number, (kind, flow_m3h, code) in enumerate(cases):
        said = Message("", code=code)
        insert_alarm(state, Finding(f"{number}", kind, Severity.LOW, 0, 0, said, None, flow_m3h), 0)
    found = (alarm.finding for alarm in list_alarms(state))
    real = {one.district for one in found if not (proved_meter_error(one) or one.like_demand)}
    assert set().union(*districts_in_event(state, Selection()).values()) == real


def test_the_service_works_out_many_districts_in_a_child_process(new_console, summed):
    site, state, summaries = new_console.site, new_console.state, Summaries()
    for number in range(FEW_DISTRICTS + 1):
        store_days(state, f"New {number}", "2020-08-31", [2.0])
    state.rows("UPDATE districts SET last_hour_s = ?", (at("2020-08-31 23:00"),))
    ending = threading.Event()

    def run_once(work):
        work()
        ending.set()

    keep_summaries(new_console.intake, summaries, ChildProcesses(), run_once, bool, ending)
    assert len(summaries.quick_answer(site, state, SavingsOf()).ranked) == FEW_DISTRICTS + 1
    assert summed == []
