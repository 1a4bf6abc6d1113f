"""Users' contacts as targets. Each is like a route with `crew` set to its user."""

from collections.abc import Iterator

from pydantic import SecretStr

from api.access.contacts import Contact, list_contacts
from api.notify.targets import Target, services
from core.settings.notify import NotifyRoute
from core.site import Site
from core.storage.database import Database

_EXAMPLES = {"mail": "name%40example.org", "sms": "%2B15555550100"}


def unusable_contact_settings(site: Site) -> Iterator[str]:
    for name, address in _EXAMPLES.items():
        template = getattr(site.contacts, name)
        if (
            template
            and len(services(template.get_secret_value().replace("{address}", address))) != 1
        ):
            yield name


def contact_target(site: Site, contact: Contact) -> Target | None:
    """None if no message can be sent to the contact."""
    url = contact.url(site.contacts)
    if url is None or not (found := services(url)):
        return None
    route = NotifyRoute(url=SecretStr(url), crew=contact.user, addresses=site.contacts.addresses)
    label = f"{contact.user} ({found[0].service_name})"
    return Target(f"contact {contact.id}", label, route, site.translator(), found[0])


def is_reachable(site: Site, state: Database, user: str) -> bool:
    """Whether a job for this user leads to any message."""
    return any(route.alarms and route.is_for(user) for route in site.notify) or any(
        contact_target(site, contact) for contact in list_contacts(state, user)
    )
