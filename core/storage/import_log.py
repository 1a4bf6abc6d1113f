"""The log of imports, in the journal's file: who imported what, and every row that it wrote.

Rows are logged before they are stored, so the series store never holds more than the log knows.
"""

import hashlib
import json
import zlib
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from core.errors import InputError, NotFoundError
from core.messages import N_
from core.storage.database import Database
from core.storage.series_kinds import FLOWS, Row, SeriesKind

UNLISTED = 0  # in place of an import's id, for what cannot be taken back

_IMPORTS = """
    SELECT imports.*, min(first_s), max(last_s) FROM imports
    LEFT JOIN import_parts ON import_id = imports.id
    WHERE {} GROUP BY imports.id ORDER BY imports.id DESC
"""
_DROP_UNUSED_ROWS = "DELETE FROM import_rows WHERE digest NOT IN (SELECT digest FROM import_parts)"


class Status(StrEnum):
    INCOMPLETE = "incomplete"  # running, or interrupted
    COMPLETE = "complete"
    UNDOING = "undoing"
    UNDONE = "undone"


class Import(NamedTuple):
    id: int
    name: str
    imported_by: str
    imported_s: float
    status: Status
    rows: int | None
    undone_by: str | None
    undone_s: float | None
    first_s: float | None  # of the data that it can still take back
    last_s: float | None

    @property
    def stands(self) -> bool:
        return self.status in (Status.INCOMPLETE, Status.COMPLETE)


class Part(NamedTuple):
    id: int
    import_id: int
    first_s: float
    last_s: float


