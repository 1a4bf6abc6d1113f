"""Authenticates every request before any route reads it, even a request for an unknown path."""

import base64
import hmac
from urllib.parse import urlencode

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.access import first_link
from api.access.logins import login_caller
from api.access.roles import Caller
from api.access.tokens import token_caller
from api.services import Services
from core.errors import StorageError
from core.messages import N_

LOGIN_COOKIE = "nightflow_login"
CSRF_HEADER = "X-CSRF-Token"
MAX_BODY_BYTES = 64 * 1024  # routes that take files raise it with `allow_body`

_OPEN_PATHS = {"/healthz", "/login", first_link.PATH} | {
    f"/static/{name}" for name in ("base.css", "controls.css", "dark.css", "logo.svg")
}
_SAFE_METHODS = {"GET", "HEAD", "OPTIONS"}
# Plotly sets empty <style> elements and attributes, and fills them through the CSS object model.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_POLICY = "Content-Security-Policy"
_HEADERS = {
    _POLICY: (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; "
        f"style-src-attr 'unsafe-hashes' {_EMPTY_STYLE}; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def is_for_programs(request: Request) -> bool:
    path: str = request.scope["path"]
    return path.startswith("/api/") or path in ("/metrics", "/healthz", "/openapi.json")


def allow_body(request: Request, max_bytes: int) -> None:
    request.state.max_body_bytes = max_bytes


class AccessMiddleware:
    """Sets `request.state.caller`, checks CSRF, limits bodies and adds the security headers."""

    def __init__(self, app: ASGIApp, services: Services) -> None:
        self._app = app
        self._services = services

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if tiles := self._services.site.map.tiles_origin:
                    policy = headers[_POLICY].replace("img-src ", f"img-src {tiles} ")
                    headers[_POLICY] = policy
            await send(message)

        request = Request(scope)
        request.state.caller = None
        allow_body(request, MAX_BODY_BYTES)
        refusal = None
        if scope["path"] not in _OPEN_PATHS:
            refusal = await run_in_threadpool(self._admit, request)
        await (refusal or self._app)(scope, _limited(request, receive), send_with_headers)

    def _admit(self, request: Request) -> Response | None:
        try:
            caller = request.state.caller = self._identify(request)
        except StorageError:
            return JSONResponse({"detail": "The database cannot be read now."}, 503)
        if caller is None:
            return _ask_for_login(request)
        if caller.csrf is not None and request.method not in _SAFE_METHODS:
            sent = request.headers.get(CSRF_HEADER, "")
            if not hmac.compare_digest(sent.encode(), caller.csrf.encode()):
                return JSONResponse({"detail": f"The {CSRF_HEADER} header is wrong."}, 403)
        return None

    def _identify(self, request: Request) -> Caller | None:
        state, now_s = self._services.state, self._services.clock()
        scheme, _, value = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return token_caller(state, value.strip(), now_s)
        # Browsers resend Basic credentials by themselves, which would open a way round the CSRF
        # check; so they serve only where a device needs them.
        if scheme.lower() == "basic" and _takes_basic(request):
            return token_caller(state, _basic_password(value), now_s)
        secret = request.cookies.get(LOGIN_COOKIE)
        return login_caller(state, secret, now_s) if secret else None


def _takes_basic(request: Request) -> bool:
    return request.method == "POST" and request.scope["path"] == "/api/v1/uploads"


def _basic_password(encoded: str) -> str:
    try:
        return base64.b64decode(encoded).decode().partition(":")[2]
    except ValueError:
        return ""


def _ask_for_login(request: Request) -> Response:
    if is_for_programs(request) or request.method not in _SAFE_METHODS:
        challenge = 'Basic realm="Nightflow"' if _takes_basic(request) else "Bearer"
        detail = "Sign in, or send an API token."
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": challenge})
    path, query = request.scope["raw_path"], request.scope["query_string"]
    wanted = path + b"?" + query if query else path
    return RedirectResponse(
        "/login" if wanted == b"/" else "/login?" + urlencode({"next": wanted}), 303
    )


def _limited(request: Request, receive: Receive) -> Receive:
    received = 0

    async def receive_within_limit() -> Message:
        nonlocal received
        limit: int = request.state.max_body_bytes
        declared = request.headers.get("Content-Length", "")
        if not (declared.isdecimal() and int(declared) > limit):
            message = await receive()
            received += len(message.get("body", b""))
            if received <= limit:
                return message
        raise HTTPException(413, N_("The request is too large."))

    return receive_within_limit
