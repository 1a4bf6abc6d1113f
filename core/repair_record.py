"""What people record about a job: where the leak was, of what kind, and what its repair cost."""

from dataclasses import dataclass
from enum import StrEnum


class LeakKind(StrEnum):
    MAIN = "main"
    JOINT = "joint"
    SERVICE_PIPE = "service_pipe"
    VALVE = "valve"
    HYDRANT = "hydrant"
    METER = "meter"
    CUSTOMER_PIPE = "customer_pipe"
    OTHER = "other"


@dataclass(frozen=True, slots=True)
class RepairRecord:
    place: str | None = None
    latitude: float | None = None  # WGS 84
    longitude: float | None = None
    accuracy_m: float | None = None
    leak_kind: LeakKind | None = None
    repair_cost: float | None = None  # in the site's currency
    order_number: str | None = None


EMPTY_RECORD = RepairRecord()
