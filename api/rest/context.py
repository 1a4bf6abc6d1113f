"""What every view is given. Its type (Viewer, Operator ...) states the right that it needs."""

from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated, Any, overload

from fastapi import Depends, HTTPException, Request, params
from fastapi.security import HTTPBearer

from analytics.jobs.summaries import Question, Whole
from api.access.roles import Caller, Right, roles_with
from api.services import Services
from core.i18n import LANGUAGES, Language, Translator
from core.localtime import local_date
from core.messages import N_
from core.site import Site
from core.storage.database import Database

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

LANGUAGE_COOKIE = "nightflow_language"
_TOKEN = HTTPBearer(
    scheme_name="token", description="Each route lists the roles it admits.", auto_error=False
)


@dataclass(frozen=True)
class Context:
    services: Services
    caller: Caller
    t: Translator
    now_s: float

    @property
    def site(self) -> Site:
        return self.services.site

    @property
    def state(self) -> Database:
        return self.services.state

    @property
    def today(self) -> date:
        return local_date(self.now_s, self.t.zone)

    def answer(self, question: Question[Any, Whole]) -> Whole:
        return self.services.summaries.answer(self.site, self.state, question)

    @overload
    def moment(self, time_s: float) -> datetime: ...
    @overload
    def moment(self, time_s: float | None) -> datetime | None: ...
    def moment(self, time_s: float | None) -> datetime | None:
        return None if time_s is None else datetime.fromtimestamp(int(time_s), self.t.zone)

    def dated(self, record: "DataclassInstance") -> dict[str, Any]:
        """A dataclass's fields for a view. Each time `x_s` is also given as the datetime `x_at`."""
        values = {field.name: getattr(record, field.name) for field in fields(record)}
        times = (name for name in values if name.endswith("_s"))
        return values | {f"{name[:-2]}_at": self.moment(values[name]) for name in times}

    def seconds(self, moment: datetime) -> float:
        """A time that states no offset is on the site's clock."""
        return moment.replace(tzinfo=moment.tzinfo or self.t.zone).timestamp()

    def require(self, right: Right) -> None:
        if not self.caller.may(right):
            raise HTTPException(403, N_("Your role does not allow this."))


def services_of(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


def translator(request: Request) -> Translator:
    site = services_of(request).site
    return site.translator(_language(request, site))


def _language(request: Request, site: Site) -> Language:
    """The reader's choice; else the site's, if it states one; else the browser's."""
    wishes = [request.query_params.get("lang"), request.cookies.get(LANGUAGE_COOKIE)]
    if "language" not in site.model_fields_set:
        accepted = request.headers.get("Accept-Language", "").split(",")
        wishes += [tag.strip()[:2].lower() for tag in accepted]
    return next((known for wish in wishes for known in LANGUAGES if known == wish), site.language)


def context_of(request: Request) -> Context:
    services = services_of(request)
    return Context(services, request.state.caller, translator(request), services.clock())


def _needs(right: Right) -> params.Security:
    # The middleware has read the token. Naming it here puts the roles in the OpenAPI document.
    async def admit(request: Request, _: Annotated[object, Depends(_TOKEN)]) -> Context:
        context = context_of(request)
        context.require(right)
        return context

    return params.Security(admit, scopes=[role.value for role in roles_with(right)])


Viewer = Annotated[Context, _needs(Right.VIEW)]
Crew = Annotated[Context, _needs(Right.REPORT)]
Operator = Annotated[Context, _needs(Right.OPERATE)]
Administrator = Annotated[Context, _needs(Right.ADMINISTER)]
Uploader = Annotated[Context, _needs(Right.UPLOAD)]
Monitor = Annotated[Context, _needs(Right.MONITOR)]
