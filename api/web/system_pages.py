"""The pages about the service itself: files, users, status and the API's reference."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response

from api.access.roles import USER_ROLES, Role
from api.maps.meters import placed_meters
from api.rest import accounts, contacts, corrections, files, health, maps
from api.rest.context import Administrator, Viewer
from api.rest.schema import PROBLEMS, get_schema
from api.rest.shapes import EVERYTHING, Page
from api.rest.staging import BUSY, Stage
from api.web.console_advice import for_the_console, names_an_option
from api.web.render import render

router = APIRouter()


@router.get("/files")
def files_page(
    request: Request,
    ctx: Administrator,
    page: Annotated[Page[files.File], Depends(files.list_files)],
) -> Response:
    placed, map_files = placed_meters(ctx), maps.list_map_files(ctx, EVERYTHING).items
    return render(
        request, "files.html", files=page.items, map_files=map_files, unplaced=placed.unplaced
    )


@router.get("/files/{file_id}")
def file_page(
    request: Request, ctx: Administrator, file: Annotated[files.File, Depends(files.get_file)]
) -> Response:
    is_applied_list = file.meters and file.stage is Stage.APPLIED
    held = corrections.get_meter_list_status(ctx).held if is_applied_list else None
    has_options = any(map(names_an_option, file.errors + file.warnings))
    file.errors = [for_the_console(ctx.t, one) for one in file.errors]
    file.warnings = [for_the_console(ctx.t, one) for one in file.warnings]
    busy = file.stage in BUSY
    return render(request, "file.html", file=file, busy=busy, held=held, has_options=has_options)


@router.get("/users")
def users_page(request: Request, ctx: Administrator) -> Response:
    return render(
        request,
        "users.html",
        users=accounts.list_users(ctx, EVERYTHING).items,
        contacts=contacts.list_contacts(ctx, EVERYTHING).items,
        tokens=accounts.list_tokens(ctx, EVERYTHING).items,
        user_roles=USER_ROLES,
        token_roles=Role,
    )


@router.get("/account")
def account_page(request: Request, ctx: Viewer) -> Response:
    return render(request, "account.html", contacts=contacts.list_contacts(ctx, EVERYTHING).items)


@router.get("/status")
def status_page(
    request: Request, view: Annotated[health.Health, Depends(health.get_health)]
) -> Response:
    return render(request, "status.html", view=view)


@router.get("/docs")
def reference_page(
    request: Request, schema: Annotated[dict[str, Any], Depends(get_schema)]
) -> Response:
    topics: dict[str, list[dict[str, Any]]] = {}
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            entry = {**operation, "path": path, "method": method.upper()}
            topics.setdefault(operation["tags"][0], []).append(entry)
    return render(request, "reference.html", schema=schema, topics=topics, problems=PROBLEMS)
