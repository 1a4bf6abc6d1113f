"""Spans in which the data of a meter or a district is not to be used. The data itself stays."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from core.errors import InputError, NotFoundError
from core.messages import N_
from core.registers import Registers
from core.storage.database import Database

LONGEST_REASON = 2000


class InvalidSpan(NamedTuple):
    """It names a district or a meter, never both. It includes its start and excludes its end."""

    id: int
    district: str | None
    meter_id: str | None
    start_s: float
    end_s: float
    reason: str
    marked_by: str
    marked_s: float
    restored_by: str | None
    restored_s: float | None


def mark_invalid(
    state: Database,
    start_s: float,
    end_s: float,
    reason: str,
    actor: str,
    now_s: float,
    *,
    district: str | None = None,
    meter_id: str | None = None,
) -> InvalidSpan:
    """The next hourly run computes the districts concerned again."""
    if (district is None) == (meter_id is None):
        raise InputError(N_("Name either a meter or a district."))
    if not start_s < end_s:
        raise InputError(N_("The span must end after it starts."))
    if not 0 < len(reason := reason.strip()) <= LONGEST_REASON:
        raise InputError(N_("Give a reason, of at most 2000 characters."))
    with state.transaction():
        [row] = state.rows(
            "INSERT INTO invalid_spans VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, NULL, NULL) RETURNING *",
            (district, meter_id, start_s, end_s, reason, actor, now_s),
        )
    return InvalidSpan(*row)


def restore_span(state: Database, span_id: int, actor: str, now_s: float) -> InvalidSpan:
    """Use the span's data again. Restoring it a second time changes nothing."""
    with state.transaction():
        rows = state.rows(
            "UPDATE invalid_spans SET restored_by = coalesce(restored_by, ?),"
            " restored_s = coalesce(restored_s, ?) WHERE id = ? RETURNING *",
            (actor, now_s, str(span_id)),  # as text, because SQLite refuses a huge number
        )
    if not rows:
        raise NotFoundError(N_("There is no such span."))
    return InvalidSpan(*rows[0])


def invalid_spans(state: Database, *, with_restored: bool = False) -> list[InvalidSpan]:
    """The last one marked comes first."""
    sql = "SELECT * FROM invalid_spans WHERE restored_s IS NULL OR ? ORDER BY id DESC"
    return [InvalidSpan(*row) for row in state.rows(sql, (with_restored,))]


def spans_of(
    spans: Iterable[InvalidSpan], district: str, meter_ids: Collection[str]
) -> list[InvalidSpan]:
    """Those of the district itself, and of the meters in its balance."""
    return [one for one in spans if one.district == district or one.meter_id in meter_ids]


def valid_readings(readings: Registers, spans: Iterable[InvalidSpan]) -> Registers:
    """One district's readings, without those in the district's spans."""
    invalid = np.zeros(len(readings.time_s), dtype=bool)
    for span in spans:
        inside = (readings.time_s >= span.start_s) & (readings.time_s < span.end_s)
        if span.meter_id is not None and inside.any():
            inside &= np.array([one[0] == span.meter_id for one in readings.meters])[readings.meter]
        invalid |= inside
    return readings.select(~invalid) if invalid.any() else readings
