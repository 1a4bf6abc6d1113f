"""Sending what waits for one target: quiet hours, floods and retries."""

import logging
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

from analytics.store.alarms import get_alarm
from api.notify import outbox
from api.notify.outbox import Item, Topic
from api.notify.routing import current_topic
from api.notify.targets import DeliveryError, Letter, Target
from api.notify.wording import Notice, Wording
from core.alarms import Severity
from core.errors import StorageError
from core.localtime import DAY_S, HOUR_S, Clock
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database

# ISA-18.2 calls more than ten alarms in ten minutes a flood.
FLOOD_COUNT = 10
FLOOD_S = 600
URGENT_HOLD_S = 60  # assumed: how long a flood may hold back an alarm of high severity

# Assumed. A notice of an open alarm or job is tried for as long as that stays open.
_USEFUL_FOR_S = {
    Topic.DIGEST: 12 * HOUR_S,
    Topic.REPORT: 30 * DAY_S,
    Topic.CLEARED: 7 * DAY_S,
    Topic.CONFIRMED: 7 * DAY_S,
    Topic.CALLED_OFF: 7 * DAY_S,
}
_log = logging.getLogger(__name__)


class Sender:
    def __init__(
        self,
        site: Site,
        state: Database,
        target: Target,
        clock: Clock,
        meters: Callable[[], MeterList] = MeterList,
    ) -> None:
        self.target = target
        self._site = site
        self._state = state
        self._clock = clock
        self._wording = Wording(
            site, state, target.translator, meters if target.route.gets_addresses else MeterList
        )

    def deliver(self) -> None:
        now_s = self._clock()
        longest_wait_s = 60 * (self.target.route.escalate_after_minutes or 0)
        items = outbox.due(self._state, self.target.key, now_s, longest_wait_s)
        expired = [one for one in items if now_s - one.due_s > _USEFUL_FOR_S.get(one.topic, now_s)]
        for item in expired:
            _log.warning("A %s message to %s was given up", item.topic, self.target.label)
        outbox.finish(self._state, expired, now_s, sent=False)
        items = [item for item in items if item not in expired]
        is_quiet = self.target.route.is_quiet(datetime.fromtimestamp(now_s, self._site.zone).time())
        self._deliver_notices([item for item in items if item.alarm_id], is_quiet, now_s)
        for item in items:
            may_go = not is_quiet or item.topic is Topic.DIGEST
            if not item.alarm_id and may_go and _may_retry(item, now_s):
                files = outbox.attachments_of(self._state, item)
                self._send(partial(Letter, item.title, item.body, attachments=files), [item])

    def _deliver_notices(self, items: list[Item], is_quiet: bool, now_s: float) -> None:
        if not any(_may_retry(item, now_s) for item in items):
            return
        waiting = self._still_true(items, now_s)
        if is_quiet:
            wakes_for = self.target.route.wakes_for
            waiting = {
                item: notice
                for item, notice in waiting.items()
                if notice.is_call and wakes_for(notice.alarm.finding.severity)
            }
        if any(_may_retry(item, now_s) for item in waiting):
            self._send_all(waiting, now_s)

    def _still_true(self, items: list[Item], now_s: float) -> dict[Item, Notice]:
        """For each alarm, the newest notice that still holds. The others are dropped."""
        newest: dict[tuple[int, bool], tuple[Item, Notice]] = {}
        for item in items:
            assert item.alarm_id
            alarm = get_alarm(self._state, item.alarm_id)
            told = outbox.last_told(self._state, self.target.key, alarm.id)
            if topic := current_topic(item.topic, alarm, told, self.target.route, now_s):
                about = alarm.id, topic is Topic.CREW_REPORT  # no other notice replaces a report
                earlier = newest.get(about)
                # A job's notice has it all, and every notice has the search area.
                if not earlier or (
                    earlier[1].topic is not Topic.JOB and topic is not Topic.LOCATED
                ):
                    newest[about] = item, Notice(topic, alarm)
        current = dict(newest.values())
        outbox.finish(self._state, [i for i in items if i not in current], now_s, sent=False)
        return current

    def _send_all(self, waiting: dict[Item, Notice], now_s: float) -> None:
        # The least tried go first, so that one message that is always refused blocks no other.
        queue = sorted(waiting, key=lambda item: (item.attempts, waiting[item].urgency, item.id))
        recent_s = outbox.notices_sent_s(self._state, self.target.key, now_s - FLOOD_S)
        if len(recent_s) + len(queue) > FLOOD_COUNT and not self.target.route.crew:
            is_urgent = any(
                notice.is_call and notice.alarm.finding.severity is Severity.HIGH
                for notice in waiting.values()
            )
            if recent_s and 0 <= now_s - max(recent_s) < (URGENT_HOLD_S if is_urgent else FLOOD_S):
                return
            if len(queue) > 1:
                if self._send(partial(self._wording.summary, list(waiting.values())), queue):
                    return
                queue = queue[:1]  # perhaps only the summary is refused
        for at, item in enumerate(queue):
            write = partial(self._wording.notice, waiting[item], now_s)
            if not self._send(write, [item], queue[at + 1 :]):
                break

    def _send(
        self, write: Callable[[], Letter], items: Sequence[Item], behind: Sequence[Item] = ()
    ) -> bool:
        try:
            self.target.send(write())
        except StorageError:
            raise
        except Exception as error:  # also a fault in one message's wording, or it would block all
            if not isinstance(error, DeliveryError):
                _log.exception("A message to %s could not be written", self.target.label)
            wait_s = outbox.postpone(self._state, items, behind, str(error), self._clock())
            _log.warning(
                "No delivery to %s; next try in %d s: %s", self.target.label, wait_s, error
            )
            return False
        outbox.finish(self._state, items, self._clock(), sent=True)
        return True


def _may_retry(item: Item, now_s: float) -> bool:
    """False during the back-off. A longer wait means the clock was set back, and is ignored."""
    return not 0 < item.retry_s - now_s <= outbox.LONGEST_RETRY_S
