"""Styles and scripts, all from the installation itself: compressed once, and cached by content."""

import gzip
import hashlib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from api.charts.embed import DRAW_SCRIPT, plotly_script

router = APIRouter()

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {
    path.name: path
    for path in (*Path(__file__).with_name("static").iterdir(), DRAW_SCRIPT, plotly_script())
}


@dataclass(frozen=True, slots=True)
class _Asset:
    content: bytes
    version: str


def asset_url(name: str) -> str:
    return f"/static/{name}?v={_load(name).version}"


@cache
def map_style_id() -> str:
    """Plotly adds an inline style for maps, which the content security policy would refuse,
    unless it finds an element of this id. The console draws its maps without Plotly."""
    found = re.search(rb'getElementById\("([0-9a-f]{64})"\)', _load("plotly.min.js").content)
    return found[1].decode() if found else "map-style"


@router.get("/static/{name}")
def static(request: Request, name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    content = _load(name).content
    headers = {"Cache-Control": "private, max-age=31536000, immutable"}
    if name == "offline.js":
        headers = {"Cache-Control": "no-cache", "Service-Worker-Allowed": "/jobs"}
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        content, headers["Content-Encoding"] = _compressed(name), "gzip"
    return Response(content, headers=headers, media_type=_TYPES[_FILES[name].suffix])


@cache
def _load(name: str) -> _Asset:
    content = _FILES[name].read_bytes()
    return _Asset(content, hashlib.sha256(content).hexdigest()[:12])


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_load(name).content, compresslevel=6)
