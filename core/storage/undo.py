"""Take an import's rows out of the series store, as if it had never run.

The span that it wrote is emptied, and the other imports' rows there are written again, in their
order. That can be repeated, so an interrupted undo is finished by starting it again.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from core.errors import StorageError
from core.localtime import DAY_S, HOUR_S, TICK_S
from core.storage.database import Database
from core.storage.import_log import ImportLog, Part
from core.storage.series import SeriesStore, Span
from core.storage.series_kinds import Row, SeriesKind

_METERS_AT_ONCE = 250


class Written(NamedTuple):
    """Where an import wrote one kind of series. Both times are included."""

    names: set[str]
    first_s: float
    last_s: float


def written(log: ImportLog, kind: SeriesKind[Row], import_id: int) -> Written | None:
    if not (own := [part for part in log.parts(kind) if part.import_id == import_id]):
        return None
    names = {name for part in own for name in log.names(part)}
    return Written(names, min(part.first_s for part in own), max(part.last_s for part in own))


def take_back(
    log: ImportLog, series: SeriesStore, kind: SeriesKind[Row], import_id: int, where: Written
) -> None:
    def rows_of(part: Part) -> list[Row]:
        if where.names.isdisjoint(log.names(part)):
            return []
        return [row for row in log.rows(kind, part) if row[0] in where.names]

    def overlaps(first_s: float, last_s: float) -> bool:
        if kind.cuts_others:
            return first_s < end_s and last_s > start_s
        return _stored(first_s) < end_s and _stored(last_s) >= start_s

    others = [part for part in log.parts(kind) if part.import_id != import_id]
    start_s, end_s = _stored(where.first_s), _stored(where.last_s + TICK_S)
    if kind.cuts_others:
        start_s, end_s = _widened(where[1:], others, lambda part: map(kind.span, rows_of(part)))
    start_s = max(start_s, series.kept_since_s())
    kind.remove(series, log.source, where.names, start_s, end_s)
    for part in others:
        if overlaps(part.first_s, part.last_s):
            rows = [row for row in rows_of(part) if overlaps(*kind.span(row))]
            if rows and (outcome := kind.write(series, log.source, rows, ())).rejected:
                raise StorageError(f"{outcome.rejected:,} rows were not put back: {outcome.reason}")


def _stored(time_s: float) -> float:
    return round(time_s * 1000) / 1000


def _widened(span: Span, parts: list[Part], spans_in: Callable[[Part], Iterable[Span]]) -> Span:
    """Widen a span until no row lies across one of its ends."""
    while True:
        start_s, end_s = span
        across = (one for one in parts if any(one.first_s < end < one.last_s for end in span))
        rows = sorted({row for part in across for row in spans_in(part)})
        for first_s, last_s in rows:
            end_s = last_s if first_s < end_s < last_s else end_s
        for first_s, last_s in reversed(rows):
            start_s = first_s if first_s < start_s < last_s else start_s
        if (start_s, end_s) == span:
            return span
        span = start_s, end_s


def reset_last_readings(state: Database, series: SeriesStore, where: Written) -> None:
    """Meters whose last reading may have been taken back show the one before it."""
    statuses = state.rows(
        "SELECT meter_id, manufacturer FROM meter_status WHERE read_s BETWEEN ? AND ? ORDER BY 1",
        (where.first_s - TICK_S, where.last_s + TICK_S),
    )
    meters = [(meter_id, maker) for meter_id, maker in statuses if meter_id in where.names]
    own = "meter_id = :id AND manufacturer = :maker"
    for at in range(0, len(meters), _METERS_AT_ONCE):
        chunk = meters[at : at + _METERS_AT_ONCE]
        found = list(_last_readings(series, chunk, where.last_s + 2 * TICK_S))
        with state.transaction() as connection:
            # A receiver may have heard the meter since.
            connection.executemany(
                "UPDATE meter_status SET heard_s = iif(heard_s > read_s, heard_s,"
                " coalesce(:time_s, -1)), read_s = :time_s, volume_m3 = :volume_m3, flags = :flags"
                f" WHERE {own} AND read_s <= {where.last_s + TICK_S}",
                found,
            )
            connection.executemany(f"DELETE FROM meter_status WHERE {own} AND heard_s < 0", found)


def _last_readings(
    series: SeriesStore, meters: Collection[tuple[str, str]], end_s: float
) -> Iterator[dict[str, object]]:
    """Look back in ever longer steps. A meter without readings gets None for each value."""
    wanted, step_s = set(meters), float(HOUR_S)
    first_s = (series.span() or (math.inf,))[0]
    while wanted and end_s > first_s:
        frame = series.registers({meter_id for meter_id, _ in wanted}, end_s - step_s, end_s)
        last = frame.drop_duplicates(["meter_id", "manufacturer"], keep="last")
        for meter_id, maker, time_s, volume_m3, _, flags in last.itertuples(index=False):
            if (meter_id, maker) in wanted:
                wanted.remove((meter_id, maker))
                values = {"time_s": time_s, "volume_m3": volume_m3, "flags": flags}
                yield {"id": meter_id, "maker": maker} | values
        end_s, step_s = end_s - step_s, min(4 * step_s, 30 * DAY_S)
    for meter_id, maker in wanted:
        yield {"id": meter_id, "maker": maker, "time_s": None, "volume_m3": None, "flags": None}
