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
from core.storage.journal import Batch, Journal
from ingest.formats.json_lines import format_message
from ingest.receivers.link import POLL_S, Link
from ingest.receivers.mqtt_connection import Connection

_AT_ONCE = 500
_ANSWER_S = 60.0
_OFFER_AGAIN_S = 60.0


class Uplink:
    """A ReceptionWriter that keeps each telegram until the broker has confirmed it."""

    def __init__(self, settings: UplinkSettings, folder: Path, clock: Clock) -> None:
        make_client(settings)  # reports a bad certificate now, instead of retrying for ever
        self._settings = settings
        self._clock = clock
        self._buffer = Journal(folder)
        # What the broker's access list refuses waits here, so that it holds up no other receiver.
        self._refused = Journal(folder / "refused")
        self._unanswered: dict[int, int] = {}  # from a message's id to its place in the batch
        self._answers: dict[int, ReasonCode] = {}  # by that place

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
        self._refused.close()

    def _serve(self, link: Link, stop: Event) -> None:
        with Connection(self._settings) as connection:
            connection.client.on_publish = self._on_publish
            connection.open(stop)
            enough = 1  # start small, to save paid data if nobody subscribes
            offer_at_s, problem = 0.0, None
            while not stop.is_set():
                source = self._buffer
                batches = source.live_after(0, enough)
                if not batches and time.monotonic() >= offer_at_s:
                    source = self._refused
                    if not (batches := source.live_after(0, 1)):
                        problem = None
                if not batches:
                    connection.exchange(POLL_S)
                elif refusal := self._forward(connection, source, batches, stop):
                    problem = refusal
                    if source is self._refused:
                        offer_at_s = time.monotonic() + _OFFER_AGAIN_S
                else:
                    enough = _AT_ONCE
                link.report(problem)

    def _forward(
        self, connection: Connection, source: Journal, batches: list[Batch], stop: Event
    ) -> str | None:
        """Publish the oldest batches of a journal and remove them. Return a refusal, if any."""
        receptions = [one for batch in batches for one in batch.receptions]
        if (answers := self._publish(connection, receptions, stop)) is None:
            return None
        # "No matching subscribers" counts as success in MQTT, but the telegram would be gone.
        if unheard := next((one for one in answers if one.value and not one.is_failure), None):
            raise connection.failure(f"{unheard}; telegrams wait on disk")
        problem, refused = None, []
        for reception, answer in zip(receptions, answers, strict=True):
            if answer.is_failure:
                refused.append(reception)
                problem = f"{self._topic(reception)}: {answer}; its telegrams wait on disk"
        if refused:
            self._refused.append(refused, self._clock())
        source.remove_before(math.inf, batches[-1].id)
        return problem and str(connection.failure(problem))

    def _publish(
        self, connection: Connection, receptions: list[Reception], stop: Event
    ) -> list[ReasonCode] | None:
        """Return the broker's answer to each reception, or None if `stop` was set before that."""
        self._answers.clear()
        self._unanswered.clear()
        sent = 0
        deadline = time.monotonic() + _ANSWER_S
        while len(self._answers) < len(receptions):
            for one in receptions[sent : len(self._answers) + connection.send_quota]:
                receipt = connection.client.publish(self._topic(one), format_message(one), qos=1)
                self._unanswered[receipt.mid], sent = sent, sent + 1
            if stop.is_set():
                return None
            if connection.exchange(POLL_S):
                deadline = time.monotonic() + _ANSWER_S
            elif time.monotonic() > deadline:
                raise connection.failure("no answer")
        return [self._answers[place] for place in range(sent)]

    def _topic(self, reception: Reception) -> str:
        return f"{self._settings.topic}/{reception.receiver}"

    def _on_publish(
        self, _client: Client, _data: object, message_id: int, reason: ReasonCode, *_: object
    ) -> None:
        self._answers[self._unanswered.pop(message_id)] = reason
