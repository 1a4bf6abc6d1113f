"""The proposed model in a run's result. It is packed, because pages read results often."""

import gzip
from base64 import b64decode, b64encode
from typing import Any

from analytics.store.model import Run, newest_result
from core.errors import NotFoundError
from core.storage.database import Database

_KEY = "proposed_gzip_base64"


def with_proposed(result: dict[str, Any], text: str) -> dict[str, Any]:
    return result | {_KEY: b64encode(gzip.compress(text.encode(), mtime=0)).decode()}


def without_proposed(run: Run) -> dict[str, Any] | None:
    return run.result and {key: value for key, value in run.result.items() if key != _KEY}


def proposed_model(run: Run) -> bytes:
    if not run.result or _KEY not in run.result:
        raise NotFoundError(f"run {run.id} has no proposed model")
    return gzip.decompress(b64decode(run.result[_KEY]))


def calibration_in_use(state: Database) -> Run | None:
    """The newest calibration, if it was better than the uploaded model. It proposes its model."""
    run = newest_result(state, "calibration")
    return run if run and run.result and run.result["is_better"] else None
