"""Files that an administrator uploads: checked first, then applied, both in the background."""

import logging
import re
import secrets
import shutil
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from api.services import Services
from core.errors import InputError, NightflowError, NotFoundError
from core.messages import N_
from core.meters.edits import Preview, install_meters, preview_meters
from ingest.pipeline.import_summary import ImportSummary
from ingest.pipeline.importer import import_file
from ingest.pipeline.recovery import recover
from ingest.tables.options import TableOptions

_log = logging.getLogger(__name__)

_REMEMBERED = 10
_WAIT_S = 2  # most files are done by then, which spares the caller from asking again


class Content(StrEnum):
    METERS = "meters"
    DATA = "data"


class Stage(StrEnum):
    CHECKING = "checking"
    READY = "ready"
    APPLYING = "applying"
    APPLIED = "applied"
    FAILED = "failed"


BUSY = (Stage.CHECKING, Stage.APPLYING)


@dataclass
class Staged:
    name: str
    content: Content
    options: TableOptions
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    folder: TemporaryDirectory[str] = field(default_factory=TemporaryDirectory)  # private: keys
    stage: Stage = Stage.CHECKING
    actor: str = ""  # who applied it
    progress: float = 0
    errors: list[str] = field(default_factory=list)
    preview: Preview | None = None
    summary: ImportSummary | None = None

    @property
    def path(self) -> Path:
        """It keeps the name's ending, by which `import` knows a faulty table from a log."""
        ending = re.search(r"\.[A-Za-z]{1,5}\Z", self.name)
        return Path(self.folder.name, f"upload{ending[0] if ending else ''}")

    def named(self, message: str) -> str:
        """People know the file by the name that they gave it."""
        return message.replace(str(self.path), self.name)


class _StoppedError(Exception):
    """The service is shutting down. Imports and replays can safely be run again."""


class Staging:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._files: dict[str, Staged] = {}
        self._lock = threading.Lock()
        self._working = threading.Lock()
        self._stop = threading.Event()

    def files(self) -> list[Staged]:
        return list(self._files.values())[::-1]

    def get(self, file_id: str) -> Staged:
        if (staged := self._files.get(file_id)) is None:
            raise NotFoundError(N_("There is no such file."))
        return staged

    def add(self, name: str, source: BinaryIO, content: Content, options: TableOptions) -> Staged:
        staged = Staged(name, content, replace(options, file_name=name))
        with staged.path.open("wb") as file:
            shutil.copyfileobj(source, file)
        with self._lock:
            idle = [one for one in self._files.values() if one.stage not in BUSY]
            if len(self._files) - len(idle) >= _REMEMBERED:
                staged.folder.cleanup()
                raise InputError(N_("Too many files are being worked on. Try again later."))
            for old in idle[:-_REMEMBERED]:
                self._files.pop(old.id).folder.cleanup()
            self._files[staged.id] = staged
        self._aside(lambda: self._read(staged, for_real=False))
        return staged

    def apply(self, file_id: str, actor: str) -> Staged:
        with self._lock:
            staged = self.get(file_id)
            if staged.stage is not Stage.READY:
                raise InputError(N_("Only a file that passed its check can be applied, once."))
            staged.stage, staged.progress, staged.actor = Stage.APPLYING, 0, actor
        self._aside(lambda: self._read(staged, for_real=True))
        return staged

    def recover(self) -> None:
        """Read again the telegrams that came before their meter or key was known."""
        self._aside(lambda: self._recover(lambda _done, _total: self._go_on()))

    def close(self) -> None:
        self._stop.set()
        with self._working:
            for staged in self.files():
                staged.folder.cleanup()

    def _aside(self, work: Callable[[], None]) -> None:
        def run() -> None:
            with self._working:
                try:
                    self._go_on()
                    work()
                except _StoppedError:
                    _log.warning("An import or replay from the console was cut short")
                except NightflowError as error:
                    _log.error("A replay failed, and will be tried again: %s", error)

        worker = threading.Thread(target=run, name="staging", daemon=True)
        worker.start()
        worker.join(_WAIT_S)

    def _go_on(self) -> None:
        if self._stop.is_set():
            raise _StoppedError

    def _read(self, staged: Staged, for_real: bool) -> None:
        def progress(done: float, total: float) -> None:
            staged.progress = min(done / total, 1) if total else 0
            self._go_on()

        outcome = Stage.FAILED
        try:
            if staged.content is Content.METERS:
                self._read_meters(staged, for_real, progress)
            else:
                intake = self._services.intake
                staged.summary = import_file(
                    intake,
                    staged.path,
                    staged.options,
                    progress,
                    dry_run=not for_real,
                    name=staged.name,
                    actor=staged.actor,
                )
            if not staged.errors:
                outcome = Stage.APPLIED if for_real else Stage.READY
        except (NightflowError, OSError) as error:
            staged.errors = str(error).splitlines()
        finally:
            if outcome is not Stage.READY:
                staged.folder.cleanup()
            if for_real:
                self._services.request_compute()
            staged.stage = outcome

    def _read_meters(
        self, staged: Staged, for_real: bool, progress: Callable[[float, float], None]
    ) -> None:
        read = install_meters if for_real else preview_meters
        preview = staged.preview = read(self._services.site, staged.path, staged.name)
        staged.errors = preview.errors
        if for_real:
            self._services.settings.record_files(staged.actor)
            self._services.meters.reload()
            self._recover(progress)

    def _recover(self, progress: Callable[[float, float], None]) -> None:
        recover(self._services.intake, progress)
        self._services.request_compute()
