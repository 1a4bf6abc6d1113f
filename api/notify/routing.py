"""Which changes of an alarm a target hears of, and whether a queued notice still holds."""

from analytics.store.alarms import (
    ACTIVE_STATES,
    Selection,
    get_alarm,
    history,
    history_after,
    last_assignment,
    list_alarms,
    newest_entry_id,
)
from api.notify import outbox
from api.notify.outbox import Topic
from api.notify.targets import Target
from core.alarms import NETWORK_LEAKS, Action, Alarm, HistoryEntry, Job, State
from core.settings.notify import NotifyRoute
from core.storage.database import Database

# The topics that report an active alarm and ask for action.
CALLS = frozenset(
    {Topic.RAISED, Topic.WORSENED, Topic.RESUMED, Topic.UNSHELVED, Topic.ESCALATED, Topic.REOPENED}
    | {Topic.OPENED_AGAIN, Topic.LOCATED}
)

_TOPICS = {
    Action.RAISED: Topic.RAISED,
    Action.WORSENED: Topic.WORSENED,
    Action.LOCATED: Topic.LOCATED,
    Action.RESUMED: Topic.RESUMED,
    Action.UNSHELVED: Topic.UNSHELVED,
    Action.REOPENED: Topic.REOPENED,
    Action.CLEARED: Topic.CLEARED,
    Action.WITHDRAWN: Topic.CLEARED,
    Action.REPAIR_CONFIRMED: Topic.CONFIRMED,
}
_CREW_TOPICS = {
    Action.LOCATED: Topic.LOCATED,
    Action.WORSENED: Topic.WORSENED,
    Action.REOPENED: Topic.REOPENED,
    Action.REPAIR_CONFIRMED: Topic.CONFIRMED,
    Action.CLEARED: Topic.CLEARED,
    Action.WITHDRAWN: Topic.CLEARED,
    Action.CLOSED: Topic.CALLED_OFF,
    Action.ASSIGNED: Topic.CALLED_OFF,  # to another crew
}
_ENTRIES_AT_ONCE = 1000


def follow_history(state: Database, target: Target, now_s: float) -> bool:
    """Queue the target's notices for what has happened since. Returns whether anything has."""
    cursor = outbox.read_cursor(state, target.key)
    if cursor is None:
        _queue_open_alarms(state, target, now_s)
        return True
    happened = False
    while entries := history_after(state, cursor, _ENTRIES_AT_ONCE):
        happened, cursor = True, entries[-1].id
        with state.transaction():
            for entry in entries:
                alarm = get_alarm(state, entry.alarm_id)
                if topic := _topic(state, target.route, alarm, entry):
                    _queue(state, target, f"entry {entry.id}", topic, alarm, now_s)
            outbox.write_cursor(state, target.key, cursor)
    return happened


def current_topic(
    topic: Topic, alarm: Alarm, told: Topic | None, route: NotifyRoute, now_s: float
) -> Topic | None:
    """What a queued notice should say now, given what the target was told last; None to drop it."""
    state = alarm.state(now_s)
    knows = told in CALLS or told is Topic.JOB
    has_job = alarm.closed_s is None and route.is_for(alarm.assignee)
    match topic:
        case Topic.CONFIRMED:
            holds = not route.escalate_after_minutes or told is not None
        case Topic.JOB:
            holds = has_job and alarm.job is Job.SENT and state is not State.SHELVED
        case Topic.CALLED_OFF:
            holds = told is not None and not has_job and alarm.job is not Job.REPAIRED
        case Topic.CLEARED:
            # Once a leak's repair is reported, the news is its confirmation, which follows.
            awaits_nights = alarm.job is Job.REPAIRED and alarm.finding.kind in NETWORK_LEAKS
            is_shelved = (alarm.shelved_until_s or 0) > now_s
            is_over = alarm.finding.cleared_s is not None and not awaits_nights
            holds = knows and is_over and not is_shelved and not _closed_by_people(alarm)
        case Topic.LOCATED:
            holds = knows and state in ACTIVE_STATES
        case Topic.ESCALATED:
            holds = state is State.UNACKNOWLEDGED
        case Topic.CREW_REPORT:
            holds = alarm.unseen_from is not None
        case Topic.REOPENED | Topic.OPENED_AGAIN:
            holds = state in ACTIVE_STATES
        case _:
            is_news = topic is not Topic.RAISED or not knows
            if state in ACTIVE_STATES and is_news:
                return topic if told or route.crew else Topic.RAISED
            holds = False
    return topic if holds else None


