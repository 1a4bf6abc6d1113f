"""Messages between the control room and people in the field, and what is said of them."""

import threading
from unittest.mock import patch

import pytest
from argon2 import PasswordHasher

from analytics.alarms import actions
from analytics.alarms.jobs import record_public_report
from analytics.store.alarms import get_alarm, newest_entry_id
from api.access.contacts import add_contact, remove_contact
from api.access.users import add_user
from api.notify.deliveries import deliveries, job_outcome
from api.notify.service import Notifier
from core.alarms import Cause, Job, Kind, Severity
from core.meters.meter_list import Meter, MeterList, Role
from core.repair_record import RepairRecord
from tests.support.servers import wait_for

LEAK = "Leak – M4, 3.01 m³/h"


@pytest.fixture(autouse=True)
def _users(state):
    with patch("api.access.users._HASHER", PasswordHasher(1, 8, 1)):
        for role in ("crew", "operator"):
            add_user(state, role, role, "correct horse")


def outcome(room, alarm):
    return job_outcome(room.site, room.state, get_alarm(room.state, alarm), room.now_s)


def test_a_job_is_called_delivered_only_once_the_mail_server_has_it(room, mailbox):
    room.start(contacts={"mail": mailbox.url("{address}")})
    alarm, address = room.find(), "rossi+work@example.org"
    actions.assign(room.state, alarm, "crew", "operator", room.now_s)
    add_contact(room.state, "crew", "+393331234567", any_host=False)  # the site has no SMS
    room.step(1)
    assert outcome(room, alarm) == "no_route"
    add_contact(room.state, "crew", address, any_host=False)
    assert outcome(room, alarm) == "queued"
    mailbox.refusing.add(address)
    room.step(1)
    assert outcome(room, alarm) == "retrying"
    actions.assign(room.state, alarm, "crew", "operator", room.now_s + 1)
    room.step(60)
    assert outcome(room, alarm) == "retrying"
    mailbox.refusing.clear()
    room.step(60)
    assert [recipients for recipients, _ in mailbox.mails] == [[address]]
    assert outcome(room, alarm) == "delivered"
    assert deliveries(room.state, alarm, room.now_s)[0].recipient == "crew (E-Mail)"
    actions.assign(room.state, alarm, "operator", "operator", room.now_s)
    assert outcome(room, alarm) == "no_route"


def test_a_contact_added_while_the_service_runs_gets_the_waiting_job(room, hook):
    room.start({"url": hook.url})
    stop = threading.Event()
    (service := threading.Thread(target=room.notifier.run, args=(stop,))).start()
    try:
        actions.assign(room.state, room.find(), "crew", "operator", room.now_s)
        wait_for(hook.titles, "the alarm")
        add_contact(room.state, "crew", hook.url + "/crew", any_host=True)
        assert wait_for(lambda: hook.titles("/crew"), "the job") == [f"New job: {LEAK}"]
    finally:
        stop.set()
        service.join()


def test_a_removed_contact_is_no_longer_tried(room, hook):
    contact = add_contact(room.state, "crew", hook.url, any_host=True)
    hook.refusing.add("/")
    room.start()
    actions.assign(room.state, alarm := room.find(), "crew", "operator", room.now_s)
    room.step(1)
    remove_contact(room.state, "crew", contact.id)
    room.step(600)
    assert hook.attempts == 1
    assert [one.outcome for one in deliveries(room.state, alarm, room.now_s)] == ["failed"]


def test_a_crews_report_reaches_the_room_and_its_sender_and_escalates_if_unseen(room, hook):
    for user in ("crew", "operator"):
        add_contact(room.state, user, f"{hook.url}/{user}", any_host=True)
    room.start({"url": hook.url}, {"url": hook.url + "/chief", "escalate_after_minutes": 30})
    actions.assign(room.state, alarm := room.find(), "crew", "operator", room.now_s)
    room.step(1)
    actions.report(room.state, alarm, Job.NOT_FOUND, "crew", room.now_s, "Cannot\ncontinue")
    room.find(severity=Severity.HIGH)
    room.step(60)
    report = f"Report from the crew: {LEAK}"
    assert hook.titles() == [LEAK, report, f"Getting worse: {LEAK}"]
    assert hook.titles("/operator") == [report]
    assert report not in hook.titles("/crew") + hook.titles("/chief")
    line = "• crew, 1 Jun 2021, 12:00: Not found – “Cannot continue”\n"
    assert sum(one["message"].startswith(line) for one in hook.messages) == 2
    room.step(1800)
    actions.add_note(room.state, alarm, "crew", room.now_s, "Leaving")
    room.step(1)
    actions.see_reports(room.state, alarm, newest_entry_id(room.state), "operator", room.now_s)
    room.step(1800)
    assert hook.titles("/chief") == [report]


def test_reopening_is_not_told_as_a_failed_repair(room, hook):
    room.start({"url": hook.url})
    actions.close(room.state, alarm := room.find(), Cause.NOTHING_FOUND, "operator", room.now_s)
    room.step(1)
    actions.reopen(room.state, alarm, "operator", room.now_s)
    room.step(1)
    assert hook.titles() == [f"Reopened: {LEAK}"]


def test_a_customers_address_goes_only_where_the_route_allows_it(room, hook):
    routes = {"room": {}, "office": {"addresses": True}, "crew": {"crew": "crew"}}
    room.start(*({"url": f"{hook.url}/{path}", **more} for path, more in routes.items()))
    meters = MeterList([Meter("7", "M4", Role.CUSTOMER, "7", address="Via Po 3")])
    room.notifier = Notifier(room.site, room.state, lambda: room.now_s, lambda: meters)
    alarm = room.find(kind=Kind.CUSTOMER_LEAK, subject="7")
    actions.assign(room.state, alarm, "crew", "operator", room.now_s)
    room.step(1)
    told = {one["path"]: "Address: Via Po 3" in one["message"] for one in hook.messages}
    assert told == {"/room": False, "/office": True, "/crew": True}


def test_a_job_from_a_call_says_where_and_what(room, hook):
    room.start({"url": hook.url, "crew": "crew"})
    where = RepairRecord("Via Po 3", 43.5, 13.25)
    alarm = record_public_report(
        room.state, "", Severity.HIGH, where, "operator", room.now_s, "Wet"
    )
    actions.assign(room.state, alarm, "crew", "operator", room.now_s)
    room.step(1)
    assert hook.titles() == ["New job: Leak reported by the public"]
    lines = set(hook.messages[0]["message"].splitlines())
    assert lines >= {"Address: Via Po 3 (43.500000, 13.250000)", "The call: “Wet”"}
