"""What became of the messages about an alarm, read from the outbox."""

import sqlite3
from dataclasses import dataclass
from enum import StrEnum

from analytics.store.alarms import last_assignment
from api.notify.outbox import Topic
from api.notify.people import is_reachable
from core.alarms import Alarm, Job
from core.site import Site
from core.storage.database import Database


class Outcome(StrEnum):
    """The best first."""

    DELIVERED = "delivered"  # the mail server or message service took it
    RETRYING = "retrying"
    QUEUED = "queued"
    FAILED = "failed"  # and no longer tried
    NOT_SENT = "not_sent"  # out of date before its turn
    NO_ROUTE = "no_route"


@dataclass(frozen=True, slots=True)
class Delivery:
    topic: Topic
    recipient: str | None  # None in rows from before recipients were stored
    person: str | None
    outcome: Outcome
    time_s: float  # when it ended, or else when it was due
    error: str | None


def deliveries(state: Database, alarm_id: int, now_s: float) -> list[Delivery]:
    """Oldest first. A notice that was never needed is left out, unless it was a job's."""
    rows = state.rows(
        "SELECT *, target IN (SELECT target FROM outbox_cursors) AS is_served FROM outbox"
        " WHERE alarm_id = ? AND due_s <= ? ORDER BY id",
        (alarm_id, now_s),
    )
    found = map(_delivery, rows)
    return [one for one in found if one.outcome is not Outcome.NOT_SENT or one.topic is Topic.JOB]


def job_outcome(site: Site, state: Database, alarm: Alarm, now_s: float) -> Outcome | None:
    """Whether the crew was told of a job. None once the crew has answered."""
    assignment = last_assignment(state, alarm.id) if alarm.job is Job.SENT else None
    if assignment is None or alarm.closed_s is not None:
        return None
    person = assignment.detail
    outcomes = {
        one.outcome
        for one in deliveries(state, alarm.id, now_s)
        if one.topic is Topic.JOB
        # A message from before recipients were stored names no person.
        and (one.person or person).casefold() == person.casefold()
        and (one.time_s >= assignment.time_s or one.outcome in (Outcome.QUEUED, Outcome.RETRYING))
    }
    if Outcome.DELIVERED not in outcomes and not is_reachable(site, state, person):
        return Outcome.NO_ROUTE
    return min(outcomes, key=list(Outcome).index, default=Outcome.QUEUED)


def _delivery(row: sqlite3.Row) -> Delivery:
    if row["status"] == "sent":
        outcome = Outcome.DELIVERED
    elif row["status"] == "waiting" and row["is_served"]:
        outcome = Outcome.RETRYING if row["error"] else Outcome.QUEUED
    else:
        outcome = Outcome.FAILED if row["error"] else Outcome.NOT_SENT
    error = None if outcome is Outcome.DELIVERED else row["error"]
    time_s = row["done_s"] or row["due_s"]
    return Delivery(Topic(row["topic"]), row["recipient"], row["person"], outcome, time_s, error)
