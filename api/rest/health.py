"""The service's own state."""

from datetime import datetime

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from analytics.store.latest import computed_times, site_data_end
from api.rest.context import Context, Monitor, Viewer, services_of
from api.rest.shapes import file_answer
from api.services import Status

router = APIRouter(tags=["Service"])
probes = APIRouter(tags=["Service"])  # outside /api/v1, where supervisors look for them


class Check(BaseModel):
    name: str
    status: Status
    detail: str


class Liveness(BaseModel):
    status: Status


class Health(Liveness):
    checks: list[Check]
    version: str
    data_until: datetime | None
    computed_at: datetime | None = Field(description="When any results last changed.")
    backlog: int = Field(description="Telegrams that are on disk, and not yet decoded.")


@probes.get("/healthz", responses={503: {"model": Liveness}})
def healthz(request: Request, response: Response) -> Liveness:
    """The worst status of all checks, and no more, since it needs no login. 503 when failing."""
    status = services_of(request).health().status
    response.status_code = 503 if status is Status.FAILING else 200
    return Liveness(status=status)


@probes.get("/metrics", response_class=Response, responses=file_answer("text/plain"))
def metrics(ctx: Monitor) -> Response:
    """Metrics in the Prometheus text format."""
    return Response(ctx.services.metrics(), media_type=CONTENT_TYPE_LATEST)


@router.get("/health")
def get_health(ctx: Viewer, request: Request) -> Health:
    """What the health checks found, and how far the work has come."""
    return Health(
        status=ctx.services.health().status,
        checks=list_checks(ctx),
        version=request.app.version,
        data_until=ctx.moment(site_data_end(ctx.state)),
        computed_at=ctx.moment(max(computed_times(ctx.state), default=None)),
        backlog=ctx.services.intake.backlog().receptions,
    )


def list_checks(ctx: Context) -> list[Check]:
    return [
        Check(name=check.name, status=check.status, detail=ctx.t.say(check.detail))
        for check in ctx.services.health().checks
    ]
