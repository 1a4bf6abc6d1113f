"""The site file: every setting of one installation."""

from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PrivateAttr, SecretStr, ValidationError, field_validator

from core.errors import InputError
from core.i18n import Language, Translator
from core.settings.balance import DistrictBalance, NightSettings
from core.settings.base import Section, SitePath
from core.settings.detection import DetectionSettings, DistrictDetection
from core.settings.document import SettingsDocument
from core.settings.http import HttpSettings
from core.settings.map import MapSettings
from core.settings.notify import ContactSettings, NotifyRoute, ScadaSettings
from core.settings.receivers import Receivers, UplinkSettings
from core.settings.reports import ReportSettings
from core.settings.savings import AdviceSettings, AuditSettings, DistrictAudit, SavingsSettings
from core.settings.sensors import Sensors, SensorSettings
from core.settings.storage import InfluxSettings, RetentionSettings
from core.tabular.units import FlowUnit, named_flow_unit
from core.validation import UNKNOWN_ZONE


class DistrictSettings(DistrictBalance, DistrictDetection, DistrictAudit):
    """One [districts.NAME] section."""


_NO_SETTINGS = DistrictSettings()


@dataclass(frozen=True)
class _Source:
    file: Path | None = None
    text: str | None = field(default=None, compare=False, repr=False)


class Site(Section):
    timezone: str
    name: str = "Nightflow"
    language: Language = "en"
    flow_unit: FlowUnit = "m³/h"
    meters: SitePath | None = None
    keys: tuple[SitePath, ...] = ()
    key_passwords: tuple[SecretStr, ...] = ()  # of the encrypted key files, in any order
    data_dir: SitePath = Field(Path("data"), validate_default=True)
    http: HttpSettings = HttpSettings()
    influxdb: InfluxSettings | None = None
    retention: RetentionSettings = RetentionSettings()
    receivers: Receivers = ()
    uplink: UplinkSettings | None = None
    districts: dict[str, DistrictSettings] = Field(default_factory=dict)
    sensors: Sensors = Field(default_factory=dict)
    night: NightSettings = NightSettings()
    detection: DetectionSettings = DetectionSettings()
    savings: SavingsSettings = SavingsSettings()
    audit: AuditSettings = AuditSettings()
    advice: AdviceSettings = AdviceSettings()
    reports: ReportSettings = ReportSettings()
    map: MapSettings = MapSettings()
    notify: tuple[NotifyRoute, ...] = ()
    contacts: ContactSettings = ContactSettings()
    scada: ScadaSettings | None = None

    _source: _Source = PrivateAttr(_Source())

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(UNKNOWN_ZONE.format(value=repr(name))) from None
        return name

    @field_validator("flow_unit", mode="before")
    @classmethod
    def _known_flow_unit(cls, name: object) -> FlowUnit:
        return named_flow_unit(str(name))

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def translator(self, language: Language | None = None) -> Translator:
        """For people: in the site's time zone and flow unit."""
        return Translator(language or self.language, self.zone, self.flow_unit)

    @property
    def file(self) -> Path | None:
        """The file that these settings were read from."""
        return self._source.file

    @property
    def text(self) -> str | None:
        """What that file held when these settings were first read from it."""
        return self._source.text

    def adopt(self, other: "Site", **kept: object) -> None:
        """Take the other's settings, in place: every part of a running service holds this object.

        They change in one step. A section that is equal stays the same object.
        """
        old, new = (site.model_dump(exclude_unset=True) for site in (self, other))
        same = {name: value for name, value in self if name in old and old[name] == new.get(name)}
        values = vars(other) | same
        object.__setattr__(self, "__dict__", values | kept)
        object.__setattr__(self, "__pydantic_fields_set__", set(other.model_fields_set))

    def district(self, name: str) -> DistrictSettings:
        return self.districts.get(name) or _NO_SETTINGS

    def sensors_of(self, district: str) -> dict[str, SensorSettings]:
        """For "", those that are in no district."""
        return {name: one for name, one in self.sensors.items() if (one.district or "") == district}

    def sensor_id(self, name: str) -> str:
        """The sensor list's spelling of a name, such as "P1" for "p1"."""
        if name in self.sensors:
            return name
        return next((one for one in self.sensors if one.casefold() == name.casefold()), name)


@dataclass(frozen=True)
class SiteReading:
    """The valid sections of a site file, and the errors in the others."""

    site: Site
    errors: list[str]
    document: SettingsDocument


def load_site(path: Path) -> Site:
    """Read site.toml, or the one in a folder. The error lists every mistake."""
    reading = read_site(path)
    if reading.errors:
        raise InputError("\n".join(reading.errors))
    return reading.site


def read_site(path: Path, text: str | None = None) -> SiteReading:
    document = SettingsDocument(path / "site.toml" if path.is_dir() else path, text)
    context = {"folder": document.path.resolve().parent}
    try:
        site = Site.model_validate(document.values, context=context)
    except ValidationError as error:
        document.add_faults(error, Site)
        faulty = {fault["loc"][0] for fault in error.errors()}
        valid = {name: value for name, value in document.values.items() if name not in faulty}
        site = Site.model_validate({"timezone": "UTC"} | valid, context=context)
    site._source = _Source(document.path.resolve(), document.text)
    return SiteReading(site, document.errors, document)
