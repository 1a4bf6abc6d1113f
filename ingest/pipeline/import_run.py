"""One import, as it writes to the stores."""

from collections.abc import Iterator
from contextlib import contextmanager

from core.errors import InputError
from core.storage.locks import no_correction
from core.storage.renames import unfinished_rename
from ingest.pipeline.intake import Intake


class ImportRun:
    """It is listed from its first write on, so a file that is refused leaves no trace."""

    def __init__(self, intake: Intake, name: str, actor: str) -> None:
        self.id: int | None = None
        self._intake = intake
        self._name = name
        self._actor = actor

    @contextmanager
    def writing(self) -> Iterator[int]:
        """Gives the import's id, for storing one part. No undo or rename runs meanwhile."""
        intake, log = self._intake, self._intake.journal.imports
        with no_correction(intake.site.data_dir):
            if unfinished_rename(intake.state):
                raise InputError("a rename was interrupted; `nightflow compute` finishes it")
            if self.id is None:
                self.id = log.begin(self._name, self._actor, intake.clock())
            if not log.stands(self.id):
                raise InputError(f"{self._name}: the import was taken back while it ran")
            yield self.id
