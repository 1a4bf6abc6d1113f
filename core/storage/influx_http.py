"""HTTP to an InfluxDB server: the login, TLS, its rate limit and its errors."""

import json
import time
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from core.errors import StorageError
from core.settings.storage import InfluxSettings
from core.tls import client_context

_TIMEOUT_S = 60
_CONNECTIONS = 8
_BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
_LONGEST_WAIT_S = 5  # within one request, so that the service can still stop promptly
_LONGEST_PAUSE_S = 3600  # whatever Retry-After says
_SHORTEST_PAUSE_S = 1


class InfluxDownError(StorageError):
    """The server does not answer, or cannot serve the request now."""


class InfluxQueryError(StorageError):
    """The server answered, and refused the request."""


class InfluxHttp:
    def __init__(self, settings: InfluxSettings) -> None:
        self.name = f"InfluxDB at {settings.url}"
        self._headers = {"Accept": "application/json"}
        if settings.login:  # before 1.8, a login is accepted in this form only
            self._headers |= urllib3.make_headers(basic_auth=settings.login)
        elif settings.token:
            self._headers["Authorization"] = f"Token {settings.token.get_secret_value()}"
        # Its annotations are partial, and wrong about None.
        connect: Any = InfluxDBClient
        self._client = connect(
            settings.url,
            timeout=1000 * _TIMEOUT_S,
            connection_pool_maxsize=_CONNECTIONS,
            ssl_context=client_context(settings.ca_file) if settings.ca_file else None,
        )
        self._paused_until_s = 0.0  # on the monotonic clock

    def request(
        self,
        path: str,
        query: Mapping[str, str] | None = None,
        body: bytes | None = None,
        form: Mapping[str, str] | None = None,
    ) -> urllib3.BaseHTTPResponse:
        """POST the body or form, or else GET. Nothing is sent before a Retry-After has passed."""
        deadline_s = time.monotonic() + _LONGEST_WAIT_S
        while self._paused_until_s <= deadline_s:
            time.sleep(max(self._paused_until_s - time.monotonic(), 0))
            response = self._send(path, query or {}, body, form or {})
            if (pause_s := _pause_s(response)) is None:
                if response.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                    raise InfluxDownError(f"{self.name} is failing: {reason(response)}")
                return response
            self._paused_until_s = time.monotonic() + pause_s
        left_s = self._paused_until_s - time.monotonic()
        raise InfluxDownError(f"{self.name} is busy, and asks to wait {left_s:.0f} seconds")

    def accepted(self, response: urllib3.BaseHTTPResponse) -> bytes:
        if response.status >= HTTPStatus.MULTIPLE_CHOICES:
            raise InfluxQueryError(f"{self.name} said {response.status}: {reason(response)}")
        return response.data

    def close(self) -> None:
        self._client.close()

    def _send(
        self, path: str, query: Mapping[str, str], body: bytes | None, form: Mapping[str, str]
    ) -> urllib3.BaseHTTPResponse:
        content_type = "application/x-www-form-urlencoded" if form else "text/plain; charset=utf-8"
        # The client's own writer and queries speak only InfluxDB 2's routes and Flux.
        try:
            response: urllib3.BaseHTTPResponse = self._client.api_client.call_api(
                path,
                "GET" if body is None and not form else "POST",
                query_params=list(query.items()),
                header_params=self._headers | {"Content-Type": content_type},
                body=body,
                post_params=list(form.items()),
                _preload_content=False,
                _return_http_data_only=True,
            )
            response.read(cache_content=True)  # a cut connection shows here
            return response
        except (ApiException, urllib3.exceptions.HTTPError, OSError) as error:
            if isinstance(error, ApiException) and error.status:
                return urllib3.HTTPResponse(
                    error.body, error.headers, error.status, reason=error.reason
                )
            cause = str(error).strip().rpartition(": ")[2]
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise InfluxDownError(
                    f"{self.name} has a certificate that is not trusted; see ca_file: {cause}"
                ) from None
            raise InfluxDownError(f"{self.name} does not answer: {cause}") from None


def reason(response: urllib3.BaseHTTPResponse) -> str:
    body = response.data.decode(errors="replace")
    try:
        document = json.loads(body)
        text = document.get("message") or document["error"]
    except (ValueError, LookupError, TypeError, AttributeError):
        text = body or response.reason
    text = " ".join(str(text).split())
    return text if len(text) <= 400 else f"{text[:300]} ... {text[-90:]}"


def _pause_s(response: urllib3.BaseHTTPResponse) -> float | None:
    """How long the server asks to be left alone, if it does."""
    if response.status not in _BUSY:
        return None
    try:
        asked_s = urllib3.Retry().get_retry_after(response)
    except urllib3.exceptions.InvalidHeader:
        asked_s = None
    if asked_s is None and response.status != HTTPStatus.TOO_MANY_REQUESTS:
        return None
    return min(max(asked_s or 0, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)
