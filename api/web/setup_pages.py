"""Setting a site up, step by step. Whether a step is done is read from the site itself."""

from enum import StrEnum

from fastapi import APIRouter, Request, Response

from analytics.store.latest import latest_hour, site_data_end
from api.access import first_link
from api.rest import files, settings
from api.rest.context import Administrator, Context
from api.rest.districts import data_ends
from api.rest.receivers import list_receivers, list_refusals
from api.rest.shapes import EVERYTHING, Window
from api.rest.staging import BUSY
from api.web.login import Text, signed_in
from api.web.render import render, render_bare
from api.web.settings_pages import Form, key_values, new_form, time_zones
from core.errors import InputError, NotFoundError
from core.localtime import HOUR_S
from core.messages import N_
from core.settings.sections import RECEIVER_TYPES, Section, find_entry
from core.storage.setting_changes import setting_changes
from ingest.pipeline.meter_table import MeterTable
from ingest.pipeline.reception_status import MeterView

router = APIRouter()

_LISTED = 20


class Step(StrEnum):
    SITE = "site"
    METERS = "meters"
    KEYS = "keys"
    RECEIVER = "receiver"
    RECIPIENTS = "recipients"
    BALANCE = "balance"


@router.get(first_link.PATH)
def first_administrator_page(request: Request, token: str = "") -> Response:
    request.app.state.first_link.check(token)
    return render_bare(request, "first_administrator.html", problem="", username="")


@router.post(first_link.PATH)
def add_first_administrator(
    request: Request, token: str = "", username: Text = "", password: Text = "", again: Text = ""
) -> Response:
    link: first_link.FirstLink = request.app.state.first_link
    link.check(token)
    try:
        if password != again:
            raise InputError(N_("The two passwords differ."))
        user = link.use(token, username, password)
    except InputError as error:
        page = render_bare(
            request, "first_administrator.html", problem=str(error), username=username
        )
        page.status_code = 422
        return page
    return signed_in(request, user.name, f"/setup?step={Step.SITE}")


@router.get("/setup")
def setup_page(
    request: Request,
    ctx: Administrator,
    step: Step | None = None,
    file: str = "",
    add: str = RECEIVER_TYPES[0],
) -> Response:
    """Without `step`, it is the first that is not done."""
    meters, key_view = ctx.services.meters(), key_values(ctx)
    receivers = list_receivers(ctx, EVERYTHING).items
    counts = MeterTable(ctx.state, meters, ctx.now_s).counts()
    done = {
        Step.SITE: bool(len(meters) or setting_changes(ctx.state, 0, 0)[1]),
        Step.METERS: bool(len(meters)),
        Step.KEYS: bool(key_view["with_key"] or counts[MeterView.HEARD])
        and not counts[MeterView.UNREAD],
        Step.RECEIVER: any(one.state == "receiving" for one in receivers),
        Step.RECIPIENTS: bool(ctx.site.notify),
        Step.BALANCE: site_data_end(ctx.state) is not None,
    }
    step = step or next((one for one in Step if not done[one]), Step.BALANCE)
    staged = _staged(request, ctx, file)
    return render(
        request,
        "setup.html",
        step=step,
        done=done,
        status=settings.get_settings_status(ctx),
        form=_form(ctx, step, add),
        zones=time_zones(),
        file=staged,
        busy=bool(staged and staged.stage in BUSY),
        meter_count=len(meters),
        districts=meters.districts,
        receivers=receivers,
        counts=counts,
        refusals=list_refusals(ctx, Window(_LISTED)).items,
        routes=settings.list_settings(ctx, Section.NOTIFY, EVERYTHING).items,
        balances=_newest_balances(ctx) if step is Step.BALANCE else [],
        **key_view,
    )


def _form(ctx: Context, step: Step, receiver_type: str) -> Form | None:
    if step is Step.SITE:
        return Form(ctx, find_entry(ctx.services.settings.reading, Section.SITE, ""))
    section = {Step.RECEIVER: Section.RECEIVERS, Step.RECIPIENTS: Section.NOTIFY}.get(step)
    return new_form(ctx, section, receiver_type) if section else None


def _staged(request: Request, ctx: Context, file_id: str) -> files.File | None:
    try:
        return files.get_file(ctx, request, file_id)
    except NotFoundError:  # none was uploaded, or the service has been restarted since
        return None


def _newest_balances(ctx: Context) -> list[dict[str, object]]:
    names = [name for name, end_s in data_ends(ctx).items() if end_s][:_LISTED]
    return [
        {**dict(row), "start": ctx.moment(row["hour_s"]), "end": ctx.moment(row["hour_s"] + HOUR_S)}
        for name in names
        if (row := latest_hour(ctx.state, name))
    ]
