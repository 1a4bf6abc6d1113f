"""What people read in place of stored codes. Pass the result through `Translator.gettext`."""

from collections.abc import Mapping
from enum import Enum

from analytics.leaks.results import RepairStatus
from api.access.roles import Role as AccessRole
from core.alarms import Action, Cause, Job, Kind, Severity, State, WorkReason
from core.messages import N_
from core.meters.meter_list import Role as MeterRole
from core.records import MeterFlag
from core.repair_record import LeakKind

# Keyed by class first, because members of different StrEnums can be equal.
_WORDS: dict[type[Enum], Mapping[object, str]] = {
    Kind: {
        Kind.BURST: N_("Burst"),
        Kind.LEAK: N_("Leak"),
        Kind.PRESSURE_LEAK: N_("Leak seen in the pressures"),
        Kind.RISING_NIGHT_FLOW: N_("Rising night flow"),
        Kind.NO_SUPPLY: N_("No supply"),
        Kind.LOW_PRESSURE: N_("Low pressure"),
        Kind.HIGH_PRESSURE: N_("High pressure"),
        Kind.SENSOR_FAULT: N_("Pressure sensor fault"),
        Kind.CUSTOMER_LEAK: N_("Customer leak"),
        Kind.NIGHT_USER: N_("Night user"),
        Kind.BOUNDARY: N_("Water crossing a boundary"),
        Kind.UNDER_READING: N_("Meters counting too little"),
        Kind.NEGATIVE_BALANCE: N_("Negative balance"),
        Kind.CUSTOMER_METER_FAULT: N_("Customer meter fault"),
        Kind.STRAY_DATES: N_("Stray dates"),
        Kind.INLET_FAULT: N_("Inlet meter fault"),
        Kind.INLET_SILENT: N_("Inlet meter silent"),
        Kind.RECEIVER_SILENT: N_("Receiver silent"),
        Kind.PUBLIC_REPORT: N_("Leak reported by the public"),
    },
    Severity: {Severity.LOW: N_("Low"), Severity.MEDIUM: N_("Medium"), Severity.HIGH: N_("High")},
    State: {
        State.UNACKNOWLEDGED: N_("Unacknowledged"),
        State.ACKNOWLEDGED: N_("Acknowledged"),
        State.ASSIGNED: N_("Assigned"),
        State.SHELVED: N_("Shelved"),
        State.RETURNED: N_("Returned to normal"),
        State.CLOSED: N_("Closed"),
    },
    Job: {
        Job.SENT: N_("Not yet accepted"),
        Job.ACCEPTED: N_("Accepted"),
        Job.FOUND: N_("Found"),
        Job.NOT_FOUND: N_("Not found"),
        Job.REPAIRED: N_("Repaired"),
    },
    Cause: {
        Cause.MAINS_LEAK: N_("Leak on a main"),
        Cause.SERVICE_LEAK: N_("Leak on a service pipe"),
        Cause.CUSTOMER_LEAK: N_("Customer leak"),
        Cause.EQUIPMENT_FAULT: N_("Equipment fault"),
        Cause.OPEN_VALVE: N_("Open valve"),
        Cause.PLANNED_WORK: N_("Planned work"),
        Cause.UNUSUAL_DEMAND: N_("Unusual demand"),
        Cause.NOTHING_FOUND: N_("Nothing found"),
        Cause.REPAIRED: N_("Repair confirmed"),
        Cause.WITHDRAWN: N_("Withdrawn by later data"),
        Cause.ENDED: N_("Ended, cause not recorded"),
    },
    Action: {
        Action.RAISED: N_("Raised"),
        Action.WORSENED: N_("Worsened"),
        Action.CLEARED: N_("Returned to normal"),
        Action.RESUMED: N_("Resumed"),
        Action.WITHDRAWN: N_("Withdrawn by later data"),
        Action.ACKNOWLEDGED: N_("Acknowledged"),
        Action.ASSIGNED: N_("Assigned"),
        Action.ACCEPTED: N_("Accepted"),
        Action.FOUND: N_("Found"),
        Action.NOT_FOUND: N_("Not found"),
        Action.REPAIRED: N_("Repaired"),
        Action.REPAIR_CONFIRMED: N_("Repair confirmed"),
        Action.REOPENED: N_("Reopened"),
        Action.SHELVED: N_("Shelved"),
        Action.UNSHELVED: N_("Taken off the shelf"),
        Action.CLOSED: N_("Closed"),
        Action.LOCATED: N_("Search area found"),
        Action.NOTED: N_("Note"),
        Action.CUSTOMER_TOLD: N_("Customer told"),
        Action.REPORT_SEEN: N_("Crew's report seen"),
        Action.RECORD_CHANGED: N_("Repair record changed"),
        Action.PHOTO_REMOVED: N_("Photo removed"),
    },
    LeakKind: {
        LeakKind.MAIN: N_("Main"),
        LeakKind.JOINT: N_("Joint or fitting"),
        LeakKind.SERVICE_PIPE: N_("Service pipe"),
        LeakKind.VALVE: N_("Valve"),
        LeakKind.HYDRANT: N_("Hydrant"),
        LeakKind.METER: N_("Meter"),
        LeakKind.CUSTOMER_PIPE: N_("Customer's pipe"),
        LeakKind.OTHER: N_("Other"),
    },
    WorkReason: {
        WorkReason.FLUSHING: N_("Flushing"),
        WorkReason.FIRE: N_("Firefighting"),
        WorkReason.METER_FAULT: N_("Meter fault"),
        WorkReason.STEP_TEST: N_("Step test"),
        WorkReason.OTHER: N_("Other"),
    },
    RepairStatus: {
        RepairStatus.PENDING: N_("Awaiting the next nights"),
        RepairStatus.CONFIRMED: N_("Repair confirmed"),
        RepairStatus.NOT_CONFIRMED: N_("Repair not confirmed"),
        RepairStatus.RETURNED: N_("The leak came back"),
        RepairStatus.UNCHECKED: N_("Not checked by the nights"),
    },
    MeterRole: {
        MeterRole.INLET: N_("Inlet"),
        MeterRole.OUTLET: N_("Outlet"),
        MeterRole.CUSTOMER: N_("Customer"),
    },
    MeterFlag: {
        MeterFlag.LEAK: N_("Leak"),
        MeterFlag.BURST: N_("Burst"),
        MeterFlag.BACKFLOW: N_("Backflow"),
        MeterFlag.TAMPER: N_("Tampering"),
        MeterFlag.DRY: N_("Dry"),
        MeterFlag.LOW_BATTERY: N_("Low battery"),
        MeterFlag.BLOCKED: N_("Blocked"),
        MeterFlag.FROST: N_("Frost"),
        MeterFlag.FAULT: N_("Meter fault"),
    },
    AccessRole: {
        AccessRole.VIEWER: N_("Viewer"),
        AccessRole.CREW: N_("Crew"),
        AccessRole.OPERATOR: N_("Operator"),
        AccessRole.ADMINISTRATOR: N_("Administrator"),
        AccessRole.GATEWAY: N_("Gateway"),
        AccessRole.MONITOR: N_("Monitoring"),
    },
}


def word(member: Enum) -> str:
    return _WORDS[type(member)][member]
