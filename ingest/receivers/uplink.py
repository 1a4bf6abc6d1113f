"""For `nightflow gateway`: buffers telegrams on disk, and sends them to an MQTT broker."""

import math
import time
from collections.abc import Sequence
from pathlib import Path
from threading import Event

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from core.errors import StorageError
from core.localtime import Clock
from core.mqtt import make_client
from core.records import Reception
from core.settings.receivers import UplinkSettings
from core.storage.journal import Journal
from ingest.formats.json_lines import format_message
from ingest.receivers.link import POLL_S, Link
from ingest.receivers.mqtt_connection import Connection

_AT_ONCE = 500
_ANSWER_S = 60.0


class Uplink:
    """A ReceptionWriter that keeps each telegram until the broker has confirmed it."""

    def __init__(self, settings: UplinkSettings, folder: Path, clock: Clock) -> None:
        make_client(settings)  # reports a bad certificate now, instead of retrying for ever
        self._settings = settings
        self._clock = clock
        self._buffer = Journal(folder)
        self._answers: list[ReasonCode] = []

    def deliver(self, receptions: Sequence[Reception], *, redelivered: bool = False) -> None:
        self._buffer.append(receptions, self._clock())

    def quarantine_upload(self, receiver: str, name: str, content: bytes, problem: str) -> None:
        raise StorageError("a gateway keeps no files")

    def report(self, receiver: str, problem: str | None) -> None:
        """Do nothing: the problem is already logged, and the service detects silence itself."""

    def run(self, stop: Event) -> None:
        link = Link(self, "uplink")
        link.keep_running(lambda: self._serve(link, stop), stop)

    def close(self) -> None:
        self._buffer.close()

    def _serve(self, link: Link, stop: Event) -> None:
        with Connection(self._settings) as connection:
            connection.client.on_publish = self._on_publish
            connection.open(stop)
            enough = 1  # start small, to save paid data if the broker refuses it
            while not stop.is_set():
                if batches := self._buffer.live_after(0, enough):
                    receptions = [one for batch in batches for one in batch.receptions]
                    if not self._publish(connection, receptions, stop):
                        return
                    self._buffer.remove_before(math.inf, batches[-1].id)
                    enough = _AT_ONCE
                else:
                    connection.exchange(POLL_S)
                link.report(None)

    def _publish(self, connection: Connection, receptions: list[Reception], stop: Event) -> bool:
        """Return False if `stop` was set before the broker confirmed all receptions."""
        self._answers.clear()
        for reception in receptions:
            topic = f"{self._settings.topic}/{reception.receiver}"
            connection.client.publish(topic, format_message(reception), qos=1)
        deadline = time.monotonic() + _ANSWER_S
        while len(self._answers) < len(receptions):
            if stop.is_set():
                return False
            if connection.exchange(POLL_S):
                deadline = time.monotonic() + _ANSWER_S
            elif time.monotonic() > deadline:
                raise connection.failure("no answer")
        # "No matching subscribers" counts as success in MQTT, but the telegram would be gone.
        if refusal := next((answer for answer in self._answers if answer.value), None):
            raise connection.failure(f"{refusal}; telegrams wait on disk")
        return True

    def _on_publish(
        self, _client: Client, _data: object, _id: int, reason: ReasonCode, *_: object
    ) -> None:
        self._answers.append(reason)
