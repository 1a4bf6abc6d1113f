"""Reading and changing the site's settings. No route returns a secret."""

from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, Field

from api.access.contacts import is_service_url
from api.error_words import translated_error
from api.notify.targets import DeliveryError, services, site_targets
from api.notify.wording import trial_letter
from api.rest.context import Administrator, Context
from api.rest.districts import data_ends
from api.rest.shapes import Body, Name, Page, Paging
from api.setting_words import label
from core.errors import InputError, NotFoundError
from core.messages import N_
from core.mqtt import BrokerSettings
from core.settings import sections
from core.settings.live import RefusedEditError
from core.settings.sections import Entry, Section
from core.settings.site_file import is_replaceable
from core.site import SiteReading
from core.storage.setting_changes import setting_changes
from ingest.receivers.ports import serial_ports

router = APIRouter(tags=["Settings"])

Version = Annotated[
    str | None,
    Query(description="The version that was read. If it has changed since, the answer is 409."),
]
_CONFLICT: dict[int | str, dict[str, Any]] = {409: {"description": "It has changed meanwhile."}}
_SERVICE_URLS = {Section.NOTIFY: ("url",), Section.CONTACTS: ("mail", "sms")}


class Status(BaseModel):
    problem: str | None = Field(description="Why the site file's last edit was refused.")
    awaiting_restart: list[str] = Field(description="Changed settings that do not apply yet.")
    writable: bool = Field(description="Whether the service can replace the site file.")


class Settings(BaseModel):
    entry: str = Field(description="A name, or a route's number. Empty for a whole section.")
    version: str
    values: dict[str, Any] = Field(description="As in the site file, without the secrets.")
    secrets: dict[str, str] = Field(
        description="Those that are set. Of a URL, the scheme and a broker's address are given."
    )


class Edit(Body):
    values: dict[str, Any] = Field(description="Only those to change. Null removes one.")


class Addition(Edit):
    entry: Name | None = Field(None, description="The name of a district, or a sensor's id.")


class Change(BaseModel):
    changed_at: datetime
    changed_by: str | None = Field(description="Null for an edit in the file.")
    setting: str = Field(description="Or the name of the meter list or of a key file.")
    change: Literal["added", "changed", "removed"]
    before: str | None = Field(description="Both values are null for a secret and for a file.")
    after: str | None


class SerialPort(BaseModel):
    port: str
    description: str


class Trial(BaseModel):
    delivered: bool = Field(description="Whether every recipient's service took the message.")
    report: str = Field(description="A line for each recipient.")


@router.get("/settings")
def get_settings_status(ctx: Administrator) -> Status:
    """Whether the site file is in force."""
    settings = ctx.services.settings
    return Status(
        problem=settings.problem,
        awaiting_restart=settings.awaiting_restart(),
        writable=is_replaceable(settings.reading.document.path),
    )


@router.get("/settings/{section}")
def list_settings(ctx: Administrator, section: Section, window: Paging) -> Page[Settings]:
    """A section's settings, or its receivers, routes, districts or sensors."""
    reading = ctx.services.settings.reading
    found = sections.entries(reading, section, data_ends(ctx))
    return window.cut(found, lambda entry: view(reading, entry))


@router.patch("/settings/{section}", status_code=204, responses=_CONFLICT)
def change_section(
    ctx: Administrator, section: Section, body: Edit, version: Version = None
) -> None:
    """Change settings in the site file. They apply at once."""
    change_entry(ctx, section, "", body, version)


@router.delete("/settings/{section}", status_code=204, responses=_CONFLICT)
def remove_section(ctx: Administrator, section: Section, version: Version = None) -> None:
    """Remove `scada`, which stops the publishing. No other whole section can be removed."""
    remove_entry(ctx, section, "", version)


@router.post("/settings/{section}", status_code=201)
def add_entry(ctx: Administrator, section: Section, body: Addition) -> Settings:
    """Add a receiver, route, district or sensor."""
    if (section in (Section.DISTRICTS, Section.SENSORS)) != bool(body.entry):
        raise InputError("entry: give it for a district or a sensor, and for nothing else")
    name, kind = body.entry or "", body.values.get("type")
    reading = _edit(ctx, section, lambda now: sections.new_entry(now, section, name, kind), body)
    found = sections.entries(reading, section)
    return view(reading, next((one for one in found if one.name == name), found[-1]))


@router.patch("/settings/{section}/{entry:name}", status_code=204, responses=_CONFLICT)
def change_entry(
    ctx: Administrator, section: Section, entry: str, body: Edit, version: Version = None
) -> None:
    """Change one entry. With a new `url` or `host`, give its password again, or null."""
    known = data_ends(ctx)
    _edit(
        ctx,
        section,
        lambda now: _as_read(sections.find_entry(now, section, entry, known), version),
        body,
    )


