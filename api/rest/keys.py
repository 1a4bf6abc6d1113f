"""Meters' keys. They can be sent, but never read."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from api.rest.context import Administrator, Context
from api.rest.forms import form_body, uploaded
from api.rest.shapes import Body, Name, Page, Paging
from core.messages import N_
from core.meters import key_upload
from core.meters.kem import MAX_KEM_BYTES

router = APIRouter(tags=["Settings"])


class KeyChoices(Body):
    password: Name | None = Field(None, description="Of a Kamstrup file. It is not kept.")


class KeyFile(BaseModel):
    name: str


class AddedKeys(KeyFile):
    matched: int = Field(description="Keys that a listed meter now uses.")
    unlisted: int = Field(description="Keys for meters that are not in the list. They are kept.")
    overruled: int = Field(description="Keys for meters that have another key in the list itself.")
    report: str = Field(description="The same in words.")


@router.get("/key-files")
def list_key_files(ctx: Administrator, window: Paging) -> Page[KeyFile]:
    """The site's key files. The first that has a meter's key decides."""
    names = key_upload.key_files(ctx.services.settings.reading)
    return window.cut(names, lambda name: KeyFile(name=name))


@router.post("/key-files", status_code=201, openapi_extra={"requestBody": form_body(KeyChoices)})
async def add_key_file(ctx: Administrator, request: Request) -> AddedKeys:
    """Add a key file of up to 32 MiB. Its keys come before those of earlier files."""
    async with uploaded(request, MAX_KEM_BYTES, KeyChoices) as (file, choices):
        return await run_in_threadpool(_add, ctx, file, choices.password)


@router.delete("/key-files/{name:name}", status_code=204)
def remove_key_file(ctx: Administrator, name: str) -> None:
    """Stop using a key file. It stays on the server's disk."""
    with ctx.services.meters.changing():
        key_upload.remove_key_file(ctx.services.settings, name, ctx.caller.name)


def _add(ctx: Context, file: UploadFile, password: str | None) -> AddedKeys:
    passwords = [password] if password else [p.get_secret_value() for p in ctx.site.key_passwords]
    keys = key_upload.uploaded_keys(file.file, (file.filename or "upload")[-200:], passwords)
    with ctx.services.meters.changing():
        name = key_upload.add_key_file(ctx.services.settings, keys, ctx.today, ctx.caller.name)
    listed = [one for one in ctx.services.meters() if one.meter_id in keys]
    ids = {one.meter_id for one in listed}
    matched = len({one.meter_id for one in listed if one.key == keys[one.meter_id]})
    counts = {"matched": matched, "unlisted": len(keys) - len(ids), "overruled": len(ids) - matched}
    texts = {
        "matched": N_("Keys for listed meters: {count:.0f}."),
        "unlisted": N_("Keys for meters that are not listed: {count:.0f}."),
        "overruled": N_("Not used, because the meter list gives another key: {count:.0f}."),
    }
    lines = [ctx.t.gettext(texts[k], count=n) for k, n in counts.items() if n or k == "matched"]
    return AddedKeys(name=name, report="\n".join(lines), **counts)
