"""How each user is reached: a mail address, a phone number, or the URL of a message service."""

import re
from dataclasses import dataclass, field
from enum import StrEnum
from urllib.parse import quote

from api.access.users import get_user
from api.notify.targets import services
from core.errors import InputError, NotFoundError
from core.messages import N_
from core.settings.notify import ContactSettings
from core.storage.database import Database

MOST_CONTACTS = 5  # of one user; assumed
LONGEST_ADDRESS = 500

# These are put into the site's own URLs, so they admit no sign that could change such a URL.
_MAIL = re.compile(r"\w[\w.+-]{0,63}@(?:[a-z0-9][a-z0-9-]{0,62}\.)+[a-z]{2,24}", re.I | re.A)
_PHONE = re.compile(r"\+[1-9][0-9]{7,14}")  # ITU-T E.164
# Services at a fixed host, with no options: all that a user may choose without an administrator.
_FIXED_HOST_URL = re.compile(r"tgram://[0-9]+:[\w-]+/-?[0-9]+/?|pover://\w+@\w+/?", re.A)
# Other schemes and options of Apprise can run programs, or read and write the server's files.
_SCHEMES = "jsons?|forms?|mailtos?|ntfys?|gotifys?|signals?|matrixs?|tgram|pover|slack|twilio"
_OPTION = r"(?:to|from|user|pass|smtp|mode|token|priority|sound)=[\w.@+%,-]*"
_SERVICE_URL = re.compile(rf"(?:{_SCHEMES})://[\w.:@/+%~!-]+(?:\?{_OPTION}(?:&{_OPTION})*)?", re.A)


class ContactKind(StrEnum):
    MAIL = "mail"
    SMS = "sms"
    URL = "url"


@dataclass(frozen=True, slots=True)
class Contact:
    id: int
    user: str
    kind: ContactKind
    address: str = field(repr=False)

    @property
    def shown(self) -> str:
        """A URL holds tokens, so only its scheme is ever shown."""
        is_secret = self.kind is ContactKind.URL
        return f"{self.address.partition(':')[0]}://…" if is_secret else self.address

    def url(self, settings: ContactSettings) -> str | None:
        """None if the site has no service for this kind of address."""
        if self.kind is ContactKind.URL:
            return self.address
        template = settings.mail if self.kind is ContactKind.MAIL else settings.sms
        if template is None:
            return None
        return template.get_secret_value().replace("{address}", quote(self.address, safe=""))


def add_contact(state: Database, user: str, address: str, *, any_host: bool) -> Contact:
    """`any_host` is for administrators: it lets a URL name the server that Nightflow calls."""
    kind, address = _checked(address.strip(), any_host)
    with state.transaction() as connection:
        user = get_user(state, user).name
        connection.execute(
            "INSERT INTO contacts (user, kind, address) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
            (user, kind, address),
        )
        if len(contacts := list_contacts(state, user)) > MOST_CONTACTS:
            raise InputError(N_("A user may have at most 5 contacts."))
    return next(contact for contact in contacts if contact.address == address)


def list_contacts(state: Database, user: str | None = None) -> list[Contact]:
    rows = state.rows("SELECT * FROM contacts WHERE user = coalesce(?, user) ORDER BY id", (user,))
    return [Contact(r["id"], r["user"], ContactKind(r["kind"]), r["address"]) for r in rows]


def remove_contact(state: Database, user: str | None, contact_id: int) -> None:
    """With a user, only a contact of that user."""
    with state.transaction() as connection:
        if all(contact.id != contact_id for contact in list_contacts(state, user)):
            raise NotFoundError(N_("There is no such contact."))
        connection.execute("DELETE FROM contacts WHERE id = ?", (contact_id,))


def is_service_url(url: str) -> bool:
    """Whether the URL may be given in the console."""
    return bool(_SERVICE_URL.fullmatch(url))


def _checked(address: str, any_host: bool) -> tuple[ContactKind, str]:
    """No error repeats the address, because it may be a secret."""
    if len(address) > LONGEST_ADDRESS:
        raise InputError(N_("A contact may have at most 500 characters."))
    if _MAIL.fullmatch(address):
        return ContactKind.MAIL, address
    if _PHONE.fullmatch(number := re.sub(r"^00", "+", re.sub(r"[ .-]", "", address))):
        return ContactKind.SMS, number
    if "://" not in address:
        raise InputError(
            N_("Write a mail address, or a phone number with its country code, such as +39.")
        )
    if not any_host and not _FIXED_HOST_URL.fullmatch(address):
        raise InputError(
            N_("Only an administrator can add a URL other than a plain tgram:// or pover:// one.")
        )
    if not is_service_url(address) or len(services(address)) != 1:
        raise InputError(
            N_("This URL cannot be a contact. Check its scheme, options and single recipient.")
        )
    return ContactKind.URL, address
