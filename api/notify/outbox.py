"""The durable queue of messages, one row per message and target."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum

from api.notify.targets import Attachment, site_targets
from core.i18n import Translator
from core.localtime import DAY_S
from core.site import Site
from core.storage.database import Database

FIRST_RETRY_S = 2
LONGEST_RETRY_S = 600
_KEPT_DAYS = 400
_ORPHAN_DAYS = 30


class Topic(StrEnum):
    """The values are stored: never change them."""

    RAISED = "raised"
    WORSENED = "worsened"
    LOCATED = "located"
    RESUMED = "resumed"
    UNSHELVED = "unshelved"
    ESCALATED = "escalated"
    REOPENED = "reopened"
    CLEARED = "cleared"
    CONFIRMED = "confirmed"
    JOB = "job"
    CALLED_OFF = "called_off"
    OPENED_AGAIN = "opened_again"  # by a person
    CREW_REPORT = "crew_report"
    DIGEST = "digest"
    REPORT = "report"


@dataclass(frozen=True, slots=True)
class Item:
    id: int
    topic: Topic
    alarm_id: int | None
    title: str
    body: str
    due_s: float
    attempts: int
    retry_s: float


def enqueue(
    state: Database,
    target: str,
    key: str,
    topic: Topic,
    due_s: float,
    *,
    alarm_id: int | None = None,
    words: tuple[str, str] = ("", ""),
    attachments: Sequence[Attachment] = (),
    recipient: str | None = None,
    person: str | None = None,
) -> None:
    """Does nothing if the target has had this key."""
    with state.transaction() as connection:
        added = connection.execute(
            "INSERT INTO outbox (target, key, topic, alarm_id, title, body, due_s,"
            " recipient, person) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
            " ON CONFLICT DO NOTHING RETURNING id",
            (target, key, topic, alarm_id, *words, due_s, recipient, person),
        ).fetchall()
        connection.executemany(
            "INSERT INTO outbox_attachments VALUES (?, ?, ?)",
            [(row[0], *attachment) for row in added for attachment in attachments],
        )


def send_report(
    site: Site,
    state: Database,
    key: str,
    words: Callable[[Translator], tuple[str, str]],
    attachments: Sequence[Attachment],
    now_s: float,
) -> None:
    """Queue a report, once for each key, for every route that gets reports."""
    for target in site_targets(site):
        if target.gets_reports:
            text = words(target.translator)
            enqueue(
                state, target.key, f"report {key}", Topic.REPORT, now_s,
                words=text, attachments=attachments,
            )  # fmt: skip


def has_had(state: Database, target: str, key: str) -> bool:
    return bool(state.row("SELECT 1 FROM outbox WHERE target = ? AND key = ?", (target, key)))


def due(state: Database, target: str, now_s: float, longest_wait_s: float) -> list[Item]:
    """A message that would wait longer was queued before the clock was set back, and is due."""
    rows = state.rows(
        "SELECT id, topic, alarm_id, title, body, due_s, attempts, retry_s FROM outbox"
        " INDEXED BY outbox_waiting"
        " WHERE target = ? AND status = 'waiting' AND (due_s <= ? OR due_s > ?) ORDER BY id",
        (target, now_s, now_s + longest_wait_s),
    )
    return [Item(row["id"], Topic(row["topic"]), *row[2:]) for row in rows]


def attachments_of(state: Database, item: Item) -> list[Attachment]:
    sql = "SELECT name, content FROM outbox_attachments WHERE message_id = ? ORDER BY rowid"
    return [(row["name"], row["content"]) for row in state.rows(sql, (item.id,))]


def last_told(state: Database, target: str, alarm_id: int) -> Topic | None:
    """The last that the target has heard of the alarm, apart from crews' reports."""
    row = state.row(
        "SELECT topic FROM outbox WHERE alarm_id = ? AND target = ? AND status = 'sent'"
        " AND topic != ? ORDER BY done_s DESC, id DESC LIMIT 1",
        (alarm_id, target, Topic.CREW_REPORT),
    )
    return Topic(row["topic"]) if row else None


def notices_sent_s(state: Database, target: str, since_s: float) -> list[float]:
    """When the target was told of an alarm, once for each alarm of a summary."""
    rows = state.rows(
        "SELECT done_s FROM outbox"
        " WHERE target = ? AND done_s > ? AND status = 'sent' AND alarm_id IS NOT NULL",
        (target, since_s),
    )
    return [row["done_s"] for row in rows]


def finish(state: Database, items: Collection[Item], now_s: float, *, sent: bool) -> None:
    if not items:
        return
    with state.transaction() as connection:
        for item in items:
            connection.execute(
                "UPDATE outbox SET status = ?, done_s = ?, title = '', body = '' WHERE id = ?",
                ("sent" if sent else "dropped", now_s, item.id),
            )
            connection.execute("DELETE FROM outbox_attachments WHERE message_id = ?", (item.id,))


def postpone(
    state: Database, failed: Sequence[Item], behind: Sequence[Item], error: str, now_s: float
) -> float:
    """Count a failed attempt; the items behind it wait as long. Returns the wait."""
    attempts = sum(item.attempts for item in behind) + max(item.attempts for item in failed)
    wait_s: float = min(FIRST_RETRY_S * 2 ** min(attempts, 20), LONGEST_RETRY_S)
    with state.transaction() as connection:
        connection.executemany(
            "UPDATE outbox SET attempts = attempts + ?, retry_s = ?, error = ? WHERE id = ?",
            [
                (tried, now_s + wait_s, error, item.id)
                for tried, items in ((1, failed), (0, behind))
                for item in items
            ],
        )
    return wait_s


def failing(state: Database, target: str, attempts: int) -> int:
    """How many messages wait for a target that has refused at least so many attempts."""
    count, tried = state.rows(
        "SELECT count(*), total(attempts) FROM outbox INDEXED BY outbox_waiting"
        " WHERE target = ? AND status = 'waiting' AND error IS NOT NULL",
        (target,),
    )[0]
    return int(count) if tried >= attempts else 0


def read_cursor(state: Database, target: str) -> int | None:
    row = state.row("SELECT entry_id FROM outbox_cursors WHERE target = ?", (target,))
    return int(row["entry_id"]) if row else None


def write_cursor(state: Database, target: str, entry_id: int) -> None:
    with state.transaction() as connection:
        connection.execute("REPLACE INTO outbox_cursors VALUES (?, ?)", (target, entry_id))


def tidy_up(state: Database, targets: Collection[str], now_s: float) -> None:
    """Forget old messages, and what waits for routes that have left the settings."""
    others = f"target NOT IN ({', '.join('?' * len(targets))})"
    with state.transaction() as connection:
        connection.execute(f"DELETE FROM outbox_cursors WHERE {others}", tuple(targets))
        connection.execute(
            f"DELETE FROM outbox WHERE done_s < ? OR (due_s < ? AND {others})",
            (now_s - _KEPT_DAYS * DAY_S, now_s - _ORPHAN_DAYS * DAY_S, *targets),
        )
