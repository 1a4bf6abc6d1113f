"""The proposed model in a run's result. It is packed, because pages read results often."""

import gzip
from base64 import b64decode, b64encode
from typing import Any

from analytics.store.model import Run
from core.errors import NotFoundError

_KEY = "proposed_gzip_base64"


def with_proposed(result: dict[str, Any], text: str) -> dict[str, Any]:
    return result | {_KEY: b64encode(gzip.compress(text.encode(), mtime=0)).decode()}


def proposed_model(run: Run) -> bytes:
    if not run.result or _KEY not in run.result:
        raise NotFoundError(f"run {run.id} has no proposed model")
    return gzip.decompress(b64decode(run.result[_KEY]))
