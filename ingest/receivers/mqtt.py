"""The driver for MQTT. It acknowledges a message only once the message is on disk."""

import math
import secrets
import time
from contextlib import suppress
from threading import Event

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from core.mqtt import IN_FLIGHT
from core.records import Content, Reception, Redelivery
from core.settings.receivers import MqttReceiver
from ingest.formats.lines import parse_message, trusted
from ingest.formats.times import UNDATED_S
from ingest.receivers.base import Driver
from ingest.receivers.link import MAX_HELD, POLL_S, STORE_RETRY_S, Link
from ingest.receivers.mqtt_connection import Connection
from ingest.receivers.mqtt_delay import BrokerDelay
from ingest.receivers.saved_state import load_state, save_state

# A batch is half the in-flight limit, so the broker sends one while the other is written.
_BATCH = IN_FLIGHT // 2
_NOTE_EVERY_S = 60
_GATHER_S = 0.2
_GAP_S = 0.002  # a pause this long ends a batch: the broker may be waiting for us


class MqttDriver(Driver[MqttReceiver]):
    def _prepare(self) -> None:
        name = self.settings.client_id or self.settings.name
        self._state_file = self._own_path(f"mqtt-{name}.json")

    def _serve(self, link: Link, stop: Event) -> None:
        settings = self.settings
        session = load_state(self._state_file)
        if not settings.client_id and "client_id" not in session:
            # At most 23 letters and digits, which every broker must accept.
            session["client_id"] = f"nightflow{secrets.token_hex(7)}"
            save_state(self._state_file, session)
        with Connection(settings, settings.client_id or session["client_id"]) as connection:
            delay = BrokerDelay(float(session.get("current_s", self.clock())))
            subscription = _Subscription(self, connection, link, delay)
            connection.open(stop)
            if session.get("topic") not in (None, settings.subscription):
                connection.client.unsubscribe(session["topic"])  # or it would stay for ever
            connection.client.subscribe(settings.subscription, qos=1)
            noted_s = -math.inf
            while not stop.is_set():
                subscription.step()
                if subscription.granted and delay.current_s > noted_s + _NOTE_EVERY_S:
                    noted_s = delay.current_s
                    session |= {"topic": settings.subscription, "current_s": str(noted_s)}
                    with suppress(OSError):  # the writer reports a full disk
                        save_state(self._state_file, session)


class _Subscription:
    """The messages of one connection, from their arrival to their acknowledgement."""

    def __init__(
        self, driver: MqttDriver, connection: Connection, link: Link, delay: BrokerDelay
    ) -> None:
        self._driver = driver
        self._connection = connection
        self._link = link
        self._delay = delay
        self._new: list[Reception] = []
        self._repeats: list[Reception] = []
        self._repeats_arrived_s: set[float] = set()
        self._unacknowledged: list[int] = []
        self._count = 0  # of the messages since the last write
        self._retry_at = 0.0
        self._refusal: str | None = None
        self.granted = False
        connection.client.on_payload = self._on_payload
        connection.client.on_subscribe = self._on_subscribe

    def step(self) -> None:
        try:
            quiet = not self._connection.exchange(POLL_S)
            if not quiet:
                self._gather()
        finally:  # messages of QoS 0 would not come again
            arrived = self._count
            if arrived and time.monotonic() >= self._retry_at:
                self._store()
        if self._refusal:
            raise self._connection.failure(self._refusal)
        if self.granted and not self._count:
            self._delay.note(self._driver.clock(), idle=quiet and not arrived)

    def _gather(self) -> None:
        connection = self._connection
        deadline = time.monotonic() + _GATHER_S
        while self._count < _BATCH and time.monotonic() < deadline:
            count = self._count
            connection.read()
            if self._count == count and not connection.exchange(_GAP_S):
                return

    def _store(self) -> None:
        again = Redelivery(frozenset(self._repeats_arrived_s))
        for receptions, repeat in ((self._repeats, again), (self._new, None)):
            batch = trusted(receptions) if self._driver.settings.trust_plaintext else receptions[:]
            if not self._link.store(batch, repeat=repeat):
                self._retry_at = time.monotonic() + STORE_RETRY_S
                return
            receptions.clear()
        self._connection.client.ack_all(self._unacknowledged)
        self._unacknowledged.clear()
        self._repeats_arrived_s.clear()
        self._count = 0
        self._link.note_progress()

    def _on_payload(self, payload: bytes, message_id: int, retained: bool, repeat: bool) -> None:
        if message_id:
            self._unacknowledged.append(message_id)
        elif self._count >= MAX_HELD:
            return  # the disk is full, and the broker does not limit messages of QoS 0
        self._count += 1
        name = self._link.name
        if retained:
            # A retained message may be of any age, so it is used only if it carries its own time.
            dated = parse_message(payload, name, None, self._driver.zone)
            self._repeats += (
                reception._replace(plaintext_allowed=False)
                for reception in dated
                if reception.content is not Content.UNREADABLE
            )
            return
        # A broker that was restarted sends what was in flight again without marking it.
        is_repeat = repeat or (self._connection.resumed and not self.granted)
        now_s = self._driver.clock()
        arrival_s = UNDATED_S if self._delay.is_late(now_s) else now_s
        receptions = parse_message(payload, name, arrival_s, self._driver.zone)
        (self._repeats if is_repeat else self._new).extend(receptions)
        if is_repeat:
            self._repeats_arrived_s.add(arrival_s)

    def _on_subscribe(
        self, _client: Client, _data: object, _id: int, reasons: list[ReasonCode], *_: object
    ) -> None:
        if reasons[0].is_failure:
            topic = self._driver.settings.subscription
            self._refusal = f"the subscription to {topic} was refused: {reasons[0]}"
        else:
            self.granted = True
            self._link.report(None)
