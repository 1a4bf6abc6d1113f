"""One connection to an MQTT broker, driven by the thread that uses it."""

import selectors
import ssl
import time
from contextlib import suppress
from threading import Event
from typing import Self, cast

from paho.mqtt.client import Client, ConnectFlags
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from core.mqtt import BrokerSettings, make_client, send_quota
from ingest.receivers.bulk_client import BulkClient
from ingest.receivers.link import POLL_S, LinkError

_ANSWER_S = 30.0


class Connection:
    """paho's own thread is not used, so no message is acknowledged before it is stored.

    Every failure raises LinkError. After that, a new connection is needed.
    """

    def __init__(self, broker: BrokerSettings, session_id: str | None = None) -> None:
        self.client = cast(BulkClient, make_client(broker, session_id, BulkClient))
        self.client.on_connect = self._on_connect
        self.client.on_disconnect = self._on_disconnect
        self.resumed = False  # the broker had kept our session
        self.send_quota = 1
        self._address = broker.address
        self._cause = ""
        self._selector = selectors.PollSelector()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()
        # Wait for the last acknowledgements to leave.
        deadline = time.monotonic() + 1
        with suppress(LinkError):
            while self.client.socket() and time.monotonic() < deadline:
                self.exchange(POLL_S)
        if sock := self.client.socket():
            sock.close()
        self._selector.close()

    def open(self, stop: Event) -> None:
        try:
            self.client.reconnect()
        except ssl.SSLCertVerificationError as error:
            cause = f"certificate verify failed: {error.verify_message}; see ca_file"
            raise self.failure(cause) from None
        except OSError as error:
            raise self.failure(error.strerror or str(error)) from None
        sock = self.client.socket()
        if sock is None:
            raise self.failure("the connection was lost")
        self._selector.register(sock.fileno(), selectors.EVENT_READ)
        deadline = time.monotonic() + _ANSWER_S
        while not self.client.is_connected() and not stop.is_set():
            if time.monotonic() > deadline:
                raise self.failure("no answer")
            self.exchange(POLL_S)

    def exchange(self, wait_s: float) -> bool:
        """Send waiting packets and read one. Return False if none arrived within `wait_s`."""
        client = self.client
        if client.want_write():
            self._check(client.loop_write())
        self._check(client.loop_misc())
        if client.has_read_ahead() or self._selector.select(wait_s):
            self.read()
            return True
        return False

    def read(self) -> None:
        """Read a packet if one is there."""
        self._check(self.client.loop_read())

    def failure(self, cause: str) -> LinkError:
        return LinkError(f"broker {self._address}: {cause}")

    def _check(self, result: MQTTErrorCode) -> None:
        if result or self.client.socket() is None:
            raise self.failure(self._cause or "the connection was lost")

    def _on_connect(
        self,
        _client: Client,
        _data: object,
        flags: ConnectFlags,
        reason: ReasonCode,
        properties: Properties | None,
    ) -> None:
        self.resumed, self.send_quota = flags.session_present, send_quota(properties)
        if reason.is_failure:
            self._cause = f"refused: {reason}"
            if reason == "Unsupported protocol version":
                self._cause += '; set mqtt_version = "3.1.1"'

    def _on_disconnect(
        self, _client: Client, _data: object, _flags: object, reason: ReasonCode, *_: object
    ) -> None:
        if reason == "Session taken over":
            self._cause = "another program connected with the same client id"
