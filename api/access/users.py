"""People who may sign in, and their passwords."""

import threading
from dataclasses import dataclass
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from api.access.credentials import free_name, new_secret, normal_name
from api.access.roles import USER_ROLES, Role
from core.errors import InputError, NotFoundError
from core.messages import N_
from core.storage.database import Database

MIN_PASSWORD_LENGTH = 8
MAX_PASSWORD_LENGTH = 256

_HASHER = PasswordHasher()
# Each hash takes 64 MiB, so a burst of attempts must queue.
_HASHING = threading.Semaphore(2)


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: Role


def add_user(state: Database, name: str, role: Role | str, password: str) -> User:
    role, password_hash = _user_role(role), _hash(password)
    with state.transaction() as connection:
        name = free_name(state, name)
        connection.execute("INSERT INTO users VALUES (?, ?, ?)", (name, role, password_hash))
    return User(name, role)


def list_users(state: Database) -> list[User]:
    rows = state.rows("SELECT name, role FROM users ORDER BY name")
    return [User(row["name"], Role(row["role"])) for row in rows]


def get_user(state: Database, name: str) -> User:
    row = state.row("SELECT name, role FROM users WHERE name = ?", (normal_name(name),))
    if row is None:
        raise NotFoundError(N_("There is no such user."))
    return User(row["name"], Role(row["role"]))


def set_role(state: Database, name: str, role: Role | str) -> None:
    role = _user_role(role)
    with state.transaction() as connection:
        user = get_user(state, name)
        if role is not Role.ADMINISTRATOR:
            _keep_an_administrator(state, user)
        connection.execute("UPDATE users SET role = ? WHERE name = ?", (role, user.name))


def set_password(state: Database, name: str, password: str) -> None:
    """Also ends the user's logins, so the old password gives no more access."""
    password_hash = _hash(password)
    with state.transaction() as connection:
        name = get_user(state, name).name
        connection.execute(
            "UPDATE users SET password_hash = ? WHERE name = ?", (password_hash, name)
        )
        connection.execute("DELETE FROM logins WHERE user = ?", (name,))


def remove_user(state: Database, name: str) -> None:
    with state.transaction() as connection:
        user = get_user(state, name)
        _keep_an_administrator(state, user)
        connection.execute("DELETE FROM users WHERE name = ?", (user.name,))


def check_password(state: Database, name: str, password: str) -> User | None:
    """Takes as long for an unknown name, so that timing does not tell which names exist."""
    row = state.row("SELECT * FROM users WHERE name = ?", (normal_name(name),))
    password_hash = row["password_hash"] if row else _decoy_hash()
    try:
        with _HASHING:
            _HASHER.verify(password_hash, password)
    except VerificationError:
        return None
    return User(row["name"], Role(row["role"])) if row else None


def _hash(password: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise InputError(N_("A password has 8 to 256 characters."))
    with _HASHING:
        return _HASHER.hash(password)


@cache
def _decoy_hash() -> str:
    return _hash(new_secret())


def _user_role(role: Role | str) -> Role:
    if role not in USER_ROLES:
        raise InputError(N_("A user is a viewer, crew, operator or administrator."))
    return Role(role)


def _keep_an_administrator(state: Database, leaving: User) -> None:
    if [user for user in list_users(state) if user.role is Role.ADMINISTRATOR] == [leaving]:
        raise InputError(N_("This is the last administrator. Add another first."))
