"""Requests to an InfluxDB server of any generation: line protocol out, InfluxQL in."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any, NamedTuple

import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from core.errors import StorageError
from core.settings.storage import InfluxSettings
from core.storage.series import Appended

_TIMEOUT_MS = 60_000
_LINES_PER_WRITE = 5000
_CONNECTIONS = 8
_REFUSES_CONTENT = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
_DROPPED = re.compile(r"dropped=([1-9]\d*)")

# Line protocol has no escape for a line break, and versions disagree about backslashes.
_TAG_ESCAPES = str.maketrans(
    {",": r"\,", "=": r"\=", " ": r"\ ", "\\": "%5C", "\n": "%0A", "\r": "%0D", "\t": "%09"}
)
_PERCENT_CODE = re.compile("%(5C|0A|0D|09|25)")
_PERCENT_BEFORE_CODE = re.compile("%(?=5C|0A|0D|09|25)")


class InfluxDownError(StorageError):
    """The server does not answer."""


class InfluxQueryError(StorageError):
    """The server answered, and refused the statement."""


class Series(NamedTuple):
    tags: Mapping[str, str]
    rows: list[list[Any]]  # each begins with its time in nanoseconds


class InfluxClient:
    def __init__(self, settings: InfluxSettings) -> None:
        self.name = f"InfluxDB at {settings.url}"
        self._settings = settings
        self.database, _, policy = settings.bucket.partition("/")
        self._v1_target = [("db", self.database), *([("rp", policy)] if policy else [])]
        # Its annotations are partial, and wrong about None.
        connect: Any = InfluxDBClient
        self._client = connect(
            settings.url,
            token=settings.token.get_secret_value() if settings.token else None,
            org=settings.org or "-",
            timeout=_TIMEOUT_MS,
            connection_pool_maxsize=_CONNECTIONS,
        )
        # The default mode batches in memory, and drops a batch that fails.
        self._writer = self._client.write_api(SYNCHRONOUS)
        self._has_v2_route = True

    def write(self, lines: Sequence[str]) -> Appended:
        """Store every line that the server takes, and count the others."""
        return _total(
            [
                self._write_what_fits(lines[start : start + _LINES_PER_WRITE])
                for start in range(0, len(lines), _LINES_PER_WRITE)
            ]
        )

    def write_all(self, lines: Sequence[str]) -> None:
        if (outcome := self.write(lines)).rejected:
            raise StorageError(f"{self.name} rejects data: {outcome.reason}")

    def query(self, statement: str) -> list[Series]:
        with self._errors():
            response = self._request(
                "/query",
                [*self._v1_target, ("epoch", "ns")],
                "application/x-www-form-urlencoded",
                post_params=[("q", statement)],
            )
        try:
            result = json.loads(response)["results"][0]
        except (ValueError, LookupError, TypeError):
            raise StorageError(f"{self.name} gave an answer that is not InfluxQL's") from None
        if "error" in result:  # these come with status 200
            raise InfluxQueryError(f"{self.name}: {result['error']}")
        found = result.get("series", [])
        if result.get("partial") or any(series.get("partial") for series in found):
            raise StorageError(f"{self.name} cut an answer short; set its max-row-limit to 0")
        return [
            Series(
                {key: _from_tag(value) for key, value in (series.get("tags") or {}).items()},
                series.get("values", []),
            )
            for series in found
        ]

    def rows(self, statement: str) -> list[list[Any]]:
        return [row for series in self.query(statement) for row in series.rows]

    def tag_values(self, measurement: str, key: str) -> list[str]:
        rows = self.rows(f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{key}"')
        return sorted({_from_tag(row[-1]) for row in rows})

    def close(self) -> None:
        self._client.close()

    def _write_what_fits(self, lines: Sequence[str]) -> Appended:
        with self._errors():
            try:
                self._send("\n".join(lines).encode())
                return Appended()
            except ApiException as error:
                if error.status not in _REFUSES_CONTENT:
                    raise
                reason = _reason(error)
        if dropped := _DROPPED.search(reason):  # a partial write: the other lines are stored
            return Appended(int(dropped[1]), reason)
        if len(lines) == 1:
            return Appended(1, reason)
        half = len(lines) // 2
        return _total([self._write_what_fits(lines[:half]), self._write_what_fits(lines[half:])])

    def _send(self, body: bytes) -> None:
        if self._has_v2_route:
            try:
                self._writer.write(self._settings.bucket, record=body, write_precision="ns")
                return
            except ApiException as error:
                if error.status != HTTPStatus.NOT_FOUND:
                    raise
        # A missing bucket is a 404 too, and then this fails as well and the v2 route stays.
        self._has_v2_route = True
        self._request("/write", self._v1_target, "text/plain; charset=utf-8", body=body)
        self._has_v2_route = False

    def _request(
        self, path: str, query: list[tuple[str, str]], content_type: str, **content: object
    ) -> bytes:
        response = self._client.api_client.call_api(
            path,
            "POST",
            query_params=query,
            header_params={"Content-Type": content_type, "Accept": "application/json"},
            _preload_content=False,
            _return_http_data_only=True,
            **content,
        )
        return bytes(response.data)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except ApiException as error:
            if not error.status or error.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                raise InfluxDownError(f"{self.name} is failing: {_reason(error)}") from None
            raise InfluxQueryError(f"{self.name} said {error.status}: {_reason(error)}") from None
        except (urllib3.exceptions.HTTPError, OSError) as error:
            cause = str(error).rpartition(": ")[2]
            raise InfluxDownError(f"{self.name} does not answer: {cause}") from None


def tag(value: str) -> str:
    """A tag's value in line protocol."""
    return _PERCENT_BEFORE_CODE.sub("%25", value).translate(_TAG_ESCAPES)


def tag_literal(value: str) -> str:
    """The same value in an InfluxQL condition."""
    stored = tag(value).replace("\\", "")
    return "'" + stored.replace("'", "\\'") + "'"


def string_field(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _from_tag(stored: str) -> str:
    return _PERCENT_CODE.sub(lambda code: chr(int(code[1], 16)), stored)


def _reason(error: ApiException) -> str:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    try:
        document = json.loads(body)
        text = document.get("message") or document["error"]
    except (ValueError, LookupError, TypeError, AttributeError):
        text = body or error.reason
    text = " ".join(str(text).split())
    return text if len(text) <= 400 else f"{text[:300]} ... {text[-90:]}"


def _total(outcomes: Sequence[Appended]) -> Appended:
    reason = next((outcome.reason for outcome in outcomes if outcome.rejected), "")
    return Appended(sum(outcome.rejected for outcome in outcomes), reason)
