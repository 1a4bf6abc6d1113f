"""The mark of a restore that has begun and not ended. Until it ends, the site must not be used."""

from pathlib import Path

from core.errors import StorageError

RESTORING_FOLDER = ".restoring"


def refuse_half_restored(data_dir: Path) -> None:
    if (data_dir / RESTORING_FOLDER).exists():
        raise StorageError(
            f"{data_dir}: a restore is not finished; run `nightflow restore` again, with the same "
            "file"
        )
