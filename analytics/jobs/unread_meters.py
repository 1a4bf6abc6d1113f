"""Alarms for boundary meters that are heard, but cannot be decrypted."""

from collections.abc import Sequence
from dataclasses import replace

from analytics.store.alarms import Selection, list_alarms
from analytics.store.hearing import unread_meters
from analytics.volumes.supply_points import Installation
from core.alarms import Finding, Kind, Severity
from core.storage.database import Database
from core.stored_messages import stored_message


def with_unread_meters(
    state: Database,
    district: str,
    boundary_meters: Sequence[Installation],
    findings: Sequence[Finding],
    now_s: float,
) -> list[Finding]:
    """Such a meter's silence says why. It has an alarm even if it never gave a reading."""
    point_of = {one.meter_id: one.point for one in boundary_meters if one.removed_s > now_s}
    found = list(findings)
    for meter_id, unread in unread_meters(state, point_of).items() if point_of else ():
        subject = point_of[meter_id]
        code = "meter_key_missing" if unread.key_is_missing else "meter_key_wrong"
        evidence = stored_message(code, {"subject": subject})
        stored = list_alarms(state, Selection(district, [Kind.INLET_SILENT], subject))
        silences = [
            one
            for one in (*found, *(alarm.finding for alarm in stored))
            if (one.kind, one.subject, one.cleared_s) == (Kind.INLET_SILENT, subject, None)
        ]
        since_s = unread.heard_s
        new = Finding(district, Kind.INLET_SILENT, Severity.MEDIUM, since_s, since_s, evidence)
        found = [one for one in found if one not in silences]
        found.append(replace(next(iter(silences), new), evidence=evidence, subject=subject))
    return found
