"""Who hears of what, and in which words."""

from analytics.alarms import actions
from analytics.alarms.reconcile import reconcile
from core.alarms import Cause, Job, Kind, Severity

HOUR_S, DAY_S = 3600, 86400
LEAK = "Leak – M4, 3.01 m³/h"


def test_a_message_says_where_since_when_how_much_and_what_to_do(room, hook):
    savings = {"purchase": [{"name": "dam", "price_per_m3": 0.5}]}
    room.start({"url": hook.url}, {"url": hook.url + "/it", "language": "it"}, savings=savings)
    room.find()
    room.step()
    room.step(60)
    english, italian = hook.messages
    assert english["title"] == f"Nightflow: {LEAK}"
    assert english["message"].splitlines() == [
        "Where: district M4",
        "Since: about 1 Jun 2021, 10:00",
        "How much: 3.01 m³/h; 6.0 m³ lost; 36.12 EUR a day",
        "Severity: Medium",
        "Why: The night flow rose.",
        "What to do: Plan a leak search in the district, with a night step test or listening.",
        "https://water.example.org/alarms/1",
    ]
    assert "Quanto: 3,01 m³/h; 6,0 m³ persi" in italian["message"]
    assert "1 giu 2021" in italian["message"]


def test_routes_by_district_kind_and_severity(room, hook):
    room.start(
        {"url": hook.url + "/district", "districts": ["m1"]},
        {"url": hook.url + "/kind", "kinds": ["burst"]},
        {"url": hook.url + "/severity", "min_severity": "high"},
    )
    room.find("M1")
    room.find("M2", kind=Kind.BURST)
    room.find("M4")
    room.step()
    assert hook.titles("/district") == ["Leak – M1, 3.01 m³/h"]
    assert hook.titles("/kind") == ["Burst – M2, 3.01 m³/h"]
    assert not hook.titles("/severity")
    room.find("M4", severity=Severity.HIGH)
    room.step(60)
    assert hook.titles("/severity") == [LEAK]


def test_those_who_were_told_hear_how_it_goes_on(room, hook):
    room.start({"url": hook.url})
    for change in ({}, {"severity": Severity.HIGH}, {"cleared_s": room.now_s}, {"cleared_s": None}):
        room.find(**change)
        room.step(60)
    reconcile(room.state, "M4", list(Kind), [], 0, room.now_s)
    room.step(60)
    prefixes = ["", "Getting worse: ", "Returned to normal: ", "Back again: ", "Withdrawn: "]
    assert hook.titles() == [prefix + LEAK for prefix in prefixes]


def test_history_sends_one_message_for_each_open_event_and_none_for_the_rest(room, hook):
    room.start({"url": hook.url})
    then_s = room.now_s - 90 * DAY_S
    for number in range(30):
        cleared_s = then_s + 3 * number * DAY_S + 1
        room.find(f"D{number}", started_s=then_s, raised_s=then_s, cleared_s=cleared_s)
    room.find(started_s=then_s, raised_s=then_s)
    room.step()
    room.start({"url": hook.url}, {"url": hook.url + "/new"})
    assert hook.titles() == hook.titles("/new") == [LEAK]


def test_quiet_hours_hold_back_all_but_the_urgent(room, hook):
    room.start({"url": hook.url, "quiet_hours": ["22:00", "7:00"]})
    room.step(11 * HOUR_S)
    room.find("M1", kind=Kind.BURST, severity=Severity.HIGH)
    room.find("M2")
    room.find("M4")
    room.step()
    room.find("M2", cleared_s=room.now_s + 1)
    room.step(8 * HOUR_S - 1)
    assert hook.titles() == ["Burst – M1, 3.01 m³/h"]
    room.step(1)
    assert hook.titles()[1:] == [LEAK]


def test_only_unacknowledged_alarms_escalate_also_across_a_restart(room, hook):
    route = {"url": hook.url, "escalate_after_minutes": 30}
    room.start(route)
    room.find("M4")
    answered = room.find("M1")
    room.step()
    actions.acknowledge(room.state, answered, "operator", room.now_s)
    room.start(route)
    room.step(1799)
    assert not hook.messages
    room.step(1)
    room.step(DAY_S)
    assert hook.titles() == [f"Not acknowledged: {LEAK}"]


def test_a_shelved_alarm_is_quiet_until_its_time_is_up(room, hook):
    room.start({"url": hook.url}, {"url": hook.url + "/chief", "escalate_after_minutes": 30})
    alarm = room.find()
    room.step()
    actions.shelve(room.state, alarm, room.now_s + DAY_S, "operator", room.now_s)
    for cleared_s in (room.now_s, None):
        room.find(cleared_s=cleared_s)
        room.step(HOUR_S)
    assert len(hook.messages) == 1
    room.step(DAY_S)
    actions.pass_time(room.state, room.now_s)
    room.step()
    room.step(HOUR_S)
    assert [m["title"] for m in hook.messages[1:]] == [
        f"Nightflow: Still open after shelving: {LEAK}"
    ]


