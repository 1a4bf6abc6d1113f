"""The [[notify]], [contacts] and [scada] sections."""

import re
from datetime import time
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from core.alarms import Kind, Severity
from core.i18n import Language
from core.messages import N_
from core.mqtt import BrokerSettings
from core.settings.base import Section


def _clock_time(value: object) -> object:
    if isinstance(value, str) and (clock := re.fullmatch(r"([01]?\d|2[0-4]):([0-5]\d)", value)):
        return time(int(clock[1]) % 24, int(clock[2]))
    if isinstance(value, time):
        return value
    raise ValueError(N_('write a time of day such as "07:30"'))


_ClockTime = Annotated[time, BeforeValidator(_clock_time)]


class NotifyRoute(Section):
    url: SecretStr  # any Apprise URL
    name: str | None = Field(None, min_length=1, max_length=64)  # for logs and `notify test`
    language: Language | None = None  # the site's by default
    districts: tuple[str, ...] = ()  # empty for all, and for receivers
    kinds: tuple[Kind, ...] = ()  # empty for all
    min_severity: Severity = Severity.LOW
    quiet_hours: tuple[_ClockTime, _ClockTime] | None = None  # messages wait until they end
    wake_for: Literal["low", "medium", "high", "nothing"] = "high"  # which severity does not wait
    # The route hears only of alarms that nobody has acknowledged for this long.
    escalate_after_minutes: float | None = Field(None, gt=0, le=30 * 24 * 60)
    crew: str | None = Field(None, min_length=1)  # the route hears only of this user's jobs
    alarms: bool = True  # false leaves the digest and the reports
    addresses: bool | None = None  # of customers; by default, only a crew's route gets them
    digest: _ClockTime | None = None  # when the morning digest is sent
    reports: bool | None = None  # by default, mail routes for the whole site get them

    @field_validator("url")
    @classmethod
    def _has_scheme(cls, url: SecretStr) -> SecretStr:
        if not re.match(r"\s*[A-Za-z0-9]+://", url.get_secret_value()):
            raise ValueError(
                N_("write an Apprise URL, such as mailtos://user:password@example.org")
            )
        return url

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.crew and self.escalate_after_minutes:
            raise ValueError(N_("a route is for a crew or for escalation, not both"))
        if self.quiet_hours and self.quiet_hours[0] == self.quiet_hours[1]:
            raise ValueError(N_("quiet_hours must start and end at different times"))
        return self

    @property
    def gets_addresses(self) -> bool:
        return bool(self.crew) if self.addresses is None else self.addresses

    def is_quiet(self, clock: time) -> bool:
        if self.quiet_hours is None:
            return False
        start, end = self.quiet_hours
        return start <= clock < end if start < end else not end <= clock < start

    def wakes_for(self, severity: Severity) -> bool:
        return self.wake_for != "nothing" and severity.rank >= Severity(self.wake_for).rank

    def is_for(self, user: str | None) -> bool:
        return bool(self.crew and user and self.crew.casefold() == user.casefold())

    def covers(self, district: str) -> bool:
        return not self.districts or district.casefold() in map(str.casefold, self.districts)

    def takes(self, district: str, kind: Kind, severity: Severity) -> bool:
        wanted = not self.kinds or kind in self.kinds
        return wanted and self.covers(district) and severity.rank >= self.min_severity.rank


class ContactSettings(Section):
    """The services that reach users' mail addresses and phones."""

    mail: SecretStr | None = None
    sms: SecretStr | None = None
    addresses: bool = True  # whether a job's message has the customer's address

    @field_validator("mail", "sms")
    @classmethod
    def _has_recipient(cls, url: SecretStr | None) -> SecretStr | None:
        # After the host, so that a user's address never chooses the server.
        if url and not re.match(r"[A-Za-z0-9]+://[^/?{]+[/?].*{address}", url.get_secret_value()):
            raise ValueError(N_("write an Apprise URL with {address} in place of the recipient"))
        return url


class ScadaSettings(BrokerSettings):
    topic: str = "nightflow"  # the first level of every topic

    @field_validator("topic")
    @classmethod
    def _is_topic(cls, topic: str) -> str:
        if not re.fullmatch(r"[^#+$\0][^#+\0]*", topic):
            raise ValueError(N_("write a topic without wildcards, such as water/nightflow"))
        return topic.rstrip("/")
