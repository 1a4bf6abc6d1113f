"""Signing in."""

import hmac
import re
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from api.access.credentials import new_secret
from api.access.logins import begin_login
from api.access.middleware import LOGIN_COOKIE
from api.access.roles import Role
from api.access.users import list_users
from api.rest.accounts import try_password
from api.rest.context import services_of
from api.web.render import render_bare
from core.localtime import HOUR_S
from core.messages import N_

router = APIRouter()

_FORM_COOKIE = "nightflow_form"
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")  # a browser reads // and /\ as another host

Text = Annotated[str, Form()]


@router.get("/login")
def login_page(request: Request) -> Response:
    return _form(request)


@router.post("/login")
def sign_in(
    request: Request, username: Text = "", password: Text = "", csrf: Text = ""
) -> Response:
    # Without this, another site could sign a visitor in to an account of its own choosing.
    expected = request.cookies.get(_FORM_COOKIE, "")
    if not csrf or not hmac.compare_digest(csrf.encode(), expected.encode()):
        return _form(request, 403, N_("The form had expired. Please try again."), username)
    try:
        user = try_password(request, username, password)
    except HTTPException as refusal:
        return _form(request, refusal.status_code, refusal.detail, username)
    if user is None:
        return _form(request, 401, N_("The name or the password is wrong."), username)
    wanted = request.query_params.get("next", "")
    home = "/jobs" if user.role is Role.CREW else "/"
    return signed_in(request, user.name, wanted if _OWN_PATH.fullmatch(wanted) else home)


def signed_in(request: Request, user: str, path: str) -> Response:
    """Begin a login, and lead to the page."""
    services = services_of(request)
    lasts_s = services.site.http.login_hours * HOUR_S
    response = RedirectResponse(path, 303)
    secret = begin_login(services.state, user, services.clock(), lasts_s)
    _set_cookie(request, response, LOGIN_COOKIE, secret, round(lasts_s))
    return response


def _form(request: Request, status: int = 200, problem: str = "", username: str = "") -> Response:
    csrf = request.cookies.get(_FORM_COOKIE, "")
    if not re.fullmatch(r"[\w-]{43}", csrf, re.ASCII):
        csrf = new_secret()
    no_users = not list_users(services_of(request).state)
    response = render_bare(
        request, "login.html", csrf=csrf, problem=problem, username=username, no_users=no_users
    )
    response.status_code = status
    _set_cookie(request, response, _FORM_COOKIE, csrf, None)
    return response


def _set_cookie(
    request: Request, response: Response, name: str, value: str, max_age_s: int | None
) -> None:
    secure = request.scope["scheme"] == "https" or request.headers.get("Origin", "").startswith(
        "https:"
    )
    # Lax, so that a link in an e-mail opens the alarm without another login.
    response.set_cookie(name, value, max_age_s, secure=secure, httponly=True, samesite="lax")
