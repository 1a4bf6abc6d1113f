"""The state that a driver saves between runs, as a JSON object of strings."""

import json
from pathlib import Path

from core.errors import StorageError
from core.files import write_synced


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
    write_synced(draft, json.dumps(known).encode(), 0o666)
    draft.replace(path)
