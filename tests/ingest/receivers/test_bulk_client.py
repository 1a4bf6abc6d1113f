"""Messages must come out whole and in order, wherever the network cuts the stream."""

import socket

import pytest
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion

from ingest.receivers.bulk_client import BulkClient

# By hand from MQTT 5, section 3.3. The topic is "t".
SHORT = b"\x32\x09\x00\x01t\x00\x07\x00abc"
LONG = b"\x3a\x90\x01\x00\x01t\x01\x02\x02\x01\x01" + b"x" * 136  # repeated, with a property
RETAINED = b"\x31\x04\x00\x01t\x00"  # QoS 0 and empty
PING_ANSWER = b"\xd0\x00"
STREAM = SHORT + LONG + PING_ANSWER + RETAINED + SHORT
ABC = (b"abc", 7, False, False)
MESSAGES = [ABC, (b"x" * 136, 258, False, True), (b"", 0, True, False), ABC]


def read(*pieces):
    client, messages = BulkClient(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion(5)), []
    client.on_payload = lambda *message: messages.append(message)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        client._sock = ours
        for piece in pieces:
            theirs.sendall(piece)
            while not (result := client.loop_read()) and client.has_read_ahead():
                pass
    return messages, result


def test_a_stream_may_be_cut_anywhere():
    for cut in range(len(STREAM)):
        assert read(STREAM[:cut], STREAM[cut:]) == (MESSAGES, MQTTErrorCode.MQTT_ERR_SUCCESS)
    assert read(*(bytes([byte]) for byte in STREAM))[0] == MESSAGES


@pytest.mark.parametrize(
    "damaged",
    [
        b"\x32\x03\x00\x09t",  # the topic is longer than the packet
        b"\x32\x06\x00\x01t\x00\x07\x05",  # so are the properties
        b"\x34\x06\x00\x01t\x00\x07\x00",  # QoS 2
        b"\x32\x80\x80\x80\x80\x00",  # a length of five bytes
    ],
)
def test_nothing_after_a_damaged_packet_is_taken(damaged):
    assert read(SHORT + damaged + SHORT) == ([ABC], MQTTErrorCode.MQTT_ERR_PROTOCOL)
