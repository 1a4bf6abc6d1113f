"""The little that a gateway remembers between runs, as a JSON object of texts."""

import json
import os
from pathlib import Path

from core.errors import StorageError


def load_state(path: Path) -> dict[str, str]:
    try:
        known = json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError:
        known = None
    if not isinstance(known, dict):
        raise StorageError(f"{path}: damaged; remove it")
    return known


def save_state(path: Path, known: dict[str, str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with draft.open("w") as stream:
        json.dump(known, stream)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(path)