def _closed_by_people(alarm: Alarm) -> bool:
    return alarm.closed_s is not None and alarm.acknowledged_s is not None


def _queue_open_alarms(state: Database, target: Target, now_s: float) -> None:
    """A new target hears of what awaits it now, and nothing of the past."""
    route = target.route
    with state.transaction():
        for alarm in reversed(list_alarms(state, Selection(states=ACTIVE_STATES, now_s=now_s))):
            if route.is_for(alarm.assignee):
                _queue(state, target, f"open {alarm.id}", Topic.JOB, alarm, now_s)
            elif not route.crew and alarm.acknowledged_s is None and takes(route, alarm):
                topic = Topic.ESCALATED if route.escalate_after_minutes else Topic.RAISED
                _queue(state, target, f"open {alarm.id}", topic, alarm, now_s)
        for alarm in list_alarms(state, Selection(with_unseen_report=True, include_withdrawn=True)):
            if _hears_crew(state, route, alarm):
                _queue(state, target, f"unseen {alarm.id}", Topic.CREW_REPORT, alarm, now_s)
        outbox.write_cursor(state, target.key, newest_entry_id(state))


def takes(route: NotifyRoute, alarm: Alarm) -> bool:
    return route.takes(alarm.finding.district, alarm.finding.kind, alarm.finding.severity)


def _topic(state: Database, route: NotifyRoute, alarm: Alarm, entry: HistoryEntry) -> Topic | None:
    if entry.for_operator:
        return Topic.CREW_REPORT if _hears_crew(state, route, alarm) else None
    if route.crew:
        if entry.action is Action.ASSIGNED and route.is_for(entry.detail):
            return Topic.JOB
        topic = _CREW_TOPICS.get(entry.action)
        is_news = topic and not route.is_for(entry.actor)
        return topic if is_news and route.is_for(_crew_before(state, entry)) else None
    topic = _TOPICS.get(entry.action)
    if topic is Topic.REOPENED and entry.actor:
        topic = Topic.OPENED_AGAIN
    if topic is Topic.CLEARED:
        # Whoever was told hears of the end, even if the severity has fallen since.
        return topic if route.covers(alarm.finding.district) else None
    if topic is None or not takes(route, alarm):
        return None
    if topic in CALLS and alarm.finding.cleared_s is not None:
        return None
    escalates = route.escalate_after_minutes and topic in CALLS and topic is not Topic.LOCATED
    return Topic.ESCALATED if escalates else topic


def _hears_crew(state: Database, route: NotifyRoute, alarm: Alarm) -> bool:
    """A crew's report goes to the routes that take the alarm, and to whoever sent the crew."""
    if not route.crew:
        return takes(route, alarm)
    assignment = last_assignment(state, alarm.id)
    return assignment is not None and route.is_for(assignment.actor)


def _crew_before(state: Database, entry: HistoryEntry) -> str | None:
    """Who had the job when the entry was made. A reopened alarm no longer says."""
    crew = None
    for earlier in history(state, entry.alarm_id):
        if earlier.id >= entry.id:
            break
        if earlier.action is Action.ASSIGNED:
            crew = earlier.detail
        elif earlier.action in (Action.REOPENED, Action.CLOSED):
            crew = crew if entry.action is Action.REPAIR_CONFIRMED else None
        elif earlier.action.value in map(str, Job):  # a report assigns an unassigned alarm
            crew = crew or earlier.actor
    return crew


def _queue(
    state: Database, target: Target, key: str, topic: Topic, alarm: Alarm, now_s: float
) -> None:
    if target.route.alarms:
        escalates = topic in (Topic.ESCALATED, Topic.CREW_REPORT)
        wait_min = target.route.escalate_after_minutes if escalates else None
        due_s = now_s + 60 * (wait_min or 0)
        outbox.enqueue(
            state,
            target.key,
            key,
            topic,
            due_s,
            alarm_id=alarm.id,
            recipient=target.label,
            person=target.route.crew,
        )
