"""For `nightflow gateway`: buffers telegrams on disk, and sends them to an MQTT broker."""

import math
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from core.errors import StorageError
from core.localtime import Clock
from core.mqtt import make_client
from core.records import Reception, Redelivery
from core.settings.receivers import UplinkSettings
from core.storage.journal import Batch, Journal
from ingest.formats.json_lines import format_message
from ingest.receivers.link import POLL_S, Link
from ingest.receivers.mqtt_connection import Connection

_AT_ONCE = 500
_ANSWER_S = 60.0
_OFFER_AGAIN_S = 60.0
_MOST_CONFIRMATIONS = 3  # assumed; it bounds the traffic on a link that keeps failing


class Confirmations:
    """Says which batches are safe. A broker confirms at once, but saves only now and then.

    It may have crashed whenever a connection is lost, so the next one sends the others again.
    """

    def __init__(self, keep_s: float) -> None:
        self.sent_id = 0  # the last batch that was confirmed on this connection
        self._keep_s = keep_s
        self._recent: deque[tuple[float, int]] = deque()
        self._earlier_ids = [0] * (_MOST_CONFIRMATIONS - 1)  # the highest of earlier connections

    def reconnect(self) -> None:
        self._earlier_ids = sorted([*self._earlier_ids, self.sent_id])[1:]
        self.sent_id = 0
        self._recent.clear()

    def confirm(self, batch_id: int, sent_s: float, confirmed_s: float) -> int:
        """Return the last safe batch. The broker is known to have lived until `sent_s`."""
        self.sent_id = batch_id
        if not self._keep_s:
            return batch_id
        self._recent.append((confirmed_s, batch_id))
        saved_id = 0
        while self._recent[0][0] + self._keep_s < sent_s:
            saved_id = self._recent.popleft()[1]
        return max(saved_id, min(batch_id, self._earlier_ids[0]))


class Uplink:
    """A ReceptionWriter that keeps each telegram until the broker has had time to save it."""

    def __init__(self, settings: UplinkSettings, folder: Path, clock: Clock) -> None:
        make_client(settings)  # reports a bad certificate now, instead of retrying for ever
        self._settings = settings
        self._clock = clock
        self._buffer = Journal(folder)
        self._confirmations = Confirmations(settings.keep_sent_seconds)
        # What the broker's access list refuses waits here, so that it holds up no other receiver.
        self._refused = Journal(folder / "refused")
        self._unanswered: dict[int, int] = {}  # from a message's id to its place in the batch
        self._answers: dict[int, ReasonCode] = {}  # by that place

    def deliver(self, receptions: Sequence[Reception], *, repeat: Redelivery | None = None) -> None:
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
            self._confirmations.reconnect()
            enough = 1  # start small, to save paid data if nobody subscribes
            offer_at_s, problem = 0.0, None
            while not stop.is_set():
                source = self._buffer
                batches = source.live_after(self._confirmations.sent_id, enough)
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
                    link.note_progress()
                link.report(problem)

    def _forward(
        self, connection: Connection, source: Journal, batches: list[Batch], stop: Event
    ) -> str | None:
        """Publish batches of a journal, and remove what is safe. Return a refusal, if any."""
        sent_s, safe_id = time.monotonic(), batches[-1].id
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
        if source is self._refused:
            source.remove_before(math.inf, safe_id)
        elif safe_id := self._confirmations.confirm(safe_id, sent_s, time.monotonic()):
            with suppress(StorageError):  # a full disk must not stop the sending
                source.remove_before(math.inf, safe_id)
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
