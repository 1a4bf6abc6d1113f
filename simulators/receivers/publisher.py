"""A receiver that publishes to an MQTT broker."""

import threading
from typing import Self

from paho.mqtt.client import Client
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from core.errors import NightflowError
from core.mqtt import BrokerSettings, make_client, send_quota

_PATIENCE_S = 60


class Publisher:
    """Publishes with QoS 1, and on leaving its block waits until the broker has everything."""

    def __init__(self, broker: BrokerSettings) -> None:
        self._address = broker.address
        self._window = threading.Semaphore(0)
        self._quota = 0
        self._client = make_client(broker)
        self._client.on_connect = self._on_connect
        self._client.on_publish = lambda *_: self._window.release()
        self._answered = threading.Event()
        self._refusal = "no answer"

    def __enter__(self) -> Self:
        try:
            self._client.reconnect()
        except OSError as error:
            raise NightflowError(f"broker {self._address}: {error.strerror or error}") from None
        self._client.loop_start()
        if not self._answered.wait(_PATIENCE_S) or self._refusal:
            self._close()
            raise NightflowError(f"broker {self._address}: {self._refusal}")
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                for _slot in range(self._quota):
                    self._take_slot()
        finally:
            self._close()

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False) -> None:
        self._take_slot()
        self._client.publish(topic, payload, qos=1, retain=retain)

    def _take_slot(self) -> None:
        if not self._window.acquire(timeout=_PATIENCE_S):
            raise NightflowError(f"broker {self._address}: no answer")

    def _close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(
        self,
        _client: Client,
        _data: object,
        _flags: object,
        reason: ReasonCode,
        properties: Properties | None,
    ) -> None:
        self._refusal = f"refused: {reason}" if reason.is_failure else ""
        if not self._quota:
            self._quota = send_quota(properties)
            self._window.release(self._quota)
        self._answered.set()
