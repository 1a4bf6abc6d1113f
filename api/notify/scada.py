"""Alarms and district results on MQTT. States are retained; changes of alarms are events."""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from urllib.parse import quote

from analytics.store.alarms import (
    ACTIVE_STATES,
    Selection,
    get_alarm,
    history_after,
    list_alarms,
    newest_entry_id,
)
from analytics.store.exclusions import is_miscounting
from analytics.store.latest import computed_times, district_names, latest_hour, latest_night
from api.notify import outbox
from api.notify.scada_link import ScadaLink
from core.alarm_text import summary
from core.alarms import NETWORK_LEAKS, REMARKS, Action, Alarm
from core.localtime import Clock, iso_time
from core.settings.notify import ScadaSettings
from core.site import Site
from core.storage.database import Database

CURSOR = "scada"

_EVENTS_AT_ONCE = 500
_HOUR_FIELDS = ("inflow_m3", "consumption_m3", "loss_m3", "coverage")
_NIGHT_FIELDS = ("date", "mnf_m3h", "night_use_m3h", "leakage_m3h", "uncertainty_m3h", "coverage")
_NOT_IN_TOPICS = re.compile(r"[/+#%\x00-\x1f\x7f-\x9f]")

_Payload = dict[str, object]
_log = logging.getLogger(__name__)


