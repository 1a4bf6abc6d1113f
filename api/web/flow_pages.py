"""The step test's pages, and the parts of other pages that show the flow now.

Pages fetch these parts with flow.js, so that a slow series store never holds a page up.
"""

from datetime import timedelta

from fastapi import APIRouter, Request, Response

from api.rest import flows, step_tests
from api.rest.context import Viewer
from api.rest.districts import data_ends
from api.rest.shapes import Moment, Paging
from api.web.flow_chart import flow_chart
from api.web.render import render, render_bare
from core.localtime import HOUR_S

router = APIRouter()

_BEFORE_TEST = timedelta(minutes=20)


@router.get("/parts/flows")
def flows_part(request: Request, ctx: Viewer) -> Response:
    page = flows.list_flows(ctx)
    charts = [flow_chart(ctx.t, one) for one in page.items]
    return render_bare(request, "flow_tiles.html", page=page, charts=charts)


@router.get("/parts/flows/{district:name}")
def flow_part(
    request: Request,
    ctx: Viewer,
    district: str,
    hours: flows.Hours = flows.USUAL_HOURS,
    end: Moment | None = None,
) -> Response:
    recent = flows.get_flow(ctx, district, hours, end)
    chart = flow_chart(ctx.t, recent)
    return render_bare(request, "flow_now.html", recent=recent, chart=chart)


@router.get("/step-tests")
def step_tests_page(request: Request, ctx: Viewer, window: Paging) -> Response:
    page = step_tests.list_step_tests(ctx, window)
    return render(request, "step_tests.html", page=page, names=data_ends(ctx))


@router.get("/step-tests/{test_id}")
def step_test_page(request: Request, ctx: Viewer, test_id: int) -> Response:
    test = step_tests.get_step_test(ctx, test_id)
    end = min(test.end_at, ctx.moment(ctx.now_s))
    hours = min((end.timestamp() - (test.started_at - _BEFORE_TEST).timestamp()) / HOUR_S, 48)
    recent = flows.get_flow(ctx, test.district, hours, end)
    chart = flow_chart(ctx.t, recent, [valve.shut_at for valve in test.valves])
    return render(request, "step_test.html", test=test, recent=recent, chart=chart)
