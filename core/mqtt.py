"""The one place that makes an MQTT client: address, TLS, login and session."""

from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from pydantic import SecretStr, ValidationError, ValidationInfo, field_validator

from core.errors import InputError
from core.messages import N_
from core.settings.base import Section, SitePath
from core.tls import client_context

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE_S = 30
_SESSION_S = 30 * 24 * 3600
# How many messages may await acknowledgement. Mosquitto's own default of 20 would allow
# only 20 messages for each write to disk.
IN_FLIGHT = 2000
_PAHO_IN_FLIGHT = 20  # paho's own limit for what it sends


class BrokerSettings(Section):
    """How to reach a broker. Every section that speaks MQTT extends this."""

    url: SecretStr  # mqtt://host:1883 or mqtts://host:8883, with user:password@ if wished
    username: str | None = None  # these two need no URL escaping
    password: SecretStr | None = None
    ca_file: SitePath | None = None  # for a broker whose certificate the system does not trust
    cert_file: SitePath | None = None  # a client certificate
    key_file: SitePath | None = None  # its key, unless cert_file holds both
    mqtt_version: Literal["5", "3.1.1"] = "5"

    @field_validator("url")
    @classmethod
    def _is_broker_url(cls, url: SecretStr) -> SecretStr:
        try:
            parts = urlsplit(url.get_secret_value())
            valid = parts.scheme in _PORTS and parts.hostname and parts.port != 0
            valid = valid and parts.path in ("", "/") and not parts.query and not parts.fragment
            (parts.hostname or "").encode("idna")
        except ValueError:  # its text may quote the password
            valid = False
        if not valid:
            raise ValueError(N_("write the broker as mqtt://host:port or mqtts://host:port"))
        return url

    @field_validator("ca_file", "cert_file")
    @classmethod
    def _needs_tls(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        url = info.data.get("url")
        if path and url and urlsplit(url.get_secret_value()).scheme != "mqtts":
            raise ValueError(N_("certificates are used only with an mqtts:// url"))
        return path

    @property
    def address(self) -> str:
        """Host and port without the login, for messages."""
        return urlsplit(self.url.get_secret_value()).netloc.rpartition("@")[2]


def broker_at(url: str) -> BrokerSettings:
    """Settings from a bare URL, such as a command-line option."""
    try:
        return BrokerSettings(url=SecretStr(url))
    except ValidationError as error:
        raise InputError(str(error.errors()[0]["ctx"]["error"])) from None


def make_client(
    broker: BrokerSettings, session_id: str | None = None, kind: type[Client] = Client
) -> Client:
    """Build a client for the broker. `loop_start()` or `reconnect()` connects it.

    With a `session_id`, the broker keeps messages while the client is away, and each received
    message must be acknowledged.
    """
    url = urlsplit(broker.url.get_secret_value())
    version_5 = broker.mqtt_version == "5"
    client = kind(
        CallbackAPIVersion.VERSION2,
        client_id=session_id or "",
        clean_session=None if version_5 else not session_id,
        protocol=MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311,
        manual_ack=bool(session_id),
    )
    if username := broker.username or unquote(url.username or ""):
        password = broker.password.get_secret_value() if broker.password else None
        client.username_pw_set(username, password or unquote(url.password or "") or None)
    if url.scheme == "mqtts":
        client.tls_set_context(client_context(broker.ca_file, broker.cert_file, broker.key_file))
    client.reconnect_delay_set(1, 30)
    host, port = url.hostname or "", url.port or _PORTS[url.scheme]
    if version_5 and session_id:
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval = _SESSION_S
        session.ReceiveMaximum = IN_FLIGHT
        client.connect_async(host, port, _KEEPALIVE_S, clean_start=False, properties=session)
    else:
        client.connect_async(host, port, _KEEPALIVE_S)
    return client


def send_quota(connack: Properties | None) -> int:
    """How many of our messages may await acknowledgement. paho does not read the broker's limit.

    A broker may disconnect a client that exceeds its Receive Maximum (MQTT 5, section 4.9).
    """
    return min(getattr(connack, "ReceiveMaximum", _PAHO_IN_FLIGHT), _PAHO_IN_FLIGHT)