@router.delete("/settings/{section}/{entry:name}", status_code=204, responses=_CONFLICT)
def remove_entry(ctx: Administrator, section: Section, entry: str, version: Version = None) -> None:
    """Remove one entry from the site file. Its data and results stay."""
    _edit(ctx, section, lambda now: _as_read(sections.find_entry(now, section, entry), version))


@router.get("/setting-changes")
def list_setting_changes(ctx: Administrator, window: Paging) -> Page[Change]:
    """Who changed which setting, meter list or key file, the newest first."""
    changes, total = setting_changes(ctx.state, window.offset, window.limit)
    items = [Change(**one._asdict(), changed_at=ctx.moment(one.changed_s)) for one in changes]
    return window.page(items, total)


@router.get("/serial-ports")
def list_serial_ports(ctx: Administrator, window: Paging) -> Page[SerialPort]:
    """The ports that can be chosen for a stick."""
    found = list(ports(ctx).items())
    return window.cut(found, lambda one: SerialPort(port=one[0], description=one[1]))


@router.post("/routes/{number}/test")
def test_route(ctx: Administrator, number: int) -> Trial:
    """Send a test message now, whatever the route's filters and quiet hours."""
    site = ctx.site.model_copy()  # so that an edit meanwhile cannot move the routes
    if not 1 <= number <= len(site.notify):
        raise NotFoundError(N_("There is no such setting."))
    lines, delivered = [], True
    for target in site_targets(site):
        if target.route is site.notify[number - 1]:
            try:
                target.send(trial_letter(site, target.translator))
                lines.append(ctx.t.gettext("{route}: delivered.", route=target.label))
            except DeliveryError as error:
                text = N_("{route}: not delivered. {problem}")
                lines.append(ctx.t.gettext(text, route=target.label, problem=str(error)))
                delivered = False
    return Trial(delivered=delivered, report="\n".join(lines))


def ports(ctx: Context) -> dict[str, str]:
    return serial_ports(ctx.services.settings.reading.document.path.parent)


def view(reading: SiteReading, entry: Entry) -> Settings:
    secrets = dict.fromkeys(entry.secrets, "")
    if "url" in secrets:
        loaded = getattr(reading.site, entry.section)
        loaded = loaded[entry.place[1]] if entry.section.has_entries else loaded
        scheme = loaded.url.get_secret_value().strip().partition(":")[0]
        secrets["url"] = (
            f"{scheme}://{loaded.address if isinstance(loaded, BrokerSettings) else '…'}"
        )
    return Settings(entry=entry.name, version=entry.version, values=entry.values, secrets=secrets)


def _as_read(entry: Entry, version: str | None) -> Entry:
    if version not in (None, entry.version):
        text = N_(
            "These settings may have changed meanwhile. Reload the page, and edit them again."
        )
        raise HTTPException(409, text)
    return entry


def _edit(
    ctx: Context, section: Section, find: Callable[[SiteReading], Entry], body: Edit | None = None
) -> SiteReading:
    """Without a body, the entry is removed."""

    def change(reading: SiteReading) -> str:
        entry = find(reading)
        if body is None:
            return sections.without(reading, entry)
        _check_service_urls(section, body.values)
        found = ports(ctx) if "port" in body.values else ()
        return sections.with_values(reading, entry, body.values, found)

    try:
        return ctx.services.settings.edit(change, ctx.caller.name)
    except RefusedEditError as error:
        raise InputError(_worded(ctx, section, error)) from None


def _check_service_urls(section: Section, values: dict[str, Any]) -> None:
    for name in _SERVICE_URLS.get(section, ()):
        if isinstance(url := values.get(name), str):
            if url.lower().startswith(("http://", "https://")):
                cause = N_("for a webhook, write jsons:// for https://, or json:// for http://")
            elif not is_service_url(url.replace("{address}", "x")):
                cause = N_("check its form; other services and options can be set only in the file")
            elif section is Section.NOTIFY and not services(url):
                cause = N_("check its host, tokens and recipients")
            else:
                continue
            raise RefusedEditError([cause], {(name,): cause})


def _worded(ctx: Context, section: Section, error: RefusedEditError) -> str:
    """A line number would be that of a file which was never written."""
    lines = []
    for place, cause in error.causes.items():
        inner = place[1 + section.has_entries :] if place[0] == section else place
        names = [
            str(part + 1) if isinstance(part, int) else ctx.t.gettext(label(section, part))
            for part in inner
        ]
        setting = ".".join(part for part in inner if isinstance(part, str))
        title = ", ".join(names)
        title += "" if title.lower() == setting else f" ({setting})"
        lines.append(": ".join(filter(None, (title, translated_error(ctx.t, cause)))))
    return "\n".join(lines) or str(error)
