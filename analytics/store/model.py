"""Reading and writing the site's hydraulic model, and the runs of methods on it."""

import json
import math
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import orjson

from analytics.store.alarms import LARGEST_ID
from core.errors import InputError, NotFoundError
from core.messages import N_
from core.storage.database import Database

NO_MODEL = N_("The site has no model.")
_MOST_WAITING = 10
_KEPT_RUNS = 10  # of each method


@dataclass(frozen=True)
class StoredModel:
    id: int
    name: str
    epsg: int | None
    uploaded_by: str
    uploaded_s: float


@dataclass(frozen=True)
class Run:
    id: int
    method: str
    options: dict[str, Any]
    asked_by: str
    asked_s: float
    progress: float | None  # None while it waits
    finished_s: float | None
    error: str | None
    result: dict[str, Any] | None


def stored_model(state: Database) -> StoredModel | None:
    row = state.row("SELECT id, name, epsg, uploaded_by, uploaded_s FROM models")
    return StoredModel(*row) if row else None


def model_content(state: Database, model_id: int) -> bytes:
    return bytes(_of_model(state, model_id, "content")[0])


def model_network(state: Database, model_id: int) -> bytes:
    return bytes(_of_model(state, model_id, "network")[0])


def replace_model(
    state: Database,
    name: str,
    content: bytes,
    network: bytes,
    epsg: int | None,
    user: str,
    now_s: float,
) -> None:
    with state.transaction() as connection:
        remove_model(state)
        connection.execute(
            "INSERT INTO models (name, epsg, uploaded_by, uploaded_s, network, content)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            (name, epsg, user, now_s, network, content),
        )


def remove_model(state: Database) -> None:
    """Its runs go with it."""
    with state.transaction() as connection:
        connection.execute("DELETE FROM models")


def searched_s(state: Database) -> float | None:
    """When the pressures were last searched for new leaks."""
    found: float | None = state.rows("SELECT max(searched_s) FROM models")[0][0]
    return found


def stored_search(state: Database, model_id: int) -> dict[str, Any]:
    return dict(json.loads(_of_model(state, model_id, "search")[0] or "{}"))


def store_search(
    state: Database, model_id: int, now_s: float, search: Mapping[str, Any] | None = None
) -> None:
    """Without `search`, only the time changes."""
    with state.transaction() as connection:
        sql = "UPDATE models SET searched_s = ?, search = coalesce(?, search) WHERE id = ?"
        connection.execute(sql, (now_s, search and json.dumps(search), model_id))


def ask_run(
    state: Database, method: str, options: Mapping[str, Any], user: str, now_s: float
) -> Run:
    """Queue a method of `analytics.jobs.model_runs.METHODS`, or join the same unfinished run."""
    with state.transaction() as connection:
        if (model := stored_model(state)) is None:
            raise NotFoundError(NO_MODEL)
        waiting = unfinished_runs(state)
        for run in waiting:
            if (run.method, run.options) == (method, json.loads(json.dumps(options))):
                return run
        if len(waiting) >= _MOST_WAITING:
            raise InputError(N_("Too many calculations are waiting. Try again later."))
        connection.execute(  # failures go first, so that they push out no result
            "DELETE FROM model_runs WHERE id IN (SELECT id FROM model_runs WHERE method = ?"
            " AND finished_s IS NOT NULL ORDER BY result IS NULL, id DESC LIMIT -1 OFFSET ?)",
            (method, _KEPT_RUNS - 1),
        )
        added = connection.execute(
            "INSERT INTO model_runs (model_id, method, options, asked_by, asked_s)"
            " VALUES (?, ?, ?, ?, ?)",
            (model.id, method, json.dumps(options), user, now_s),
        )
        return get_run(state, added.lastrowid or 0)


def get_run(state: Database, run_id: int) -> Run:
    if not (0 < run_id <= LARGEST_ID and (runs := _runs(state, "id = ?", run_id))):
        raise NotFoundError(f"there is no run {run_id}")
    return runs[0]


def newest_run(state: Database, method: str) -> Run | None:
    return next(iter(_runs(state, "method = ? ORDER BY id DESC LIMIT 1", method)), None)


def newest_result(state: Database, method: str, before_s: float = math.inf) -> Run | None:
    """The newest run that succeeded."""
    where = "method = ? AND result IS NOT NULL AND finished_s < ? ORDER BY id DESC LIMIT 1"
    return next(iter(_runs(state, where, method, before_s)), None)


def unfinished_runs(state: Database) -> list[Run]:
    """The oldest first."""
    return _runs(state, "finished_s IS NULL ORDER BY id")


def remove_runs(state: Database, method: str) -> None:
    """The finished ones."""
    state.rows("DELETE FROM model_runs WHERE method = ? AND finished_s IS NOT NULL", (method,))


def set_progress(state: Database, run_id: int, share: float) -> None:
    with state.transaction() as connection:
        sql = "UPDATE model_runs SET progress = ? WHERE id = ?"
        connection.execute(sql, (float(share), run_id))


def finish_run(state: Database, run_id: int, now_s: float, result: Mapping[str, Any] | str) -> None:
    """A text in place of the result says why the run failed. NaN is stored as null."""
    stored = orjson.dumps(result, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    outcome = (result, None) if isinstance(result, str) else (None, stored)
    with state.transaction() as connection:
        connection.execute(
            "UPDATE model_runs SET progress = 1, finished_s = ?, error = ?, result = ?"
            " WHERE id = ? AND finished_s IS NULL",
            (now_s, *outcome, run_id),
        )


def _of_model(state: Database, model_id: int, column: str) -> sqlite3.Row:
    if (row := state.row(f"SELECT {column} FROM models WHERE id = ?", (model_id,))) is None:
        raise NotFoundError(NO_MODEL)
    return row


def _runs(state: Database, where: str, *values: object) -> list[Run]:
    rows = state.rows(f"SELECT * FROM model_runs WHERE {where}", values)
    return [
        Run(
            row["id"],
            row["method"],
            json.loads(row["options"]),
            row["asked_by"],
            row["asked_s"],
            row["progress"],
            row["finished_s"],
            row["error"],
            json.loads(row["result"] or "null"),
        )
        for row in rows
    ]
