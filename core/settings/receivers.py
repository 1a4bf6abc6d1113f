"""The [[receivers]] sections, and [uplink] for `nightflow gateway`."""

import re
from collections import Counter
from collections.abc import Mapping
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PrivateAttr, SecretStr, field_validator, model_validator

from core.messages import N_
from core.mqtt import BrokerSettings
from core.settings.base import Section, SitePath

RadioMode = Literal["C+T", "T", "C", "S"]
_Port = Annotated[int, Field(ge=1, le=65535)]
_TOPIC_FILTER = re.compile(r"(([^/#+\0]*|\+)/)*([^/#+\0]*|\+|#)")
_DAILY_UPLOAD_MINUTES = 26 * 60


class _Receiver(Section):
    name: str
    silent_after_minutes: float = Field(60, gt=0)  # then it raises an alarm

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w .-]{0,63}", name):
            raise ValueError(
                N_("use up to 64 letters, digits, spaces, dots, hyphens or underscores")
            )
        return name


class _TextReceiver(_Receiver):
    """A receiver whose telegrams come as text, perhaps with times of their own."""

    timezone: ZoneInfo | None = None  # of times that name no zone; the site's by default
    # Set this if the source decrypts. Plain text is then accepted from meters that have a key.
    trust_plaintext: bool = False


class _Radio(_Receiver):
    reset_after_minutes: float = Field(30, gt=0)  # without a valid frame; doubles each time


class SerialReceiver(_Radio):
    type: Literal["im871a", "iu891a", "amb8465", "rc1180", "cul"]
    port: SitePath  # best under /dev/serial/by-id, which survives replugging
    baud: int | None = Field(None, ge=1200, le=1_000_000)  # the factory rate by default
    mode: RadioMode = "C+T"  # a stick that cannot hear both listens to T


class SdrReceiver(_TextReceiver, _Radio):
    type: Literal["sdr"]
    # A shell pipeline that prints rtl_wmbus or rtl_433 lines.
    command: SecretStr | None = Field(None, json_schema_extra={"file_only": True})
    pipe: SitePath | None = None  # a named pipe that such lines are written to, or /dev/stdin
    _folder: Path = PrivateAttr(Path())

    def model_post_init(self, context: Mapping[str, Path] | None) -> None:
        self._folder = (context or {}).get("folder", Path())

    @property
    def folder(self) -> Path:
        """The command runs beside the site file, like every other path."""
        return self._folder

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.command) == bool(self.pipe):
            raise ValueError("give either command or pipe")
        return self


class MqttReceiver(_TextReceiver, BrokerSettings):
    type: Literal["mqtt"]
    topic: str = "wmbus/#"
    # Processes in one group get a share of the messages each.
    shared_group: str | None = Field(None, pattern=r"^[\w.-]+$")
    client_id: str | None = Field(None, min_length=1)  # by default made once, kept in data_dir

    @field_validator("topic")
    @classmethod
    def _is_topic_filter(cls, topic: str) -> str:
        if not topic or not _TOPIC_FILTER.fullmatch(topic):
            raise ValueError(N_("+ and # must each fill a level, and # must come last"))
        return topic

    @property
    def subscription(self) -> str:
        if self.shared_group and not self.topic.startswith("$share/"):
            return f"$share/{self.shared_group}/{self.topic}"
        return self.topic


class _Uploads(_TextReceiver):
    silent_after_minutes: float = Field(_DAILY_UPLOAD_MINUTES, gt=0)


class FtpReceiver(_Uploads):
    type: Literal["ftp"]
    host: str = "127.0.0.1"  # the address to listen on
    port: _Port = 2121
    username: str = Field(pattern=r"^\S+$")
    password: SecretStr = Field(min_length=1)
    cert_file: SitePath | None = None  # with a certificate, TLS is required
    key_file: SitePath | None = None  # its key, unless cert_file holds both
    passive_ports: tuple[_Port, _Port] | None = None  # first and last, to open in a firewall
    public_address: IPv4Address | None = None  # what senders dial, when we are behind NAT

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.username == "anonymous":
            raise ValueError(N_("username cannot be anonymous, whose password FTP does not check"))
        if self.passive_ports and self.passive_ports[0] > self.passive_ports[1]:
            raise ValueError(N_("passive_ports is the first port and then the last"))
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


class FolderReceiver(_Uploads):
    type: Literal["folder"]
    path: SitePath
    settle_seconds: float = Field(10, ge=0)  # a file is read once unchanged for this long


class HttpReceiver(_Uploads):
    """Further settings for uploads made with the gateway token of the same name."""

    type: Literal["http"]


ReceiverSettings = Annotated[
    SerialReceiver | SdrReceiver | MqttReceiver | FtpReceiver | FolderReceiver | HttpReceiver,
    Field(discriminator="type"),
]


def _named_once(receivers: tuple[ReceiverSettings, ...]) -> tuple[ReceiverSettings, ...]:
    for name, count in Counter(receiver.name for receiver in receivers).items():
        if count > 1:
            raise ValueError(
                N_("{count} receivers are named {name}").format(count=count, name=repr(name))
            )
    return receivers


Receivers = Annotated[tuple[ReceiverSettings, ...], AfterValidator(_named_once)]


class UplinkSettings(BrokerSettings):
    topic: str = Field("wmbus", pattern=r"^[^#+$\x00][^#+\x00]*$")  # the receiver's name is added
    # Longer than the broker takes to save a message: twice the autosave_interval in deploy/.
    keep_sent_seconds: float = Field(120, ge=0)
