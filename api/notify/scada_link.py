"""The connection to the SCADA broker, which tells what the broker did with each message."""

import threading
from collections.abc import Iterable

from paho.mqtt.client import Client
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from core.mqtt import make_client, send_quota
from core.settings.notify import ScadaSettings

_ACKNOWLEDGED_WITHIN_S = 10


class ScadaLink:
    """paho's `is_published` is true after any answer, also "Not authorized", so it is not used."""

    def __init__(self, settings: ScadaSettings) -> None:
        self._root = settings.topic
        self._quota = 1
        self._unanswered: dict[int, str] = {}  # topics by message id; paho repeats them itself
        self._answers: dict[int, ReasonCode] = {}
        self._answered = threading.Condition()
        self._reconnected = threading.Event()
        self._client = make_client(settings)
        self._client.will_set(f"{self._root}/status", "offline", qos=1, retain=True)
        self._client.on_connect = self._on_connect
        self._client.on_publish = self._on_publish
        self._client.loop_start()

    @property
    def is_connected(self) -> bool:
        return self._client.is_connected()

    def has_reconnected(self) -> bool:
        """True once after each connection."""
        if is_new := self._reconnected.is_set():
            self._reconnected.clear()
        return is_new

    def send(self, messages: Iterable[tuple[str, str]], *, retain: bool = False) -> dict[str, str]:
        """Return the refused topics with the reasons. Raise ConnectionError without an answer."""
        self._wait_until_at_most(0)  # those of a call that gave up
        refused: dict[str, str] = {}
        for topic, text in messages:
            refused |= self._wait_until_at_most(self._quota - 1)
            try:
                receipt = self._client.publish(f"{self._root}/{topic}", text, qos=1, retain=retain)
            except ValueError as error:  # MQTT cannot carry it
                refused[topic] = str(error)
            else:
                self._unanswered[receipt.mid] = topic
        return refused | self._wait_until_at_most(0)

    def close(self) -> None:
        self._client.publish(f"{self._root}/status", "offline", qos=1, retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    def _wait_until_at_most(self, unanswered: int) -> dict[str, str]:
        refused = {}
        with self._answered:
            while len(self._unanswered) > unanswered:
                if not self._answered.wait_for(lambda: self._answers, _ACKNOWLEDGED_WITHIN_S):
                    raise ConnectionError
                message_id, reason = self._answers.popitem()
                topic = self._unanswered.pop(message_id)
                if reason.is_failure:
                    refused[topic] = str(reason)
        return refused

    def _on_connect(
        self,
        _client: Client,
        _data: object,
        _flags: object,
        _reason: ReasonCode,
        properties: Properties | None,
    ) -> None:
        self._quota = send_quota(properties)
        self._reconnected.set()

    def _on_publish(
        self, _client: Client, _data: object, message_id: int, reason: ReasonCode, *_: object
    ) -> None:
        with self._answered:
            self._answers[message_id] = reason
            self._answered.notify()
