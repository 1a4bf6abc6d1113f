"""The record of renamed districts, and the renaming of their rows in the stores."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from core.errors import StorageError
from core.localtime import DAY_S
from core.records import Change, FlowSample
from core.storage.database import Database
from core.storage.series import SeriesStore

_FLOWS_STEP_S = 180 * DAY_S  # of flows for each minute, that is 260,000


class Rename(NamedTuple):
    id: int
    old_name: str
    new_name: str
    renamed_by: str
    renamed_s: float
    finished: bool


def begin_rename(state: Database, old: str, new: str, actor: str, now_s: float) -> None:
    with state.transaction() as connection:
        sql = "INSERT INTO renames VALUES (NULL, ?, ?, ?, ?, 0)"
        connection.execute(sql, (old, new, actor, now_s))


def end_rename(state: Database, rename: Rename) -> None:
    with state.transaction() as connection:
        connection.execute("UPDATE renames SET finished = 1 WHERE id = ?", (rename.id,))


def renames(state: Database) -> list[Rename]:
    """The oldest first."""
    return [Rename(*row) for row in state.rows("SELECT * FROM renames ORDER BY id")]


def unfinished_rename(state: Database) -> Rename | None:
    return next((one for one in renames(state) if not one.finished), None)


def former_names(state: Database, in_use: Collection[str] = ()) -> dict[str, str]:
    """Today's name for each name that a district had before, unless that is `in_use` again."""
    names: dict[str, str] = {}
    for one in renames(state):
        names = {old: one.new_name if now == one.old_name else now for old, now in names.items()}
        names[one.old_name] = one.new_name
        names.pop(one.new_name, None)
    return {old: now for old, now in names.items() if old not in in_use}


def district_columns(state: Database) -> list[tuple[str, str, bool]]:
    """Each table and column that names a district, and whether it is part of the table's key.

    They are found in the schema: a column is called `district`, or ends in `_district`.
    """
    rows = state.rows(
        "SELECT tables.name, columns.name, pk > 0 FROM sqlite_master AS tables,"
        " pragma_table_info(tables.name) AS columns WHERE tables.type = 'table'"
        " AND (columns.name = 'district' OR columns.name GLOB '*_district')"
    )
    return [(table, column, bool(is_key)) for table, column, is_key in rows]


def rename_rows(state: Database, names: Mapping[str, str]) -> None:
    """Results that a removed district left under a new name give way. People's records stay."""
    with state.transaction() as connection:
        for old, new in names.items():
            for table, column, is_key in district_columns(state):
                if is_key:
                    connection.execute(f'DELETE FROM "{table}" WHERE "{column}" = ?', (new,))
                sql = f'UPDATE OR REPLACE "{table}" SET "{column}" = ? WHERE "{column}" = ?'
                connection.execute(sql, (new, old))
            connection.execute(
                "UPDATE alarms SET subject = :new,"
                " evidence = json_replace(evidence, '$.values.neighbour', :new)"
                " WHERE subject = :old AND json_extract(evidence, '$.values.neighbour') = :old",
                {"old": old, "new": new},
            )
            connection.execute("UPDATE mirror SET pending_s = 0 WHERE district = ?", (new,))


def copy_flows(series: SeriesStore, old: str, new: str) -> None:
    first_s, last_s = series.span() or (0, -1)
    for start_s in range(math.floor(first_s), math.floor(last_s) + 1, _FLOWS_STEP_S):
        frame = series.flows(old, start_s, start_s + _FLOWS_STEP_S)
        if flows := [FlowSample(new, *row) for row in frame.itertuples(index=False)]:
            change = Change(new, flows[0].start_s, flows[-1].start_s + flows[-1].duration_s)
            if (outcome := series.append(flows=flows, changes=[change])).rejected:
                raise StorageError(f"{outcome.rejected:,} flows were rejected: {outcome.reason}")
