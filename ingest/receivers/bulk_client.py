"""A paho client that reads and acknowledges MQTT messages in bulk.

Plain paho makes four system calls for each message, and builds properties that are never read. That
takes longer than all else that is done with a message. This class overrides private methods, so
pyproject.toml pins paho to one minor version.
"""

import struct
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion

# More than a TLS record, so that nothing waits unseen inside the TLS layer.
_READ_AHEAD = 64 * 1024
_PUBACK = struct.Struct(">BBH")  # kind, length, message id
_REPEAT, _QOS_2, _QOS_1, _RETAINED = 8, 4, 2, 1
_PUBLISH, _SUCCESS = MessageType.PUBLISH >> 4, MQTTErrorCode.MQTT_ERR_SUCCESS


class BulkClient(Client):
    """Use each instance for one connection only."""

    def __init__(self, *arguments: Any, **options: Any) -> None:  # noqa: ANN401
        super().__init__(*arguments, **options)
        # Gets the payload, the message id (0 at QoS 0), and whether it is retained and a repeat.
        self.on_payload: Callable[[bytes, int, bool, bool], None] = lambda *_: None
        self._has_properties = self.protocol == MQTTProtocolVersion.MQTTv5
        self._ahead = b""
        self._at = 0  # in what was read ahead

    def has_read_ahead(self) -> bool:
        return self._at < len(self._ahead)

    def ack_all(self, message_ids: list[int]) -> None:
        if message_ids and self.socket():
            packets = b"".join([_PUBACK.pack(MessageType.PUBACK, 2, one) for one in message_ids])
            self._packet_queue(MessageType.PUBACK, packets, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.has_read_ahead():
            self._ahead, self._at = super()._sock_recv(_READ_AHEAD), 0
        data = self._ahead[self._at : self._at + bufsize]
        self._at += len(data)
        return data

    def _packet_read(self) -> MQTTErrorCode:
        """paho reads one packet. The whole messages that were read ahead with it are taken too."""
        result, ahead = super()._packet_read(), self._ahead
        while not result and self._at < len(ahead) and ahead[self._at] >> 4 == _PUBLISH:
            try:
                start, end = _sized_part(ahead, self._at + 1)
            except IndexError:
                break
            flags, self._at = ahead[self._at], end
            result = self._take_message(flags, ahead[start:end])
        return result

    def _handle_publish(self) -> MQTTErrorCode:
        return self._take_message(self._in_packet["command"], bytes(self._in_packet["packet"]))

    def _take_message(self, flags: int, packet: bytes) -> MQTTErrorCode:
        """MQTT 5, section 3.3: topic, message id, properties, payload."""
        message_id = 0
        try:
            at = 2 + (packet[0] << 8 | packet[1])
            if flags & _QOS_1:
                message_id, at = packet[at] << 8 | packet[at + 1], at + 2
            if self._has_properties:
                at = _sized_part(packet, at)[1] if packet[at] else at + 1
        except IndexError:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        if flags & _QOS_2 or at > len(packet):  # we subscribe at QoS 1
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        self.on_payload(packet[at:], message_id, flags & _RETAINED > 0, flags & _REPEAT > 0)
        return _SUCCESS


def _sized_part(data: bytes, at: int) -> tuple[int, int]:
    """The start and end of a part whose size comes first, with seven bits in each byte.

    Raises IndexError if the part is not whole, or its size has more than four bytes.
    """
    size = shift = 0
    while data[at] & 0x80 and shift < 21:
        size |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
    end = at + 1 + (size | data[at] << shift)
    if end > len(data) or data[at] & 0x80:
        raise IndexError
    return at + 1, end
