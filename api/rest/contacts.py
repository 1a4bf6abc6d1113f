"""How users are reached. Each keeps their own contacts, and an administrator everyone's."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from api.access import contacts
from api.access.roles import Right
from api.notify.people import contact_target
from api.rest.context import Context, Viewer
from api.rest.shapes import Body, Name, Page, Paging

router = APIRouter(tags=["Users and tokens"])


class Contact(BaseModel):
    id: int
    user: str
    kind: contacts.ContactKind
    address: str = Field(description="Of a URL, only the scheme.")
    usable: bool = Field(description="False if the site has no service that can send to it.")


class NewContact(Body):
    address: str = Field(
        max_length=contacts.LONGEST_ADDRESS, description="A mail address, phone number or URL."
    )
    user: Name | None = Field(None, description="The caller by default.")


@router.get("/contacts")
def list_contacts(ctx: Viewer, window: Paging) -> Page[Contact]:
    """One's own contacts; for an administrator, everyone's."""
    return window.cut(contacts.list_contacts(ctx.state, _owner(ctx)), lambda one: _view(ctx, one))


@router.post("/contacts", status_code=201)
def add_contact(ctx: Viewer, body: NewContact) -> Contact:
    """Add a contact. Only an administrator may name another user, or a URL with a host."""
    user, any_host = body.user or ctx.caller.name, ctx.caller.may(Right.ADMINISTER)
    if user != ctx.caller.name:
        ctx.require(Right.ADMINISTER)
    return _view(ctx, contacts.add_contact(ctx.state, user, body.address, any_host=any_host))


@router.delete("/contacts/{contact_id}", status_code=204)
def remove_contact(ctx: Viewer, contact_id: int) -> None:
    """Remove one's own contact; an administrator may remove any."""
    contacts.remove_contact(ctx.state, _owner(ctx), contact_id)


def _owner(ctx: Context) -> str | None:
    return None if ctx.caller.may(Right.ADMINISTER) else ctx.caller.name


def _view(ctx: Context, one: contacts.Contact) -> Contact:
    usable = contact_target(ctx.site, one) is not None
    return Contact(id=one.id, user=one.user, kind=one.kind, address=one.shown, usable=usable)
