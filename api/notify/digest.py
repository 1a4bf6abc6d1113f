"""The morning digest: what is open, what ended, and how the night went."""

from datetime import date, datetime

from analytics.store.alarms import ACTIVE_STATES, OPEN_STATES, Selection, list_alarms
from analytics.store.exclusions import is_miscounting
from analytics.store.latest import district_names, latest_night
from api.notify import outbox
from api.notify.outbox import Topic
from api.notify.routing import takes
from api.notify.targets import Target
from api.notify.wording import MAX_LISTED, Notice, Wording
from core.alarms import Alarm, Cause, State
from core.localtime import DAY_S, HOUR_S, local_date
from core.site import Site
from core.storage.database import Database

LATEST_S = 6 * HOUR_S  # after its time; a service that starts later sends none that day


def queue_digest(site: Site, state: Database, target: Target, now_s: float) -> None:
    if target.route.digest is None:
        return
    today = local_date(now_s, site.zone)
    late_s = now_s - datetime.combine(today, target.route.digest, site.zone).timestamp()
    key = f"digest {today}"
    if 0 <= late_s <= LATEST_S and not outbox.has_had(state, target.key, key):
        words = _digest(site, state, target, today, now_s)
        outbox.enqueue(state, target.key, key, Topic.DIGEST, now_s, words=words)


def _digest(
    site: Site, state: Database, target: Target, today: date, now_s: float
) -> tuple[str, str]:
    t, route, wording = target.translator, target.route, Wording(site, state, target.translator)

    def chosen(selection: Selection) -> list[Alarm]:
        alarms = list_alarms(state, selection, urgent_first=True)
        return [a for a in alarms if (route.is_for(a.assignee) if route.crew else takes(route, a))]

    not_closed = chosen(Selection(states=OPEN_STATES, now_s=now_s, include_withdrawn=True))
    active = [alarm for alarm in not_closed if alarm.state(now_s) in ACTIVE_STATES]
    # A repair is confirmed some nights after its leak has cleared.
    over = Selection(states=(State.RETURNED, State.CLOSED), now_s=now_s, start_s=now_s - 30 * DAY_S)
    ended = [notice for alarm in chosen(over) if (notice := _ending(alarm, now_s - DAY_S))]
    listed = {alarm.id for alarm in active} | {notice.alarm.id for notice in ended}
    sections = {
        t.gettext("Not yet acknowledged"): wording.listed(
            [Notice(Topic.RAISED, alarm) for alarm in active if alarm.acknowledged_s is None]
        ),
        t.gettext("Being worked on"): wording.listed(
            [Notice(Topic.RAISED, alarm) for alarm in active if alarm.acknowledged_s is not None]
        ),
        t.gettext("Shelved, or over and not yet closed"): wording.listed(
            [Notice(Topic.RAISED, alarm) for alarm in not_closed if alarm.id not in listed]
        ),
        t.gettext("Ended since yesterday"): wording.listed(ended),
        t.gettext("Last night, highest leakage first"): _nights(state, target, today),
    }
    blocks = ["\n".join([heading, *lines]) for heading, lines in sections.items() if lines]
    if not not_closed:
        blocks.insert(0, t.gettext("No alarm is open."))
    title = t.gettext(
        "Digest for {day:date}, open alarms: {count:.0f}", day=today, count=len(not_closed)
    )
    return wording.titled(title), "\n\n".join([*blocks, wording.link("/")])


def _ending(alarm: Alarm, since_s: float) -> Notice | None:
    if alarm.cause is Cause.REPAIRED:
        return Notice(Topic.CONFIRMED, alarm) if (alarm.closed_s or 0) > since_s else None
    return Notice(Topic.CLEARED, alarm) if (alarm.finding.cleared_s or 0) > since_s else None


def _nights(state: Database, target: Target, today: date) -> list[str]:
    t, known, unknown = target.translator, [], []
    for district in filter(target.route.covers, district_names(state)):
        if (night := latest_night(state, district)) is None:
            continue
        if night["date"] == today.isoformat() and night["mnf_m3h"] is not None:
            known.append(night)
        else:
            unknown.append(district)
    known.sort(key=lambda night: -(night["leakage_m3h"] or 0))
    doubt = f" ({t.gettext('Meters in doubt').lower()})"
    lines = [
        t.gettext(
            "{district}: night flow {flow:.2f} m³/h, leakage {leakage:.2f} m³/h",
            district=night["district"],
            flow=night["mnf_m3h"],
            leakage=night["leakage_m3h"],
        )
        + (doubt if is_miscounting(state, night["district"], t.zone) else "")
        for night in known[:MAX_LISTED]
    ]
    if unknown:
        names = ", ".join(unknown[:MAX_LISTED]) + (", …" if len(unknown) > MAX_LISTED else "")
        lines.append(t.gettext("No figure for last night: {districts}", districts=names))
    return [f"• {line}" for line in lines]
