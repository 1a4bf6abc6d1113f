"""How well the alarm system and its people perform."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from analytics.store.alarms import first_answers
from core.alarms import Alarm, Cause, Job
from core.storage.database import Database

_FALSE_CAUSES = (Cause.PLANNED_WORK, Cause.UNUSUAL_DEMAND, Cause.NOTHING_FOUND)
_NO_OUTCOME = (None, Cause.ENDED, Cause.WITHDRAWN)


@dataclass(frozen=True, slots=True)
class Performance:
    """Each median comes with the number of alarms behind it, and is None without any."""

    raised: int
    acknowledged: int
    median_to_acknowledge_s: float | None
    repaired: int
    median_to_repair_s: float | None
    judged: int
    share_real: float | None


def performance(state: Database, alarms: Sequence[Alarm]) -> Performance:
    answered_s = first_answers(state, [alarm.id for alarm in alarms])
    # With late data an alarm is recorded after its time, and can be answered only from then.
    to_acknowledge = [
        max(answered_s[alarm.id] - max(alarm.finding.raised_s, alarm.recorded_s), 0)
        for alarm in alarms
        if alarm.id in answered_s
    ]
    to_repair = [
        max(alarm.repaired_s - alarm.finding.raised_s, 0)
        for alarm in alarms
        if alarm.repaired_s is not None
    ]
    outcomes = [real for real in map(_proved_real, alarms) if real is not None]
    return Performance(
        raised=len(alarms),
        acknowledged=len(to_acknowledge),
        median_to_acknowledge_s=median(to_acknowledge) if to_acknowledge else None,
        repaired=len(to_repair),
        median_to_repair_s=median(to_repair) if to_repair else None,
        judged=len(outcomes),
        share_real=sum(outcomes) / len(outcomes) if outcomes else None,
    )


def _proved_real(alarm: Alarm) -> bool | None:
    if alarm.cause not in _NO_OUTCOME:
        return alarm.cause not in _FALSE_CAUSES
    return True if alarm.job in (Job.FOUND, Job.REPAIRED) else None
