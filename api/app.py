"""The web application: pages and the REST API behind one access check."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from api.access.attempts import Attempts
from api.access.first_link import FirstLink
from api.access.middleware import AccessMiddleware, is_for_programs
from api.commissioning.findings import KeptSurvey
from api.error_words import translated_error
from api.rest import (
    accounts,
    actions,
    alarms,
    commissioning,
    contacts,
    corrections,
    districts,
    exports,
    files,
    flows,
    health,
    jobs,
    keys,
    maps,
    meter_rows,
    meters,
    model,
    overview,
    planned_work,
    planning,
    receivers,
    reports,
    savings,
    schema,
    sensors,
    settings,
    step_tests,
)
from api.rest.context import translator
from api.rest.staging import Staging
from api.rest.unknown_parameters import UnknownParameters
from api.services import Services
from api.web import (
    alarm_pages,
    assets,
    commissioning_pages,
    correction_pages,
    district_pages,
    flow_pages,
    login,
    meter_pages,
    model_pages,
    planning_pages,
    result_pages,
    sensor_pages,
    settings_pages,
    setup_pages,
    system_pages,
)
from api.web.render import render_bare
from core.errors import NightflowError, NotFoundError, StorageError
from core.messages import N_
from core.validation import fault_cause

_log = logging.getLogger(__name__)

_REST = (
    sensors,
    *(overview, districts, alarms, actions, jobs, planned_work, flows, step_tests, meters),
    *(receivers, savings, reports, exports, files, corrections, accounts, contacts, health),
    maps,
    model,
    planning,
    *(commissioning, meter_rows),
    *(settings, keys),
)
_PAGES = (
    commissioning_pages,
    model_pages,
    planning_pages,
    sensor_pages,
    *(district_pages, flow_pages, alarm_pages, meter_pages, result_pages, correction_pages),
    *(settings_pages, setup_pages),
    *(system_pages, login, assets),
)


def create_app(services: Services) -> FastAPI:
    app = FastAPI(
        title="Nightflow",
        version=version("nightflow"),
        description=schema.DESCRIPTION,
        openapi_url=None,
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.services = services
    app.state.attempts = Attempts()
    app.state.meter_survey = KeptSurvey()
    app.state.first_link = FirstLink(services.state, services.clock)
    app.state.staging = Staging(services)
    app.add_middleware(UnknownParameters)
    app.add_middleware(AccessMiddleware, services=services)
    for part in _REST:
        app.include_router(part.router, prefix="/api/v1", responses=schema.PROBLEMS)
    app.include_router(
        health.probes, responses={code: schema.PROBLEMS[code] for code in (401, 403)}
    )
    app.include_router(schema.router)
    for part in _PAGES:
        app.include_router(part.router, include_in_schema=False)
    for kind in (HTTPException, RequestValidationError, NightflowError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    yield
    app.state.staging.close()


def _refuse(request: Request, error: Exception) -> Response:
    status, detail = _explain(error)
    detail = translated_error(translator(request), detail)
    if is_for_programs(request):
        headers = error.headers if isinstance(error, HTTPException) else None
        return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, headers)
    response = render_bare(request, "error.html", status=status, detail=detail)
    response.status_code = status
    return response


def _explain(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        missing = N_("There is nothing at this address.")
        return error.status_code, missing if error.status_code == 404 else error.detail
    if isinstance(error, RequestValidationError):
        # Never the input itself: it may be a password or a key.
        faults = (f"{'.'.join(map(str, e['loc']))}: {fault_cause(e)}" for e in error.errors()[:10])
        return 422, "\n".join(faults)
    if isinstance(error, StorageError):
        _log.error("A request failed: %s", error)
        return 503, N_("A store is down or full, so this cannot be done now. Try again later.")
    return 404 if isinstance(error, NotFoundError) else 422, str(error)
