"""The words and records of alarms, shared by detectors, pages and notifications."""

from dataclasses import dataclass
from enum import StrEnum

from core.localtime import DAY_S
from core.messages import Message

UNATTENDED_DAYS = 7  # assumed


class Kind(StrEnum):
    BURST = "burst"
    LEAK = "leak"
    RISING_NIGHT_FLOW = "rising_night_flow"
    PRESSURE_LEAK = "pressure_leak"  # seen in the pressures alone, so its size is not counted
    NO_SUPPLY = "no_supply"
    LOW_PRESSURE = "low_pressure"
    HIGH_PRESSURE = "high_pressure"
    CUSTOMER_LEAK = "customer_leak"
    NIGHT_USER = "night_user"
    BOUNDARY = "boundary"
    UNDER_READING = "under_reading"
    NEGATIVE_BALANCE = "negative_balance"
    INLET_FAULT = "inlet_fault"
    CUSTOMER_METER_FAULT = "customer_meter_fault"
    STRAY_DATES = "stray_dates"
    INLET_SILENT = "inlet_silent"
    SENSOR_FAULT = "sensor_fault"
    RECEIVER_SILENT = "receiver_silent"
    PUBLIC_REPORT = "public_report"  # recorded by an operator, not by a detector


NETWORK_LEAKS = (Kind.BURST, Kind.LEAK)
NETWORK_LOSSES = (*NETWORK_LEAKS, Kind.RISING_NIGHT_FLOW)
LOCATED_KINDS = (*NETWORK_LEAKS, Kind.PRESSURE_LEAK)
PRESSURE_LIMITS = (Kind.LOW_PRESSURE, Kind.HIGH_PRESSURE)
SENSOR_KINDS = (*PRESSURE_LIMITS, Kind.SENSOR_FAULT)
CUSTOMER_KINDS = (Kind.CUSTOMER_LEAK, Kind.NIGHT_USER)
LIKE_DEMAND = ("seasonal_rise", "seasonal_night_flow")  # codes of evidence


class Severity(StrEnum):
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class State(StrEnum):
    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    ASSIGNED = "assigned"
    SHELVED = "shelved"
    RETURNED = "returned"  # to normal, and not yet closed
    CLOSED = "closed"


class Job(StrEnum):
    """The progress of a crew's work on an alarm."""

    SENT = "sent"
    ACCEPTED = "accepted"
    FOUND = "found"
    NOT_FOUND = "not_found"
    REPAIRED = "repaired"


class Cause(StrEnum):
    MAINS_LEAK = "mains_leak"
    SERVICE_LEAK = "service_leak"
    CUSTOMER_LEAK = "customer_leak"
    EQUIPMENT_FAULT = "equipment_fault"
    OPEN_VALVE = "open_valve"
    PLANNED_WORK = "planned_work"
    UNUSUAL_DEMAND = "unusual_demand"
    NOTHING_FOUND = "nothing_found"
    REPAIRED = "repaired"  # set by Nightflow when the nights confirm a crew's repair
    WITHDRAWN = "withdrawn"  # set by Nightflow when later data takes the finding back
    ENDED = "ended"  # set by Nightflow for an event long over that nobody worked on


class Action(StrEnum):
    """An entry in an alarm's history."""

    RAISED = "raised"
    WORSENED = "worsened"
    LOCATED = "located"
    CLEARED = "cleared"
    RESUMED = "resumed"
    WITHDRAWN = "withdrawn"
    ACKNOWLEDGED = "acknowledged"
    ASSIGNED = "assigned"
    ACCEPTED = "accepted"
    FOUND = "found"
    NOT_FOUND = "not_found"
    REPAIRED = "repaired"
    REPAIR_CONFIRMED = "repair_confirmed"
    REOPENED = "reopened"
    SHELVED = "shelved"
    UNSHELVED = "unshelved"
    CLOSED = "closed"
    NOTED = "noted"
    CUSTOMER_TOLD = "customer_told"
    REPORT_SEEN = "report_seen"
    RECORD_CHANGED = "record_changed"
    PHOTO_REMOVED = "photo_removed"


# Entries that leave the alarm's state as it is.
REMARKS = (
    Action.LOCATED,
    Action.NOTED,
    Action.REPORT_SEEN,
    Action.RECORD_CHANGED,
    Action.PHOTO_REMOVED,
)


class WorkReason(StrEnum):
    FLUSHING = "flushing"
    FIRE = "fire"
    METER_FAULT = "meter_fault"
    STEP_TEST = "step_test"
    OTHER = "other"


@dataclass(frozen=True, slots=True)
class Finding:
    """One event as a detector sees it now. Recomputation may revise or withdraw it."""

    district: str
    kind: Kind
    severity: Severity
    started_s: float  # estimated
    raised_s: float  # when the data needed to raise it was complete
    evidence: Message
    cleared_s: float | None = None
    flow_m3h: float | None = None
    volume_m3: float | None = None  # lost so far
    subject: str = ""  # the supply point, meter, receiver or neighbour concerned
    provisional: bool = False  # raised on a short history

    @property
    def ended_s(self) -> float | None:
        """When the flow fell, if the evidence says so. The alarm clears some time later."""
        ended_s = self.evidence.values.get("ended")
        if self.cleared_s is not None and isinstance(ended_s, float | int):
            return min(ended_s, self.cleared_s)
        return self.cleared_s

    @property
    def like_demand(self) -> bool:
        """The rise has the shape of seasonal demand, so its flow is no loss."""
        return self.evidence.code in LIKE_DEMAND

    @property
    def is_network_loss(self) -> bool:
        """Its flow is water that the network loses, and so has a cost."""
        return self.kind in NETWORK_LOSSES and not self.like_demand


@dataclass(frozen=True, slots=True)
class Alarm:
    """A finding, and what people have done about it."""

    id: int
    finding: Finding
    recorded_s: float  # when Nightflow first stored it
    withdrawn: bool = False
    acknowledged_s: float | None = None
    assignee: str | None = None
    job: Job | None = None
    repaired_s: float | None = None
    shelved_until_s: float | None = None
    closed_s: float | None = None
    cause: Cause | None = None
    customer_told_s: float | None = None
    unseen_from: int | None = None  # the history entry of the oldest unseen report of a crew

    @property
    def is_running(self) -> bool:
        """Whether the data still shows the event, whatever people have done about it."""
        return self.finding.cleared_s is None and self.finding.kind is not Kind.PUBLIC_REPORT

    def is_long_over(self, now_s: float) -> bool:
        """True if it cleared long ago and nobody has worked on it, so that it can be closed."""
        cleared_s = self.finding.cleared_s
        over = cleared_s is not None and cleared_s < now_s - UNATTENDED_DAYS * DAY_S
        return over and self.closed_s is None and self.acknowledged_s is None

    def state(self, now_s: float) -> State:
        if self.closed_s is not None:
            return State.CLOSED
        if self.finding.cleared_s is not None:
            return State.RETURNED
        if self.shelved_until_s is not None and now_s < self.shelved_until_s:
            return State.SHELVED
        if self.assignee is not None:
            return State.ASSIGNED
        return State.UNACKNOWLEDGED if self.acknowledged_s is None else State.ACKNOWLEDGED


@dataclass(frozen=True, slots=True)
class HistoryEntry:
    id: int
    alarm_id: int
    time_s: float
    actor: str | None  # None for Nightflow itself
    action: Action
    detail: str
    note: str
    made_s: float | None = None  # of a report that was sent later
    for_operator: bool = False  # a crew's report, which an operator must see
