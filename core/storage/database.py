"""A SQLite file with numbered migrations, shared safely by threads and processes."""

import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from core.errors import StorageError
from core.storage.restoring import refuse_half_restored

CHECKPOINTS_FOLDER = "checkpoints"  # files that rows of the state database refer to

_MIGRATIONS = Path(__file__).parent / "migrations"
_BUSY_TIMEOUT_S = 60

Parameters = Sequence[object] | Mapping[str, object]


class Database:
    """One connection per thread. `schema` names the folder of its migrations.

    With `read_only` the file is never changed: one of an older format is migrated in a copy.
    """

    def __init__(self, path: Path, schema: str, *, read_only: bool = False) -> None:
        refuse_half_restored(path.parent)
        self.path = path
        self._uri = path.absolute().as_uri() + ("?mode=ro" if read_only else "")
        self._local = threading.local()
        self._connections: dict[threading.Thread, sqlite3.Connection] = {}
        self._lock = threading.Lock()
        scripts = sorted((_MIGRATIONS / schema).glob("*.sql"))
        with self.errors():
            if not read_only:
                path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            elif not path.exists() or self._version() < len(scripts):
                self._use_copy()
            self._migrate(scripts)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def connection(self) -> sqlite3.Connection:
        """This thread's connection. It commits each statement unless inside `transaction`."""
        connection: sqlite3.Connection | None = getattr(self._local, "connection", None)
        if connection is None:
            connection = self._local.connection = self._connect()
        return connection

    def rows(self, sql: str, parameters: Parameters = ()) -> list[sqlite3.Row]:
        with self.errors():
            cursor = self.connection.cursor()
            cursor.row_factory = sqlite3.Row
            return cursor.execute(sql, parameters).fetchall()

    def row(self, sql: str, parameters: Parameters = ()) -> sqlite3.Row | None:
        return next(iter(self.rows(sql, parameters)), None)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Write all or nothing, on disk when the block ends. An inner block joins the outer."""
        with self.errors():
            connection = self.connection
            if connection.in_transaction:
                yield connection
                return
            connection.execute("BEGIN IMMEDIATE")
            try:
                yield connection
                connection.commit()
            except BaseException:
                connection.rollback()
                raise

    def close(self) -> None:
        with self._lock:
            for connection in self._connections.values():
                connection.close()
            self._connections.clear()
            self._local = threading.local()

    def _use_copy(self) -> None:
        self._copy = TemporaryDirectory()  # removed with this object
        copy = Path(self._copy.name, self.path.name)
        if self.path.exists():
            with closing(sqlite3.connect(copy)) as target:
                self.connection.backup(target)
        self.close()
        self._uri = copy.as_uri()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self._uri,
            timeout=_BUSY_TIMEOUT_S,
            uri=True,
            isolation_level=None,
            check_same_thread=False,
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        with self._lock:
            # Web servers retire idle threads; their connections must not pile up.
            for thread in [thread for thread in self._connections if not thread.is_alive()]:
                self._connections.pop(thread).close()
            self._connections[threading.current_thread()] = connection
        return connection

    def _version(self) -> int:
        return int(self.connection.execute("PRAGMA user_version").fetchone()[0])

    def _migrate(self, scripts: list[Path]) -> None:
        if (version := self._version()) > len(scripts):
            self.close()
            raise StorageError(
                f"{self.path} has format version {version}, and this Nightflow reads up to "
                f"{len(scripts)}. It was left untouched; upgrade Nightflow."
            )
        if version == len(scripts):
            return
        self.connection.execute("PRAGMA journal_mode = WAL")
        with self.transaction() as connection:
            # Another process may have migrated while this one waited for the lock.
            for script in scripts[self._version() :]:
                for statement in _statements(script.read_text(encoding="utf-8")):
                    connection.execute(statement)
            connection.execute(f"PRAGMA user_version = {len(scripts)}")

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Turn failures of the file or the disk into StorageError."""
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise
        except (sqlite3.DatabaseError, PermissionError, NotADirectoryError) as error:
            raise StorageError(f"{self.path}: {error}") from error


def _statements(script: str) -> Iterator[str]:
    """Split a script, because `executescript` would commit the open transaction."""
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""


def open_state(data_dir: Path, *, read_only: bool = False) -> Database:
    """The state database: results, alarms, repairs, users and the outbox."""
    return Database(data_dir / "state.db", "state", read_only=read_only)
