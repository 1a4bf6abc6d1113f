"""The [sensors.ID] sections: the list of pressure sensors."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from core.messages import N_
from core.settings.base import Section
from core.tabular.identifiers import LONGEST_SENSOR_ID, is_sensor_id, parse_key
from core.tabular.units import pressure_unit_m

SensorRole = Literal["average_zone", "critical_point", "inlet", "tank", "other"]


class SensorSettings(Section):
    name: str = ""  # for people, such as the street
    district: str | None = None
    role: SensorRole = "other"
    unit: str | None = None  # of a message that names none
    low_m: float | None = None
    high_m: float | None = None
    alarm_after_minutes: float = Field(
        5.0, ge=0, le=1440
    )  # assumed; a pump's start is over by then
    silent_after_hours: float | None = Field(None, gt=0)  # else from the sensor's own intervals
    node: str | None = None  # of the hydraulic model
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    elevation_m: float | None = None
    key: SecretStr | None = None  # of a radio sensor

    @property
    def key_bytes(self) -> bytes | None:
        return parse_key(self.key.get_secret_value()) if self.key else None

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None and pressure_unit_m(unit) is None:
            raise ValueError(
                N_("{unit} is not a unit of pressure; use bar, m, kPa or psi").format(
                    unit=repr(unit)
                )
            )
        return unit

    @field_validator("key")
    @classmethod
    def _readable_key(cls, key: SecretStr | None) -> SecretStr | None:
        if key:
            parse_key(key.get_secret_value())
        return key

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.low_m is not None and self.high_m is not None and self.low_m >= self.high_m:
            raise ValueError(N_("low_m must be below high_m"))
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError(N_("give both latitude and longitude, or neither"))
        if self.role not in ("other", "tank") and not self.district:
            raise ValueError(N_("a sensor with a role needs a district"))
        return self


def _distinct_ids(sensors: dict[str, SensorSettings]) -> dict[str, SensorSettings]:
    seen: dict[str, str] = {}
    for name in sensors:
        if not is_sensor_id(name):
            raise ValueError(
                N_("a sensor's id has 1 to {most} printable characters").format(
                    most=LONGEST_SENSOR_ID
                )
            )
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise ValueError(
                N_("{one} and {other} differ only in letter case").format(
                    one=repr(other), other=repr(name)
                )
            )
    return sensors


Sensors = Annotated[dict[str, SensorSettings], AfterValidator(_distinct_ids)]
