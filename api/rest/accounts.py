"""The caller's own account, and the administration of users and tokens."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from api.access import logins, tokens, users
from api.access.attempts import Attempts
from api.access.middleware import LOGIN_COOKIE
from api.access.roles import Role
from api.rest.context import Administrator, Viewer, services_of
from api.rest.shapes import Body, Name, Page, Paging
from core.errors import InputError
from core.messages import N_

router = APIRouter(tags=["Users and tokens"])

Password = Annotated[str, Field(max_length=users.MAX_PASSWORD_LENGTH)]


class Me(BaseModel):
    name: str
    role: Role
    csrf_token: str | None = Field(description="With a login, send it as X-CSRF-Token.")


class PasswordChange(Body):
    current: Password
    new: Password


class Account(BaseModel):
    name: str
    role: Role
    logins: int = Field(description="That have not expired.")


class NewUser(Body):
    name: Name
    role: Role
    password: Password


class UserChange(Body):
    role: Role | None = None
    password: Password | None = None


class Token(BaseModel):
    name: str
    role: Role
    created_at: datetime
    expires_at: datetime | None


class NewToken(Body):
    name: Name = Field(description="For a gateway, the name of its receiver.")
    role: Role
    days: int | None = Field(None, ge=1, le=tokens.MAX_DAYS, description="Until it expires.")


class Secret(BaseModel):
    token: str = Field(description="Shown only this once.")


def try_password(request: Request, name: str, password: str) -> users.User | None:
    """Check a password, within the limit on attempts."""
    services = services_of(request)
    attempts: Attempts = request.app.state.attempts
    address = request.client.host if request.client else ""
    if not attempts.allow(name, address, services.clock()):
        raise HTTPException(429, N_("Too many attempts. Try again in 15 minutes."))
    if user := users.check_password(services.state, name, password):
        attempts.succeeded(name, address)
    return user


@router.get("/me")
def get_me(ctx: Viewer) -> Me:
    """Who is calling."""
    return Me(name=ctx.caller.name, role=ctx.caller.role, csrf_token=ctx.caller.csrf)


@router.put("/me/password", status_code=204)
def change_password(ctx: Viewer, request: Request, body: PasswordChange) -> None:
    """Change one's own password, which ends all of one's logins."""
    if not try_password(request, ctx.caller.name, body.current):
        raise InputError(N_("The current password is wrong."))
    users.set_password(ctx.state, ctx.caller.name, body.new)


@router.delete("/me/login", status_code=204)
def sign_out(ctx: Viewer, request: Request, response: Response) -> None:
    """End the login that this request came with."""
    logins.end_login(ctx.state, request.cookies.get(LOGIN_COOKIE, ""))
    response.delete_cookie(LOGIN_COOKIE)


@router.get("/users")
def list_users(ctx: Administrator, window: Paging) -> Page[Account]:
    """Users, by name."""
    counts = logins.count_logins(ctx.state, ctx.now_s)
    return window.cut(
        users.list_users(ctx.state),
        lambda user: Account(name=user.name, role=user.role, logins=counts.get(user.name, 0)),
    )


@router.post("/users", status_code=201)
def add_user(ctx: Administrator, body: NewUser) -> users.User:
    """Add a user."""
    return users.add_user(ctx.state, body.name, body.role, body.password)


@router.patch("/users/{name:name}")
def change_user(ctx: Administrator, name: str, body: UserChange) -> users.User:
    """Set a user's role, or a new password, which ends their logins."""
    with ctx.state.transaction():
        if body.role is not None:
            users.set_role(ctx.state, name, body.role)
        if body.password is not None:
            users.set_password(ctx.state, name, body.password)
    return users.get_user(ctx.state, name)


@router.delete("/users/{name:name}", status_code=204)
def remove_user(ctx: Administrator, name: str) -> None:
    """Remove a user. Alarm histories keep the name."""
    users.remove_user(ctx.state, name)


@router.delete("/logins/{name:name}", status_code=204)
def end_logins(ctx: Administrator, name: str) -> None:
    """Sign a user out everywhere, as when a phone is lost."""
    logins.end_logins(ctx.state, users.get_user(ctx.state, name).name)


@router.get("/tokens")
def list_tokens(ctx: Administrator, window: Paging) -> Page[Token]:
    """API tokens, by name."""
    return window.cut(tokens.list_tokens(ctx.state), lambda token: Token(**ctx.dated(token)))


@router.post("/tokens", status_code=201)
def add_token(ctx: Administrator, body: NewToken) -> Secret:
    """Make an API token."""
    return Secret(token=tokens.add_token(ctx.state, body.name, body.role, ctx.now_s, body.days))


@router.delete("/tokens/{name:name}", status_code=204)
def revoke_token(ctx: Administrator, name: str) -> None:
    """Make a token stop working at once."""
    tokens.revoke_token(ctx.state, name)
