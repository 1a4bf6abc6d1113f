"""Names the query parameters that a route ignored. Refusing them would break existing programs."""

from urllib.parse import quote

from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders, QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADER = "Nightflow-Ignored-Parameters"
_MOST_NAMES, _LONGEST_NAME = 10, 40  # proxies refuse long headers


class UnknownParameters:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_warning(message: Message) -> None:
            if message["type"] == "http.response.start" and (names := _ignored(scope)):
                MutableHeaders(scope=message)[HEADER] = ", ".join(names)
            await send(message)

        await self._app(scope, receive, send_with_warning)


def _ignored(scope: Scope) -> list[str]:
    route = scope.get("route")
    if not (scope["query_string"] and scope["path"].startswith("/api/")):
        return []
    if not isinstance(route, APIRoute):
        return []
    fields = get_flat_params(route.dependant)
    known = {"lang"} | {field.alias for field in fields if isinstance(field.field_info, Query)}
    unknown = [name for name in QueryParams(scope["query_string"]) if name and name not in known]
    return [quote(name[:_LONGEST_NAME], safe="") for name in unknown[:_MOST_NAMES]]
