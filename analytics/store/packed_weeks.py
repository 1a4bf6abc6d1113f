"""The hours that leak detection reads, with each of the last whole weeks copied into one value.

The detector reads eight weeks for each new hour. From the rows of `balances`, that takes longer
than the detection. `store_hours` drops the copies of the weeks that it changes.
"""

import numpy as np

from analytics.balance import Hours
from analytics.leaks.history import COLUMNS
from analytics.leaks.parameters import HISTORY_DAYS
from analytics.store.balances import stored_hours
from core.localtime import DAY_S, HOUR_S
from core.storage.database import Database

_WEEK_S = 7 * DAY_S
_WEEKS = HISTORY_DAYS // 7 + 1
_SETTLED_S = 2 * DAY_S  # assumed: late readings still change newer hours too often
_ROWS = [Hours._fields.index(name) for name in COLUMNS]


def pack_weeks(state: Database, district: str, last_hour_s: int) -> None:
    """Copy the weeks that the detector needs for this hour, unless they are copied already."""
    end_s = last_hour_s - _SETTLED_S
    end_s -= end_s // HOUR_S * HOUR_S % _WEEK_S  # some zones' hours start on the half hour
    wanted = range(end_s, end_s - _WEEKS * _WEEK_S, -_WEEK_S)
    rows = state.rows("SELECT end_s FROM packed_weeks WHERE district = ?", (district,))
    if (packed := {row[0] for row in rows}) == set(wanted):
        return
    new = [(district, one, _packed(state, district, one)) for one in wanted if one not in packed]
    with state.transaction() as connection:
        sql = "DELETE FROM packed_weeks WHERE district = ? AND end_s = ?"
        connection.executemany(sql, [(district, one) for one in packed.difference(wanted)])
        connection.executemany("INSERT INTO packed_weeks VALUES (?, ?, ?)", new)


def read_hours(state: Database, district: str, start_s: int, end_s: int) -> Hours:
    """The same as `stored_hours` of the detector's columns. The copied weeks are consecutive."""
    weeks = state.rows(
        "SELECT end_s, hours FROM packed_weeks"
        " WHERE district = ? AND end_s > ? AND end_s < ? ORDER BY end_s",
        (district, start_s, end_s + _WEEK_S),
    )
    if not weeks:
        return stored_hours(state, district, start_s, end_s, COLUMNS)
    from_s, until_s = weeks[0][0] - _WEEK_S, weeks[-1][0]
    copied = Hours.unknown_table(from_s, until_s)
    copied[_ROWS] = np.hstack(
        [np.frombuffer(one, "<f8").reshape(len(_ROWS), -1) for _, one in weeks]
    )
    parts = [copied[:, max(start_s - from_s, 0) // HOUR_S : (end_s - from_s) // HOUR_S]]
    if start_s < from_s:
        parts.insert(0, np.array(stored_hours(state, district, start_s, from_s, COLUMNS)))
    if until_s < end_s:
        parts.append(np.array(stored_hours(state, district, until_s, end_s, COLUMNS)))
    return Hours(*np.hstack(parts))


def _packed(state: Database, district: str, end_s: int) -> bytes:
    hours = stored_hours(state, district, end_s - _WEEK_S, end_s, COLUMNS)
    return np.array(hours, "<f8")[_ROWS].tobytes()
