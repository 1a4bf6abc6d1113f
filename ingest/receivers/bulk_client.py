"""A paho client that reads and acknowledges MQTT messages in bulk.

Plain paho makes four system calls for each message, and builds properties that are never read. With
it, `benchmarks.mqtt` takes about twice the processor time. This class overrides private methods, so
pyproject.toml pins paho to one minor version.
"""

import io
import struct
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion

# More than a TLS record, so that nothing waits unseen inside the TLS layer.
_READ_AHEAD = 64 * 1024
_PUBACK = struct.Struct(">BBH")  # kind, length, message id
_REPEAT, _QOS_2, _QOS_1, _RETAINED = 8, 4, 2, 1


class BulkClient(Client):
    """Use each instance for one connection only."""

    def __init__(self, *arguments: Any, **options: Any) -> None:  # noqa: ANN401
        super().__init__(*arguments, **options)
        # Gets the payload, the message id (0 at QoS 0), and whether it is retained and a repeat.
        self.on_payload: Callable[[bytes, int, bool, bool], None] = lambda *_: None
        self._has_properties = self.protocol == MQTTProtocolVersion.MQTTv5
        self._ahead = io.BytesIO()
        self._ahead_size = 0

    def has_read_ahead(self) -> bool:
        return self._ahead.tell() < self._ahead_size

    def ack_all(self, message_ids: list[int]) -> None:
        if message_ids and self.socket():
            packets = b"".join([_PUBACK.pack(MessageType.PUBACK, 2, one) for one in message_ids])
            self._packet_queue(MessageType.PUBACK, packets, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._ahead.read(bufsize):
            return data
        ahead = super()._sock_recv(_READ_AHEAD)
        self._ahead, self._ahead_size = io.BytesIO(ahead), len(ahead)
        return self._ahead.read(bufsize)

    def _handle_publish(self) -> MQTTErrorCode:
        """MQTT 5, section 3.3: topic, message id, properties, payload."""
        flags, packet = self._in_packet["command"], self._in_packet["packet"]
        message_id = 0
        try:
            at = 2 + (packet[0] << 8 | packet[1])
            if flags & _QOS_1:
                message_id, at = packet[at] << 8 | packet[at + 1], at + 2
            if self._has_properties:
                at = _after_properties(packet, at)
        except IndexError:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        if flags & _QOS_2 or at > len(packet):  # we subscribe at QoS 1
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        self.on_payload(bytes(packet[at:]), message_id, flags & _RETAINED > 0, flags & _REPEAT > 0)
        return MQTTErrorCode.MQTT_ERR_SUCCESS


def _after_properties(packet: bytearray, at: int) -> int:
    """Skip the properties. Their size comes first, with seven bits in each byte."""
    size = shift = 0
    while packet[at] & 0x80 and shift < 21:
        size |= (packet[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
    return at + 1 + (size | packet[at] << shift)
