"""`nightflow user`: who may sign in to the console."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from core.errors import InputError
from nightflow.commands._options import DEFAULT_SITE, SiteOption

if TYPE_CHECKING:
    from core.storage.database import Database

app = typer.Typer(help="Add, list and remove the people who may sign in.", no_args_is_help=True)
contact_app = typer.Typer(help="How users are told of their jobs.", no_args_is_help=True)
app.add_typer(contact_app, name="contact")

Name = Annotated[str, typer.Argument(help="The name to sign in with.")]


@app.command()
def add(
    name: Name,
    role: Annotated[
        Literal["viewer", "crew", "operator", "administrator"] | None,
        typer.Option(help="By default the first user is an administrator, later ones viewers."),
    ] = None,
    site: SiteOption = DEFAULT_SITE,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from api.access.users import add_user, list_users

    with open_site_state(site) as state:
        default = "viewer" if list_users(state) else "administrator"
        user = add_user(state, name, role or default, _read_secret("Password"))
    print(f"Added {user.name} as {user.role}.")


@app.command("list")
def list_(site: SiteOption = DEFAULT_SITE) -> None:
    """List users and their roles."""
    from api.access.users import list_users

    with open_site_state(site) as state:
        for user in list_users(state):
            print(f"{user.name}\t{user.role}")


@app.command()
def password(name: Name, site: SiteOption = DEFAULT_SITE) -> None:
    """Set a new password, and end the user's logins."""
    from api.access.users import get_user, set_password

    with open_site_state(site) as state:
        set_password(state, get_user(state, name).name, _read_secret("Password"))
    print(f"Changed the password of {name}.")


@app.command()
def remove(name: Name, site: SiteOption = DEFAULT_SITE) -> None:
    """Remove a user. Alarm histories keep the name."""
    from api.access.users import remove_user

    with open_site_state(site) as state:
        remove_user(state, name)
    print(f"Removed {name}.")


@contact_app.command("add")
def add_contact(
    name: Name,
    address: Annotated[
        str | None,
        typer.Argument(
            help="A mail address or a phone number. Without it, a URL is asked for, or read "
            "from standard input."
        ),
    ] = None,
    site: SiteOption = DEFAULT_SITE,
) -> None:
    """Add a way to reach a user."""
    from api.access import contacts
    from core.site import load_site

    address = address or _read_secret("URL")
    with open_site_state(site) as state:
        contact = contacts.add_contact(state, name, address, any_host=True)
    print(f"Added contact {contact.id} for {contact.user}: {contact.shown}")
    if contact.url(load_site(site).contacts) is None:
        print(f"Nothing can be sent to it until `{contact.kind}` is set under [contacts].")


@contact_app.command("list")
def list_contacts(site: SiteOption = DEFAULT_SITE) -> None:
    """List every user's contacts, with their numbers."""
    from api.access import contacts

    with open_site_state(site) as state:
        for contact in contacts.list_contacts(state):
            print(f"{contact.id}\t{contact.user}\t{contact.shown}")


@contact_app.command("test")
def test_contacts(name: Name, site: SiteOption = DEFAULT_SITE) -> None:
    """Send a test message to each contact of a user."""
    from api.access import contacts
    from api.access.users import get_user
    from api.notify.people import contact_target
    from api.notify.wording import trial_letter
    from core.site import load_site

    settings = load_site(site)
    with open_site_state(site) as state:
        found = contacts.list_contacts(state, get_user(state, name).name)
    if not found:
        raise InputError(f"{name} has no contact")
    for contact in found:
        if (target := contact_target(settings, contact)) is None:
            raise InputError(f"{contact.shown}: [contacts] has no service that can send to it")
        target.send(trial_letter(settings, target.translator))
        print(f"{contact.shown}: sent")


@contact_app.command("remove")
def remove_contact(
    number: Annotated[int, typer.Argument(help="From `nightflow user contact list`.")],
    site: SiteOption = DEFAULT_SITE,
) -> None:
    """Remove a contact."""
    from api.access import contacts

    with open_site_state(site) as state:
        contacts.remove_contact(state, None, number)
    print(f"Removed contact {number}.")


def open_site_state(site: Path) -> "Database":
    from core.site import load_site
    from core.storage.database import open_state

    return open_state(load_site(site).data_dir)


def _read_secret(label: str) -> str:
    # Never an option: other users of the machine can read a command line.
    if sys.stdin.isatty():
        return str(typer.prompt(label, hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().rstrip("\r\n")