def test_crews_hear_of_their_own_jobs_and_repairs(room, hook):
    crews = [{"url": f"{hook.url}/{name}", "crew": f"crew-{name}"} for name in ("north", "south")]
    room.start({"url": hook.url}, *crews)
    state, alarm = room.state, room.find()
    room.step()
    actions.assign(state, alarm, "crew-south", "operator", room.now_s, "Start at\nthe school")
    room.step(60)
    assert "Sent by operator: “Start at the school”" in hook.messages[-1]["message"]
    for confirmed in (False, True):
        actions.assign(state, alarm, "Crew-North", "operator", room.now_s)
        room.step(60)
        actions.report(state, alarm, Job.REPAIRED, "crew-north", room.now_s)
        room.find(cleared_s=room.now_s if confirmed else None)
        room.step(DAY_S)
        actions.settle_repair(state, alarm, confirmed, room.now_s)
        room.step(60)
    job, failed, confirmed = (
        f"New job: {LEAK}",
        "Repair not confirmed: ",
        "Repair confirmed: Leak – M4",
    )
    assert hook.titles("/south") == [job, f"Job called off: {LEAK}"]
    assert hook.titles("/north") == [job, failed + LEAK, job, confirmed]
    report = f"Report from the crew: {LEAK}"
    assert hook.titles() == [LEAK, report, failed + LEAK, report, confirmed]


def test_a_mended_meter_is_told_of_without_waiting_for_the_nights(room, hook):
    alarm = room.find(kind=Kind.INLET_SILENT, subject="60000005", flow_m3h=None)
    room.start({"url": hook.url})
    actions.report(room.state, alarm, Job.REPAIRED, "crew-north", room.now_s)
    room.find(cleared_s=room.now_s + 1)
    room.step(60)
    assert hook.titles()[1:] == ["Returned to normal: Inlet meter silent – M4, 60000005"]


def test_a_crew_hears_that_its_alarm_was_closed(room, hook):
    alarm = room.find()
    actions.assign(room.state, alarm, "crew-north", "operator", room.now_s)
    room.start({"url": hook.url, "crew": "crew-north"})
    actions.close(room.state, alarm, Cause.PLANNED_WORK, "operator", room.now_s)
    room.step(60)
    assert hook.titles() == [f"New job: {LEAK}", f"Job called off: {LEAK}"]


def test_a_flood_is_one_summary_and_hides_no_burst(room, hook):
    room.start({"url": hook.url})
    for number in range(40):
        room.find(f"D{number}", flow_m3h=1.0 + number)
    room.step()
    assert hook.titles() == ["Summary of 40 alarms"]
    lines = hook.messages[0]["message"].splitlines()
    assert lines[0] == "Leak: 40"
    assert lines[2].startswith("• Leak – D39, 40.0 m³/h")
    assert "… and 25 more" in lines
    room.find("late")
    room.step(120)
    assert len(hook.messages) == 1
    room.find("M1", kind=Kind.BURST, severity=Severity.HIGH)
    room.step(1)
    assert hook.messages[1]["message"].splitlines()[2].startswith("• Burst – M1")
    room.find("M4")
    room.step(600)
    assert hook.titles()[1:] == ["Summary of 2 alarms", LEAK]


def test_the_digest_comes_once_a_morning(room, hook):
    route = {"url": hook.url, "digest": "05:30", "alarms": False}
    room.start(route)
    room.find()
    room.find("M1", cleared_s=room.now_s + 60)
    with room.state.transaction() as connection:
        for district, day in (("M4", "2021-06-02"), ("M1", "2021-06-01")):
            connection.execute("INSERT INTO districts VALUES (?, 0, 0, 0)", (district,))
            connection.execute(
                "INSERT INTO nights (district, date, mnf_m3h, leakage_m3h) VALUES (?, ?, 4.5, 4)",
                (district, day),
            )
    room.step(17 * HOUR_S)
    assert not hook.messages
    room.now_s += HOUR_S
    room.start(route)
    assert not hook.messages  # the service is still catching up
    room.step(600)
    room.start(route)
    room.step(600)
    assert hook.titles() == ["Digest for 2 Jun 2021, open alarms: 2"]  # M1 is not closed
    body = hook.messages[0]["message"]
    assert f"Not yet acknowledged\n• {LEAK}" in body
    assert "Ended since yesterday\n• Returned to normal: Leak – M1" in body
    assert "M4: night flow 4.50 m³/h, leakage 4.00 m³/h\n• No figure for last night: M1" in body


def test_a_leak_that_proves_to_be_the_meters_is_taken_back(room, hook):
    room.start({"url": hook.url})
    room.find()
    room.step()
    room.find(cleared_s=room.now_s + 60, flow_m3h=None, volume_m3=None)
    room.step(60)
    assert hook.titles() == [LEAK, "Withdrawn: Leak – M4"]
    assert "It was no leak" in hook.messages[1]["message"]


def test_the_digest_marks_a_leakage_that_the_meters_make_doubtful(room, hook):
    room.start({"url": hook.url, "digest": "12:30", "alarms": False})
    room.find(kind=Kind.UNDER_READING, flow_m3h=None, volume_m3=None)
    with room.state.transaction() as connection:
        connection.execute("INSERT INTO districts VALUES ('M4', 0, 0, 0)")
        connection.execute(
            "INSERT INTO nights (district, date, mnf_m3h, leakage_m3h)"
            " VALUES ('M4', '2021-06-01', 4.5, 4)"
        )
    room.step(HOUR_S)
    assert "leakage 4.00 m³/h (meters in doubt)" in hook.messages[0]["message"]
