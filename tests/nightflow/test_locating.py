"""From the simulated town's pressures to the crew's search area. The town has its own solver."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from analytics.alarms.actions import assign
from analytics.alarms.reconcile import reconcile
from analytics.hydraulics.stored_network import checked_network
from analytics.jobs.locate_leaks import Locating
from analytics.jobs.locations_due import alarms_due, is_search_due
from analytics.jobs.model_inputs import ModelInputs
from analytics.jobs.model_runs import perform
from analytics.leaks.results import KINDS
from analytics.store.alarms import get_alarm, list_alarms
from analytics.store.leak_locations import get_location, store_location
from analytics.store.model import replace_model
from api.access.roles import Role
from api.notify.outbox import Topic
from api.notify.routing import current_topic
from api.notify.wording import Notice, Wording
from core.alarms import Finding, Kind, Severity
from core.geo.distances import metres_to_line
from core.leak_location import Doubt, LeakLocation
from core.localtime import DAY_S, HOUR_S, day_start_s
from core.records import Sample
from core.settings.notify import NotifyRoute
from core.stored_messages import stored_message
from ingest.pipeline.importer import import_receptions
from nightflow.demo.history import logged_pressures
from simulators.radio import Radio
from simulators.story import live_burst, write_site
from simulators.streets import EPSG, Streets
from simulators.town import ZONE, Leak, Town, pilot
from tests.support.console import Console

pytestmark = pytest.mark.slow

SIZE = 0.2
START_S = day_start_s(date(2025, 9, 1), ZONE)
END_S = START_S + 19 * DAY_S + 10 * HOUR_S
LEAK = Leak("M2", 2.5 * SIZE, START_S + 15 * DAY_S + 9 * HOUR_S)
BURST = live_burst(END_S + 600, SIZE)
TOWN = Town(START_S, pilot(SIZE), [LEAK, BURST])
STREETS = Streets(TOWN)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = write_site(TOWN, tmp_path_factory.mktemp("town"), streets=STREETS)
    radio = Radio(("tower",), customer_every_s=DAY_S)
    with Console(path.parent) as console:
        console.series.samples.append(logged_pressures(TOWN, STREETS, START_S, END_S))
        import_receptions(console.intake, radio.receptions(TOWN, START_S, END_S + HOUR_S))
        network = checked_network(STREETS.model(), "town.inp")
        replace_model(console.state, "town.inp", STREETS.model(), network, EPSG, "admin", 0)
    return path.parent


@pytest.fixture
def town(folder, tmp_path):
    with Console(shutil.copytree(folder, tmp_path / "site")) as console:
        console.now_s = END_S
        yield console


def locating(town):
    return Locating(ModelInputs(town.site, town.state, town.series, town.meters(), town.now_s))


def raised(town, leak, kind=Kind.LEAK, code="inflow_from_to"):
    evidence = stored_message(code, {"before": 1, "after": 2, "start": leak.start_s})
    finding = Finding(
        leak.district, kind, Severity.HIGH, leak.start_s, town.now_s, evidence, None, leak.flow_m3h
    )
    (alarm_id,) = reconcile(town.state, leak.district, KINDS, [finding], START_S, town.now_s)
    return get_alarm(town.state, alarm_id)


def ranked(town, alarm):
    locating(town).rank(alarm)
    return get_location(town.state, alarm.id)


def off_m(location, leak):
    at = STREETS.degrees(STREETS.place_of(leak))
    return [metres_to_line(at, pipe.line) for pipe in location.pipes]


def test_a_leak_is_ranked_told_and_compared_with_its_repair(town):
    alarm = raised(town, LEAK)
    assert alarms_due(town.site, town.state, END_S) == [alarm]
    location = ranked(town, alarm)
    assert location.doubt is None
    assert min(off_m(location, LEAK)) < 1
    assert location.search_m < 1500  # of 3,400 m in the district
    assert ranked(town, alarm) == location  # now from the kept effects
    assert alarms_due(town.site, town.state, END_S + HOUR_S) == []
    assert alarms_due(town.site, town.state, END_S + 6 * HOUR_S) == [alarm]

    failed = LeakLocation(location.model_id, END_S + 6 * HOUR_S, Doubt.FAILED)
    store_location(town.state, alarm.id, failed)
    assert get_location(town.state, alarm.id).pipes == location.pipes
    assert alarms_due(town.site, town.state, END_S + 7 * HOUR_S) == []

    route = NotifyRoute(url="json://127.0.0.1")
    assert current_topic(Topic.LOCATED, alarm, Topic.RAISED, route, END_S) is Topic.LOCATED
    assert current_topic(Topic.LOCATED, alarm, None, route, END_S) is None
    wording = Wording(town.site, town.state, town.site.translator())
    letter = wording.notice(Notice(Topic.LOCATED, alarm), END_S)
    assert f"Search: {location.search_m:,} m of main hold 80%" in letter.body

    crew, api = town.token(Role.CREW, "north"), f"/api/v1/alarms/{alarm.id}"
    assign(town.state, alarm.id, "north", "operator", END_S)
    assert "Navigate to the likeliest pipe" in crew.get("/jobs").text
    longitude, latitude = location.start
    crew.put(f"{api}/record", json={"latitude": latitude + 0.01, "longitude": longitude})
    answer = crew.get(api).json()
    assert answer["location"]["navigation_url"].endswith(f"={latitude:.6f}%2C{longitude:.6f}")
    assert f'href="geo:{latitude:.6f},{longitude:.6f}?q=' in crew.get("/jobs").text
    assert answer["location"]["off_m"] == pytest.approx(1112, abs=50)
    assert [entry["action"] for entry in answer["history"]].count("located") == 1
    assert "m from the likeliest pipe" in crew.get(f"/alarms/{alarm.id}").text
    for path in ("/api/v1/map", f"{api}/map"):
        assert f"search-{alarm.id}" in [one["name"] for one in crew.get(path).json()["layers"]]


def test_a_burst_is_ranked_from_its_first_samples(town):
    town.now_s = BURST.start_s + HOUR_S + 120
    alarm = raised(town, BURST, Kind.BURST)
    assert ranked(town, alarm).doubt is Doubt.FEW_LOGS
    town.series.samples.append(STREETS.samples(TOWN, [town.now_s - 60]))
    location = ranked(town, alarm)
    assert min(off_m(location, BURST)) < 1
    assert off_m(location, BURST)[0] < 300  # the radius of a search


def test_each_doubt_has_its_reason(town):
    assert ranked(town, raised(town, replace(LEAK, district="M4"))).doubt is Doubt.FEW_SENSORS
    assert ranked(town, raised(town, replace(LEAK, district="Z"))).doubt is Doubt.NOT_TIED
    burst = Leak("M5", 2, END_S - 4 * HOUR_S)  # which did not happen
    alarm = raised(town, burst, Kind.BURST)
    assert ranked(town, alarm).doubt is Doubt.NO_CHANGE
    time_s, value = town.series.samples.values("P9", burst.start_s, END_S)
    reset = np.column_stack((time_s, value - 5)).tolist()
    town.series.samples.append([Sample("P9", "pressure_m", *one) for one in reset])
    found = ranked(town, alarm)
    assert (found.doubt, found.detail) == (Doubt.FAULTY_SENSOR, "P9")


def calibrated(town, **options):
    operator = town.token("operator", f"operator {len(options)}")
    asked = operator.post("/api/v1/model/calibration", json=options).raise_for_status().json()
    perform(town.site, town.state, town.series, town.meters(), asked["id"], town.now_s)
    return operator, operator.get("/api/v1/model").json()["calibration"]["result"]


def test_the_site_calibrates_its_model_and_uses_it_while_it_is_better(town):
    town.now_s = LEAK.start_s
    operator, result = calibrated(town)
    assert result["is_better"]
    truth = TOWN.truth(LEAK.start_s).groupby("district").tail(14 * 24)
    use_m3h = truth["consumption_m3"].sum() / (14 * 24)
    assert result["use_m3h"] == pytest.approx(use_m3h, rel=0.02)
    leakage_m3h = sum(district.background_m3h for district in TOWN.districts)
    assert result["leakage_m3h"] == pytest.approx(leakage_m3h, rel=0.1)
    page = operator.get("/model").text
    assert "use the calibrated model" in page
    assert "Not fitted. The customers&#39; meters give it." in page

    town.now_s = END_S
    inputs = ModelInputs(town.site, town.state, town.series, town.meters(), END_S)
    assert inputs.uploaded == STREETS.model()
    assert inputs.content == operator.get("/api/v1/model/calibrated.inp").content
    assert min(off_m(ranked(town, raised(town, LEAK)), LEAK)) < 1
    audit = operator.post("/api/v1/model/audit", json={}).json()
    perform(town.site, town.state, town.series, town.meters(), audit["id"], END_S)
    assert "The calibrated model was used." in operator.get("/planning").text

    operator, result = calibrated(town, leak_share=4)
    assert (result["is_better"], result["leaking_districts"]) == (False, ["M2"])
    assert operator.get("/api/v1/model/calibrated.inp").status_code == 404
    operator.delete("/api/v1/model/calibration").raise_for_status()
    assert operator.get("/api/v1/model").json()["calibration"] is None


def search_two_days(town):
    for town.now_s in (END_S - DAY_S, END_S):
        assert is_search_due(town.site, town.state, town.now_s)
        locating(town).search()
    assert not is_search_due(town.site, town.state, END_S + HOUR_S)


def test_the_search_raises_a_leak_whose_alarm_the_inflow_takes_over(town):
    search_two_days(town)
    (alarm,) = list_alarms(town.state)
    assert (alarm.finding.district, alarm.finding.kind) == ("M2", Kind.PRESSURE_LEAK)
    assert min(off_m(get_location(town.state, alarm.id), LEAK)) < 1
    assert "Leak seen in the pressures" in town.token("viewer").get(f"/alarms/{alarm.id}").text
    reconcile(town.state, "M2", KINDS, [], START_S, END_S)
    assert not get_alarm(town.state, alarm.id).withdrawn
    assert raised(town, LEAK).id == alarm.id


def test_the_search_leaves_a_leak_that_the_inflow_has_shown(town):
    alarm = raised(town, LEAK)
    search_two_days(town)
    assert list_alarms(town.state) == [alarm]
