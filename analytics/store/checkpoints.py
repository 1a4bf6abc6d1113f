"""The checkpoints of the hourly volumes: one for each day (the table `tallies`), and for each hour.

An hour's checkpoint is large and soon replaced. So it is a file, which the process that calculates
it writes once, without waiting for the disk. It counts from when its row is stored. If the file is
lost or damaged, a run resumes from an earlier checkpoint.
"""

import hashlib
import math
from dataclasses import dataclass, field
from pathlib import Path

from core.errors import StorageError
from core.localtime import HOUR_S
from core.storage.database import CHECKPOINTS_FOLDER, Database

_HOUR_KEPT_S = 2.5 * HOUR_S  # assumed


@dataclass
class NewCheckpoints:
    """They replace the stored ones after `resumed_s`."""

    resumed_s: float = -math.inf
    # Each has its time, the time until which it is kept, and its content.
    of_days: list[tuple[float, float, bytes]] = field(default_factory=list)
    of_hour: tuple[float, str] | None = None  # its time, and the name from `write_file`

    @property
    def last_s(self) -> float:
        """Of the last day's checkpoint, or else of the one that the run resumed from."""
        return self.of_days[-1][0] if self.of_days else self.resumed_s


def write_file(state: Database, content: bytes) -> str:
    """Returns its name, which is a digest of the content."""
    folder, name = _folder(state), _digest(content)
    folder.mkdir(mode=0o700, exist_ok=True)
    try:
        (folder / name).write_bytes(content)
    except OSError as error:
        raise StorageError(f"{folder}: {error.strerror}") from error
    return name


def store_checkpoints(
    state: Database, district: str, new: NewCheckpoints, newest_s: float, kept_since_s: float
) -> None:
    """`newest_s` is the time of the district's newest reading."""
    with state.transaction() as connection:
        # One statement would read a page of each checkpoint. These need only the indexes.
        of_days = "DELETE FROM tallies WHERE district = ? AND "
        of_hours = "DELETE FROM hour_checkpoints WHERE district = ? AND "
        for sql in (of_days, of_hours):
            connection.execute(sql + "time_s > ?", (district, new.resumed_s))
        if new.of_days or new.of_hour:  # old ones go only when there is a new one
            connection.execute(of_days + "wanted_until_s < ?", (district, newest_s))
            connection.execute(of_days + "time_s < ?", (district, kept_since_s))
            since_s = max(newest_s - _HOUR_KEPT_S, kept_since_s)
            connection.execute(of_hours + "time_s < ?", (district, since_s))
        # Earlier versions stored an hour's checkpoint here too, perhaps for the very end of a day.
        sql = "INSERT OR REPLACE INTO tallies VALUES (?, ?, ?, ?)"
        connection.executemany(sql, ((district, *one) for one in new.of_days))
        if new.of_hour:
            sql = "INSERT OR REPLACE INTO hour_checkpoints VALUES (?, ?, ?)"
            connection.execute(sql, (district, *new.of_hour))


def checkpoint_before(
    state: Database, district: str, since_s: float, kept_since_s: float
) -> tuple[float, bytes] | None:
    """The last one before the time; or a later one, if the readings after that have expired."""
    rows = state.rows(
        "SELECT time_s, file FROM hour_checkpoints WHERE district = ?1"
        " UNION ALL SELECT time_s, NULL FROM tallies WHERE district = ?1",
        (district,),
    )
    files: dict[float, str | None] = dict(map(tuple, rows))
    while files:
        chosen_s = max((time_s for time_s in files if time_s <= since_s), default=-math.inf)
        sql = "SELECT 1 FROM ledger WHERE district = ? AND day_s < ? LIMIT 1"
        if chosen_s < kept_since_s and state.row(sql, (district, kept_since_s)):
            chosen_s = min((one for one in files if one >= kept_since_s), default=max(files))
        if chosen_s not in files:
            break
        if (name := files.pop(chosen_s)) is None:
            sql = "SELECT tally FROM tallies WHERE district = ? AND time_s = ?"
            return chosen_s, state.rows(sql, (district, chosen_s))[0][0]
        if content := _read_file(state, name):
            return chosen_s, content
    return None


def unused_files(state: Database) -> list[Path]:
    """Those of replaced checkpoints, and those that an interrupted run left."""
    used = {row[0] for row in state.rows("SELECT file FROM hour_checkpoints")}
    return [path for path in _folder(state).glob("*") if path.name not in used and path.is_file()]


def remove(files: list[Path]) -> None:
    for path in files:
        path.unlink()


def _read_file(state: Database, name: str) -> bytes | None:
    try:
        content = (_folder(state) / name).read_bytes()
    except OSError:
        return None
    return content if _digest(content) == name else None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _folder(state: Database) -> Path:
    return state.path.with_name(CHECKPOINTS_FOLDER)