class ScadaPublisher:
    def __init__(self, site: Site, settings: ScadaSettings, state: Database, clock: Clock) -> None:
        self._site = site
        self._state = state
        self._clock = clock
        self._translator = site.translator()
        self._retained: dict[str, _Payload] = {}
        self._version: object = None
        self._link = ScadaLink(settings)
        self._unsent_events: dict[str, _Payload] = {}  # the last of each topic that was refused
        self.refused: dict[str, str] = {}  # topics that the broker does not take, and its reasons

    @property
    def is_connected(self) -> bool:
        return self._link.is_connected

    def publish(self) -> None:
        """Bring the broker up to date. What it does not take is sent again within a minute."""
        if not self.is_connected:
            return
        if self._link.has_reconnected():  # the broker may have lost what it retained
            self._retained, self._version = {}, None
        # Detectors revise an alarm's size without an entry in its history.
        state = self._state
        version = (*computed_times(state), newest_entry_id(state), self._clock() // 60)
        if version == self._version:
            return
        refused: dict[str, str] = {}
        try:
            if self._version is None or "status" in self.refused:
                refused |= self._link.send([("status", "online")], retain=True)
            refused |= self._publish_events()
            refused |= self._publish_states()
        except ConnectionError:
            return
        for topic in sorted(refused.keys() - self.refused.keys()):
            _log.warning("The SCADA broker refuses %s: %s", topic, refused[topic])
        self.refused, self._version = refused, version

    def close(self) -> None:
        self._link.close()

    def _publish_events(self) -> dict[str, str]:
        """The cursor stays while every event is refused, so that a restart loses none of them."""
        refused = self._send(self._unsent_events.items())
        self._unsent_events = {topic: self._unsent_events[topic] for topic in refused}
        for events, cursor in self._new_events():
            new = self._send(events)
            refused |= new
            if events and all(topic in new for topic, _ in events):
                break
            for topic, payload in events:
                self._unsent_events.pop(topic, None)
                if topic in new:
                    self._unsent_events[topic] = payload
            outbox.write_cursor(self._state, CURSOR, cursor)
        return refused

    def _new_events(self) -> Iterator[tuple[list[tuple[str, _Payload]], int]]:
        """Groups of events, each with the cursor that follows it."""
        state = self._state
        if (cursor := outbox.read_cursor(state, CURSOR)) is None:
            cursor = newest_entry_id(state)
            yield [self._event(alarm, Action.RAISED) for alarm in self._active()], cursor
        while entries := history_after(state, cursor, _EVENTS_AT_ONCE):
            events = []
            for entry in entries:
                alarm = get_alarm(state, entry.alarm_id)
                cleared_s = alarm.finding.cleared_s
                came_over = cleared_s is not None and cleared_s <= alarm.recorded_s == entry.time_s
                if not came_over and entry.action not in REMARKS:
                    events.append(self._event(alarm, entry.action))
            cursor = entries[-1].id
            yield events, cursor

    def _publish_states(self) -> dict[str, str]:
        states = self._states()
        changed = [item for item in states.items() if self._retained.get(item[0]) != item[1]]
        # An empty message clears the topic of a district that was renamed or removed.
        self._link.send([(topic, "") for topic in self._retained.keys() - states], retain=True)
        refused = self._send(changed, retain=True)
        self._retained = {topic: state for topic, state in states.items() if topic not in refused}
        return refused

    def _states(self) -> dict[str, _Payload]:
        active = self._active()
        by_district: dict[str, list[Alarm]] = defaultdict(list)
        for alarm in active:
            by_district[alarm.finding.district].append(alarm)
        states = {"alarms": self._overview(active)}
        for district in sorted({*district_names(self._state), *by_district} - {""}):
            topic = "districts/" + _NOT_IN_TOPICS.sub(lambda bad: quote(bad[0], safe=""), district)
            name: _Payload = {"district": district}
            states[f"{topic}/alarms"] = name | self._overview(by_district[district])
            doubt = {"meters_in_doubt": is_miscounting(self._state, district, self._site.zone)}
            if hour := latest_hour(self._state, district):
                states[f"{topic}/balance"] = {
                    **name,
                    "hour": self._time(hour["hour_s"]),
                    **{field: _rounded(hour[field]) for field in _HOUR_FIELDS},
                    "inflow_estimated": bool(hour["inflow_estimated"]),
                    **doubt,
                }
            if night := latest_night(self._state, district):
                figures = {field: _rounded(night[field]) for field in _NIGHT_FIELDS}
                states[f"{topic}/night"] = {**name, **figures, **doubt}
        return states

    def _active(self) -> list[Alarm]:
        selection = Selection(states=ACTIVE_STATES, now_s=self._clock())
        return list_alarms(self._state, selection, urgent_first=True)

    def _overview(self, active: list[Alarm]) -> _Payload:
        severities = (alarm.finding.severity for alarm in active)
        return {
            "active": len(active),
            "unacknowledged": sum(alarm.acknowledged_s is None for alarm in active),
            "severity": max(severities, key=lambda severity: severity.rank, default=None),
            "network_leak": any(alarm.finding.kind in NETWORK_LEAKS for alarm in active),
            "ids": [alarm.id for alarm in active],
        }

    def _event(self, alarm: Alarm, action: Action) -> tuple[str, _Payload]:
        finding, state = alarm.finding, alarm.state(self._clock())
        return f"alarms/{alarm.id}", {
            "id": alarm.id,
            "event": action,
            "state": state,
            "active": state in ACTIVE_STATES,
            "district": finding.district or None,
            "kind": finding.kind,
            "subject": finding.subject or None,
            "severity": finding.severity,
            "started_at": self._time(finding.started_s),
            "raised_at": self._time(finding.raised_s),
            "cleared_at": self._time(finding.cleared_s),
            "flow_m3h": _rounded(finding.flow_m3h),
            "volume_m3": _rounded(finding.volume_m3),
            "evidence": summary(self._translator, finding),
            "url": f"{self._site.http.base_url}/alarms/{alarm.id}",
        }

    def _time(self, time_s: float | None) -> str | None:
        return None if time_s is None else iso_time(time_s, self._site.zone)

    def _send(
        self, messages: Iterable[tuple[str, _Payload]], *, retain: bool = False
    ) -> dict[str, str]:
        texts = [(topic, json.dumps(payload)) for topic, payload in messages]
        return self._link.send(texts, retain=retain)


def _rounded(value: object) -> object:
    return round(value, 4) if isinstance(value, float) else value