class ImportLog:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.source: int = database.rows("SELECT source FROM import_source")[0][0]

    def begin(self, name: str, actor: str, now_s: float) -> int:
        sql = "INSERT INTO imports VALUES (NULL, ?, ?, ?, ?, NULL, NULL, NULL) RETURNING id"
        texts = (text.encode(errors="replace").decode() for text in (name, actor))
        return int(self._database.rows(sql, (*texts, now_s, Status.INCOMPLETE))[0][0])

    def complete(self, import_id: int, rows: int) -> None:
        sql = "UPDATE imports SET status = ?, rows = ? WHERE id = ? AND status = ?"
        self._database.rows(sql, (Status.COMPLETE, rows, import_id, Status.INCOMPLETE))

    def all(self) -> list[Import]:
        """The newest first."""
        return self._select("1")

    def find(self, which: int | str) -> Import:
        """By its id, or `last` for the newest that has not been undone."""
        if which == "last":
            found = self._select("status != ?", Status.UNDONE)
        else:
            found = self._select("imports.id = ?", str(which))
        if not found:
            raise NotFoundError(N_("There is no such import."))
        return found[0]

    def being_undone(self) -> list[Import]:
        return self._select("status = ?", Status.UNDOING)

    def stands(self, import_id: int) -> bool:
        row = self._database.row("SELECT undone_s FROM imports WHERE id = ?", (import_id,))
        return row is not None and row[0] is None

    def same_as(self, import_id: int) -> list[int]:
        """The other imports that wrote all the rows that this one wrote."""
        rows = self._database.rows(
            "SELECT other.import_id FROM import_parts AS own JOIN import_parts AS other"
            " ON other.digest = own.digest AND other.names = own.names"
            " WHERE own.import_id = :id AND other.import_id NOT IN (:id, 0) GROUP BY 1"
            " HAVING count(DISTINCT own.id)"
            " = (SELECT count(*) FROM import_parts WHERE import_id = :id)",
            {"id": import_id},
        )
        return [row[0] for row in rows]

    def add_part(self, import_id: int, kind: SeriesKind[Row], rows: Sequence[Row]) -> None:
        names: dict[str, int] = {}
        columns: list[Sequence[object]] = list(zip(*rows, strict=True))
        columns[0] = [names.setdefault(row[0], len(names)) for row in rows]
        text = json.dumps(columns, separators=(",", ":"), default=lambda one: one.item()).encode()
        firsts_s, lasts_s = zip(*map(kind.span, rows), strict=True)
        digest, content = hashlib.sha256(text).digest()[:16], zlib.compress(text, 1)
        part = import_id, digest, json.dumps(list(names))
        known = "SELECT 1 FROM import_parts WHERE import_id = ? AND digest = ? AND names = ?"
        with self._database.transaction() as connection:
            connection.execute("INSERT OR IGNORE INTO import_rows VALUES (?, ?)", (digest, content))
            # A replay comes to the same rows again.
            if kind.cuts_others or not connection.execute(known, part).fetchone():
                connection.execute(
                    "INSERT INTO import_parts (import_id, digest, names, kind, first_s, last_s)"
                    " VALUES (?, ?, ?, ?, ?, ?)",
                    (*part, kind.name, float(min(firsts_s)), float(max(lasts_s))),
                )

    def add_earlier(self, kind: SeriesKind[Row], parts: Iterator[Sequence[Row]]) -> None:
        """Log rows that were stored before imports were listed: all of them, or none."""
        with self._database.transaction():
            for rows in parts:
                self.add_part(UNLISTED, kind, rows)

    def has_flows(self, district: str) -> bool:
        sql = f"SELECT 1 FROM import_parts WHERE kind = '{FLOWS.name}' AND names = ? LIMIT 1"
        return self._database.row(sql, (json.dumps([district]),)) is not None

    def parts(self, kind: SeriesKind[Row]) -> list[Part]:
        """In the order in which they were written."""
        sql = "SELECT id, import_id, first_s, last_s FROM import_parts WHERE kind = ? ORDER BY id"
        return [Part(*row) for row in self._database.rows(sql, (kind.name,))]

    def names(self, part: Part) -> list[str]:
        row = self._database.row("SELECT names FROM import_parts WHERE id = ?", (part.id,))
        return list(json.loads(row[0])) if row else []

    def rows(self, kind: SeriesKind[Row], part: Part) -> Iterator[Row]:
        sql = "SELECT names, content FROM import_parts JOIN import_rows USING (digest) WHERE id = ?"
        for text, content in self._database.rows(sql, (part.id,)):
            names, (numbers, *columns) = json.loads(text), json.loads(zlib.decompress(content))
            yield from map(kind.make, zip(map(names.__getitem__, numbers), *columns, strict=True))

    def begin_undoing(self, one: Import, actor: str, now_s: float) -> None:
        if one.status is Status.UNDONE:
            raise InputError(N_("This import was taken back already."))
        self._database.rows(
            "UPDATE imports SET status = ?, undone_by = ?, undone_s = ?"
            " WHERE id = ? AND undone_s IS NULL",
            (Status.UNDOING, actor, now_s, one.id),
        )

    def end_undoing(self, import_id: int) -> None:
        """Its telegrams leave the journal, unless another import brought them too."""
        sql = "SELECT batch_id FROM import_batches GROUP BY 1 HAVING min(import_id = ?)"
        # One at a time, so that receivers never wait long.
        for (batch_id,) in self._database.rows(sql, (import_id,)):
            self._database.rows("DELETE FROM batches WHERE id = ?", (batch_id,))
        with self._database.transaction() as connection:
            for table in ("import_batches", "import_parts"):
                connection.execute(f"DELETE FROM {table} WHERE import_id = ?", (import_id,))
            sql = "UPDATE imports SET status = ? WHERE id = ?"
            connection.execute(sql, (Status.UNDONE, import_id))
        self._database.rows(_DROP_UNUSED_ROWS)

    def rename_flows(self, old: str, new: str) -> None:
        sql = f"UPDATE import_parts SET names = ? WHERE kind = '{FLOWS.name}' AND names = ?"
        self._database.rows(sql, (json.dumps([new]), json.dumps([old])))

    def remove_before(self, time_s: float) -> None:
        """Forget rows that the series store no longer keeps."""
        self._database.rows("DELETE FROM import_parts WHERE last_s < ?", (time_s,))
        self._database.rows(_DROP_UNUSED_ROWS)

    def _select(self, condition: str, *values: object) -> list[Import]:
        found = map(Import._make, self._database.rows(_IMPORTS.format(condition), values))
        return [one._replace(status=Status(one.status)) for one in found]
