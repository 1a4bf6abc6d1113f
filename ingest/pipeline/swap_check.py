"""Checks the time of a meter swap against the readings of both meters.

Readings outside a meter's installation period are not counted, so a wrong time would remove water
from the balance.
"""

import math
import re
from dataclasses import replace
from typing import NamedTuple

from core.localtime import DAY_S
from core.messages import N_, Message
from core.meters.list_file import filed_keys
from core.meters.meter_list import Meter, MeterList
from ingest.pipeline import reception_status
from ingest.pipeline.intake import RECEPTIONS_PER_ROUND, Intake
from ingest.pipeline.screening import ReceptionFilter

_GRACE_S = 15 * 60  # the work takes a while, and clocks differ
_LOOK_BACK_S = 31 * DAY_S
_COUNTED_M3 = 0.05  # handling a meter can turn it a little
_ABOVE_OPENING_M3 = 1.0  # a new meter already shows the water from its factory test


class _Register(NamedTuple):
    time_s: float
    volume_m3: float


def swap_warning(intake: Intake, old: Meter, new: Meter) -> Message | None:
    """Return a warning if the readings contradict the swap. The rows are as they would be saved."""
    time_s = new.installed_s
    start_s, end_s = time_s - _LOOK_BACK_S, intake.clock() + DAY_S
    olds = _at_this_point(intake, old, _stored(intake, old, start_s, end_s))
    stopped_s = _stopped_s(olds)
    # The new meter can only have begun about when the old one stopped.
    since_s = start_s if stopped_s is None else max(start_s, stopped_s - DAY_S)
    until_s = max(time_s, stopped_s or time_s)
    heard = _stored(intake, new, since_s, end_s) + _in_journal(intake, new, since_s, until_s)
    news = _at_this_point(intake, new, heard)
    started_s = _started_s(news, new.opening_m3)

    before = [one for one in news if one.time_s < time_s - _GRACE_S]
    after = [one for one in olds if one.time_s > time_s + _GRACE_S]
    if started_s is not None and before and _has_counted(before, new.opening_m3):
        text = N_(
            "The new meter was counting before that time: it showed {register:.3f} m³ on "
            "{heard:time}. The readings suggest that the swap was at about {suggested:time}."
        )
        seen, suggested_s = before[-1], _between(started_s, stopped_s)
    elif stopped_s is not None and after and _has_counted(after, None):
        text = N_(
            "The old meter was still counting after that time: it reached {register:.3f} m³ on "
            "{heard:time}. The readings suggest that the swap was at about {suggested:time}."
        )
        seen = _Register(stopped_s, olds[-1].volume_m3)
        suggested_s = _between(stopped_s, started_s)
    else:
        return None
    values = {"register": seen.volume_m3, "heard": seen.time_s, "suggested": suggested_s}
    return Message(text, values)


def _has_counted(registers: list[_Register], opening_m3: float | None) -> bool:
    last_m3 = registers[-1].volume_m3
    return abs(last_m3 - registers[0].volume_m3) > _COUNTED_M3 or (
        opening_m3 is not None and last_m3 - opening_m3 > _ABOVE_OPENING_M3
    )


def _stopped_s(registers: list[_Register]) -> float | None:
    """Return when the final register value first appeared. A removed meter may still send it."""
    stopped_s = None
    for one in reversed(registers):
        if abs(one.volume_m3 - registers[-1].volume_m3) > _COUNTED_M3:
            break
        stopped_s = one.time_s
    return stopped_s


def _started_s(registers: list[_Register], opening_m3: float | None) -> float | None:
    """Return when the first register value last appeared, or None if the meter never counted."""
    if not registers or not _has_counted(registers, opening_m3):
        return None
    if opening_m3 is not None and _has_counted(registers[:1], opening_m3):
        return registers[0].time_s
    return _stopped_s(registers[::-1])


def _between(sure_s: float, other_s: float | None) -> float:
    """Return the midpoint, unless the times are over a day apart: then the other says little."""
    return sure_s if other_s is None or abs(other_s - sure_s) > DAY_S else (sure_s + other_s) / 2


def _at_this_point(intake: Intake, meter: Meter, registers: list[_Register]) -> list[_Register]:
    """Sort by time, and leave out values from the meter's installations at other points."""
    rows = intake.meters().find(meter.meter_id, meter.manufacturer)
    first_s, last_s = -math.inf, math.inf
    for row in (row for row in rows if row.point != meter.point):
        if row.removed_s <= meter.installed_s:
            first_s = max(first_s, row.removed_s)
        elif row.installed_s >= meter.removed_s:
            last_s = min(last_s, row.installed_s)
    return sorted({one for one in registers if first_s <= one.time_s <= last_s})


def _stored(intake: Intake, meter: Meter, start_s: float, end_s: float) -> list[_Register]:
    frame = intake.series.readings([meter.meter_id], start_s, end_s)
    rows = zip(frame["manufacturer"], frame["time_s"], frame["volume_m3"], strict=True)
    return [_Register(float(s), float(m3)) for maker, s, m3 in rows if meter.made_by(maker)]


def _in_journal(intake: Intake, meter: Meter, since_s: float, until_s: float) -> list[_Register]:
    """Decode the meter's telegrams from the journal, as an unlisted meter has no readings."""
    listed = intake.meters()
    statuses = reception_status.meter_status(intake.state, listed, meter.meter_id, intake.clock())
    if not any(status.heard_s for status in statuses):
        return []
    key = meter.key or listed.key(meter.meter_id, meter.manufacturer)
    alone = MeterList([replace(meter, key=key or filed_keys(intake.site)[0].get(meter.meter_id))])
    reception_filter, marks = ReceptionFilter(lambda: alone), _marks(meter.meter_id)
    found: list[_Register] = []
    for batches in intake.journal.history(since_s, RECEPTIONS_PER_ROUND):
        its_own = (
            batch._replace(receptions=[one for one in batch.receptions if marks.search(one.frame)])
            for batch in batches
        )
        readings = reception_filter.screen(batch for batch in its_own if batch.receptions).readings
        found += (_Register(one.time_s, one.volume_m3) for one in readings)
        if any(one.time_s > until_s + DAY_S for one in readings):
            break
    return [one for one in found if one.time_s >= since_s]


def _marks(meter_id: str) -> re.Pattern[bytes]:
    """Build a pattern that finds the id in a frame or in JSON, to avoid decoding other meters."""
    if not re.fullmatch("[0-9A-F]{8}", meter_id):
        return re.compile(b"")
    forms = bytes.fromhex(meter_id)[::-1], meter_id.lstrip("0").encode()
    return re.compile(b"|".join(map(re.escape, forms)), re.IGNORECASE)
