"""The recipients behind the routes, and sending one message to one of them through Apprise."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType, OverflowMode
from apprise.attachment.memory import AttachMemory

from api.notify.fitting import LONGEST_SMS, in_sms_alphabet, shortened
from core.errors import InputError, NightflowError
from core.i18n import Translator
from core.settings.notify import NotifyRoute
from core.site import Site

UNUSABLE_URL = "Apprise cannot use this URL; check its scheme, host, tokens and recipients"

Attachment = tuple[str, bytes]  # file name and content

_ASSET = AppriseAsset(app_id="Nightflow", app_desc="Nightflow", async_mode=False)
_PASSWORD = re.compile(r"(?<=://)[^/@:]*:([^@]*)@|[?&]pass(?:word)?=([^&]*)")
_MENTION = re.compile(r"(@(?=everyone|here|channel|all\b|room)|<(?=[@!]))")
# Some services put the title into their markup as it is.
_TITLE_MARKUP = str.maketrans("<>[]*`", "«»()×'")
# The lists in which Apprise's plugins keep their recipients.
_RECIPIENT_LISTS = (
    "targets", "topics", "channels", "channel_ids", "rooms", "users", "dm_users", "members",
    "groups", "devices", "phone", "events", "subreddits", "target_phones", "target_groups",
    "target_contacts",
)  # fmt: skip
_ONE_SMS = 160
_LONGEST_GATEWAY_LIMIT = 2000  # in characters, among Apprise's SMS gateways
_MIME_TYPES = {
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html",
}

# Apprise's own lines can quote parts of a URL. `send` reports them without the secrets.
logging.getLogger("apprise").propagate = False


class DeliveryError(NightflowError):
    """The target did not take the message."""


@dataclass(frozen=True)
class Letter:
    title: str
    body: str
    tone: NotifyType = NotifyType.INFO
    attachments: Sequence[Attachment] = ()


@dataclass(frozen=True)
class Target:
    """One recipient. A URL with several is split, so that one's failure repeats no other's."""

    key: str
    label: str  # safe to log
    route: NotifyRoute
    translator: Translator
    service: Any = field(repr=False)

    @property
    def gets_reports(self) -> bool:
        route = self.route
        if route.reports is not None:
            return route.reports
        is_narrow = route.districts or route.kinds or route.crew or route.escalate_after_minutes
        return _is_mail(self.service) and not is_narrow

    def send(self, letter: Letter) -> None:
        files = [
            AttachMemory(content, name, _mime_type(name))  # type: ignore[no-untyped-call]
            for name, content in (letter.attachments if self.service.attachment_support else ())
        ]
        title, body = self._fitted(
            _without_mentions(" ".join(letter.title.translate(_TITLE_MARKUP).split())),
            _without_mentions(letter.body),
        )
        result = Apprise(self.service, asset=_ASSET).notify(
            title=title,
            body=body,
            body_format=NotifyFormat.TEXT,
            notify_type=letter.tone,
            attach=files or None,
            log_level=logging.WARNING,
        )
        if not result:
            causes = dict.fromkeys(entry.message for entry in result.logs())
            raise DeliveryError(self._without_secrets(" ".join(causes)) or "it gave no reason")

    def _fitted(self, title: str, body: str) -> tuple[str, str]:
        service, room = self.service, self.service.body_maxlen
        if _is_sms(service):
            title, body = in_sms_alphabet(title), in_sms_alphabet(body)
            room = LONGEST_SMS
            if service.body_maxlen > _ONE_SMS:  # a limit of the gateway, not the size of one part
                room = min(room, service.body_maxlen)
        if _is_mail(service) or service.overflow_mode != OverflowMode.UPSTREAM:
            return title, body  # the route has chosen Apprise's `overflow`
        title = shortened(title, service.title_maxlen or room // 2)
        if not service.title_maxlen or service.overflow_amalgamate_title:
            room -= len(title) + len("\r\n")
        return title, shortened(body, room)

    def _without_secrets(self, text: str) -> str:
        url = self.route.url.get_secret_value()
        # Tokens stand anywhere in a URL, even as its host; a real host has a dot.
        parts = {part for part in re.split(r"[/:@?&=,\s]+", url) if len(part) >= 8}
        parts -= {self.service.host} if "." in (self.service.host or "") else set()
        parts |= {part for found in _PASSWORD.findall(url) for part in found if part}
        for part in sorted(parts | set(map(unquote, parts)), key=len, reverse=True):
            text = text.replace(part, "***")
        return " ".join(text.split())[:300]


def services(url: str) -> list[Any]:
    """An Apprise plugin for each recipient of the URL; none if it is unusable."""
    found = []
    for place, whole in enumerate(_plugins(url)):
        lists = [name for name in _RECIPIENT_LISTS if isinstance(getattr(whole, name, None), list)]
        recipients = [
            (name, one) for name in lists for one in sorted(getattr(whole, name), key=repr)
        ]
        if len(recipients) < 2:
            found.append(whole)
            continue
        for at, (its_list, recipient) in enumerate(recipients):
            single = _plugins(url)[place]
            for name in lists:
                setattr(single, name, [recipient] if name == its_list else [])
            if at and _is_mail(single):
                single.cc, single.bcc = set(), set()  # their copy goes with the first
            found.append(single)
    return found


def site_targets(site: Site) -> list[Target]:
    targets = []
    seen: Counter[str] = Counter()
    for number, route in enumerate(site.notify, 1):
        name = route.name or f"notify[{number}]"
        if not (found := services(route.url.get_secret_value())):
            raise InputError(f"{name}: {UNUSABLE_URL}")
        translator = site.translator(route.language)
        for place, service in enumerate(found, 1):
            # A new password, filter or fellow recipient must not make a target start afresh.
            address = _PASSWORD.sub("", route.url.get_secret_value()).partition("?")[0]
            recipients = getattr(service, "targets", None) if _is_smtp(service) else place
            identity = repr((address, recipients, route.crew, bool(route.escalate_after_minutes)))
            seen[identity] += 1
            key = hashlib.sha256(f"{identity}{seen[identity]}".encode()).hexdigest()[:12]
            share = f" {place} of {len(found)}" if len(found) > 1 else ""
            label = f"{name} ({service.service_name}{share})"
            targets.append(Target(key, label, route, translator, service))
    return targets


def _plugins(url: str) -> list[Any]:
    apprise = Apprise(asset=_ASSET)
    if not apprise.add(url):
        return []
    plugins: list[Any] = list(apprise)
    for plugin in plugins:
        if _is_smtp(plugin):
            if not plugin.targets:
                return []
            if "format=" not in url:
                plugin.notify_format = NotifyFormat.TEXT  # mail programs make its links clickable
    return plugins


def _mime_type(name: str) -> str | None:
    return _MIME_TYPES.get(name.rpartition(".")[2])


def _is_mail(service: object) -> bool:
    """Also the mail services with an HTTP interface. Some of them send SMS as well."""
    targets = getattr(service, "targets", None)
    return hasattr(service, "bcc") and (not targets or "@" in repr(targets))


def _is_sms(service: Any) -> bool:  # noqa: ANN401
    """Messengers are also addressed by a phone number, but they take long texts."""
    if service.title_maxlen:
        return False
    if service.body_maxlen == _ONE_SMS or "sms" in str(service.service_name).lower():
        return True
    has_phone = any("phone" in token for token in service.template_tokens)
    return has_phone and service.body_maxlen <= _LONGEST_GATEWAY_LIMIT


def _is_smtp(service: object) -> bool:
    return getattr(service, "protocol", None) == "mailto"


def _without_mentions(text: str) -> str:
    """A note with "@everyone" must not ring a whole chat room."""
    return _MENTION.sub("\\1\u200b", text)
