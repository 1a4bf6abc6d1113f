"""The one-time link with which the first administrator of a site is made."""

import hmac
import threading

from api.access.credentials import new_secret
from api.access.roles import Role
from api.access.tokens import list_tokens
from api.access.users import User, add_user, list_users
from core.errors import NotFoundError
from core.localtime import DAY_S, Clock
from core.messages import N_
from core.storage.database import Database

PATH = "/setup/start"


class FirstLink:
    """It is kept only in memory, so each start of the service makes a new one. It lasts a day."""

    def __init__(self, state: Database, clock: Clock) -> None:
        self._state, self._clock = state, clock
        self._ends_s = clock() + DAY_S
        self._lock = threading.Lock()
        self._token = None if self._has_owner() else new_secret()

    @property
    def path(self) -> str | None:
        return self._token and f"{PATH}?token={self._token}"

    def check(self, token: str) -> None:
        own = self._token
        is_right = own and hmac.compare_digest(own.encode(), token.encode(errors="replace"))
        if not is_right or self._clock() > self._ends_s or self._has_owner():
            raise NotFoundError(N_("This link has been used, or is no longer valid."))

    def use(self, token: str, name: str, password: str) -> User:
        with self._lock:
            self.check(token)
            user = add_user(self._state, name, Role.ADMINISTRATOR, password)
            self._token = None
        return user

    def _has_owner(self) -> bool:
        """Whoever reads the log must not take over a site that is run through its API."""
        tokens = list_tokens(self._state)
        return bool(list_users(self._state)) or any(t.role is Role.ADMINISTRATOR for t in tokens)
