"""The sections that an administrator can edit in the console, and the rules for such edits."""

import hmac
import secrets
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, get_args

from pydantic import BaseModel

from core.errors import NotFoundError
from core.messages import N_
from core.settings.document import Place
from core.settings.fields import Field, Kind, fields_of, for_the_file
from core.settings.live import NEED_A_RESTART, RefusedEditError
from core.settings.notify import NotifyRoute, ScadaSettings
from core.settings.receivers import ReceiverSettings
from core.settings.sensors import SensorSettings
from core.settings.site_file import edited
from core.site import DistrictSettings, Site, SiteReading


class Section(StrEnum):
    SITE = "site"  # the settings above the file's first section
    RECEIVERS = "receivers"
    NOTIFY = "notify"
    CONTACTS = "contacts"
    DISTRICTS = "districts"
    SENSORS = "sensors"
    NIGHT = "night"
    DETECTION = "detection"
    SAVINGS = "savings"
    AUDIT = "audit"
    ADVICE = "advice"
    REPORTS = "reports"
    HTTP = "http"
    MAP = "map"
    SCADA = "scada"

    @property
    def has_entries(self) -> bool:
        return self in (*_LISTS, *_TABLES)

    @property
    def is_removable(self) -> bool:
        """Its entries are, or it is itself, which switches that feature off."""
        return self.has_entries or self is Section.SCADA


_LISTS = (Section.RECEIVERS, Section.NOTIFY)
_TABLES = (Section.DISTRICTS, Section.SENSORS)
_MODELS: dict[Section, type[BaseModel]] = {
    Section.NOTIFY: NotifyRoute,
    Section.DISTRICTS: DistrictSettings,
    Section.SENSORS: SensorSettings,
    Section.SCADA: ScadaSettings,
}
_RECEIVER_MODELS = {
    kind: model
    for model in get_args(get_args(ReceiverSettings)[0])
    for kind in get_args(model.model_fields["type"].annotation)
}
RECEIVER_TYPES = [kind for kind in _RECEIVER_MODELS if kind not in ("sdr", "folder")]  # to be added
_SITE_FIELDS = ("timezone", "name", "language", "flow_unit")
_ADDRESSES = ("url", "host")
# A version must change with a secret, and yet give no means of guessing it.
_VERSION_KEY = secrets.token_bytes(16)


@dataclass(frozen=True)
class Entry:
    """A section of the file, or one receiver, route, district or sensor."""

    section: Section
    name: str  # a route's number; empty for a whole section
    place: Place
    fields: tuple[Field, ...]
    written: Mapping[str, Any]  # as in the file, with its secrets

    @property
    def version(self) -> str:
        return hmac.new(_VERSION_KEY, repr(self.written).encode(), "sha256").hexdigest()[:16]

    @property
    def secrets(self) -> list[str]:
        """The names of those that are set."""
        return [f.name for f in self.fields if f.kind is Kind.SECRET and f.name in self.written]

    @property
    def values(self) -> dict[str, Any]:
        return {name: value for name, value in self.written.items() if name not in self.secrets}


def entries(reading: SiteReading, section: Section, districts: Collection[str] = ()) -> list[Entry]:
    """`districts` are listed even if the file does not name them."""
    written = reading.document.written
    if section is Section.SITE:
        own = {name: written[name] for name in _SITE_FIELDS if name in written}
        return [Entry(section, "", (), _fields(section), own)]
    key = section.value
    if section in _LISTS:
        loaded = reading.site.receivers if section is Section.RECEIVERS else None
        return [
            Entry(section, loaded[at].name, (key, at), _fields(section, loaded[at].type), one)
            if loaded
            else Entry(section, str(at + 1), (key, at), _fields(section), one)
            for at, one in enumerate(written.get(key, ()))
        ]
    fields = _fields(section)
    if section in _TABLES:
        named: dict[str, Any] = {name: {} for name in districts if section is Section.DISTRICTS}
        named |= written.get(key, {})
        return [Entry(section, name, (key, name), fields, one) for name, one in named.items()]
    return [Entry(section, "", (key,), fields, written.get(key, {}))]


def find_entry(
    reading: SiteReading, section: Section, name: str, districts: Collection[str] = ()
) -> Entry:
    for entry in entries(reading, section, districts):
        if entry.name == name:
            return entry
    raise NotFoundError(N_("There is no such setting."))


def new_entry(reading: SiteReading, section: Section, name: str = "", kind: object = "") -> Entry:
    """`name` is that of a district or sensor, and `kind` a receiver's type."""
    present = entries(reading, section)
    if section is Section.RECEIVERS and kind not in RECEIVER_TYPES:
        cause = f"choose {', '.join(RECEIVER_TYPES)}; the others can be added only in the site file"
        raise _refusal("type", cause)
    if section in _LISTS:
        return Entry(section, "", (section.value, len(present)), _fields(section, str(kind)), {})
    if section not in _TABLES:
        raise NotFoundError(N_("There is no such setting."))
    if any(entry.name == name for entry in present):
        raise _refusal("name", N_("it is in the settings already"))
    return Entry(section, name, (section.value, name), _fields(section), {})


def with_values(
    reading: SiteReading, entry: Entry, values: Mapping[str, object], ports: Collection[str]
) -> str:
    """The file's text with these values in the entry. None removes one.

    A stick's port must be one of `ports`.
    """
    fields, changes = {field.name: field for field in entry.fields}, {}
    for name, value in values.items():
        if (field := fields.get(name)) is None:
            raise _refusal(name[:50], "no such setting")
        if field.kind is not Kind.SECRET and value == entry.written.get(name):
            continue
        if name == "type" and value not in field.choices:
            raise _refusal(name, N_("to change the kind of receiver, add a new one"))
        if is_stick_port(field):
            if value not in list(ports):
                raise _refusal(name, N_("choose one of the ports that were found"))
            field = replace(field, file_only=False)
        try:
            changes[name] = for_the_file(field, value)
        except ValueError as error:
            raise _refusal(name, str(error)) from None
    if not changes.keys().isdisjoint(_ADDRESSES):
        for name in sorted({*entry.secrets} - changes.keys()):
            raise _refusal(name, N_("for a new address, type it again or remove it"))
    return edited(reading.document.text, entry.place, changes)


def without(reading: SiteReading, entry: Entry) -> str:
    if not (entry.section.is_removable and (entry.name or entry.written)):
        raise NotFoundError(N_("There is no such setting."))
    return edited(reading.document.text, entry.place, None)


def is_stick_port(field: Field) -> bool:
    return field.name == "port" and field.kind is Kind.PATH


def _fields(section: Section, kind: str = "") -> tuple[Field, ...]:
    if section is Section.SITE:
        return tuple(field for field in fields_of(Site) if field.name in _SITE_FIELDS)
    model: type[BaseModel] = (
        _RECEIVER_MODELS[kind]
        if section is Section.RECEIVERS
        else _MODELS.get(section) or type(Site.model_fields[section].default)
    )
    # A wrong listen address would shut the console itself.
    return tuple(
        replace(field, file_only=True) if f"{section}.{field.name}" in NEED_A_RESTART else field
        for field in fields_of(model)
    )


def _refusal(name: str, cause: str) -> RefusedEditError:
    return RefusedEditError([f"{name}: {cause}"], {(name,): cause})
