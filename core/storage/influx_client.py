"""Requests to InfluxDB 1 or 2: line protocol out, InfluxQL in."""

import json
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, NamedTuple

from urllib3 import BaseHTTPResponse

from core.errors import StorageError
from core.settings.storage import InfluxSettings
from core.storage.influx_http import InfluxHttp, InfluxQueryError, reason
from core.storage.series import Appended

_LINES_PER_WRITE = 5000
_REMOVES = ("DELETE ", "DROP SERIES ", "DROP MEASUREMENT ")
# The hosted editions of InfluxDB 3 give no version, and list only a day's tags without this.
_ANY_TIME = f"time > {-9 * 10**18}"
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


class Series(NamedTuple):
    tags: Mapping[str, str]
    rows: list[list[Any]]  # each begins with its time in nanoseconds


class InfluxClient:
    def __init__(self, settings: InfluxSettings) -> None:
        self._http = InfluxHttp(settings)
        self.name = self._http.name
        self.database, _, self._policy = settings.bucket.partition("/")
        self._v1_target = {"db": self.database} | ({"rp": self._policy} if self._policy else {})
        self._v2_target = {"org": settings.org or "-", "bucket": settings.bucket, "precision": "ns"}
        self._has_v2_route = not settings.login  # InfluxDB 2 takes a login on /write only

    def generation(self) -> int | None:
        """The server's major version, if it tells."""
        response = self._http.request("/ping")
        told = response.headers.get("X-Influxdb-Version") or response.data.decode(errors="replace")
        found = re.search(r'(?:^|"version": ?")v?(\d+)\.', told)
        return int(found[1]) if found else None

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
        if removes := statement.startswith(_REMOVES):
            self.check_can_delete()
        response = self._http.request(
            "/query",
            self._v1_target | {"epoch": "ns"},
            form={"q": statement},
        )
        try:
            document = json.loads(self._http.accepted(response))
            # InfluxDB 2 gives no result at all for a deletion that succeeds.
            result = {} if removes and document == {} else document["results"][0]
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

    def tag_values(self, measurement: str, key: str, field: str) -> list[str]:
        """`field` is one that every point has."""
        if self._other_policy():  # SHOW is much faster, but it covers the whole database
            found = self.query(f'SELECT last("{field}") FROM "{measurement}" GROUP BY "{key}"')
            return sorted({tags[key] for tags, _ in found})
        rows = self.rows(
            f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{key}" WHERE {_ANY_TIME}'
        )
        return sorted({_from_tag(row[-1]) for row in rows})

    def check_can_delete(self) -> None:
        """DELETE ignores the retention policy: 1.x deletes in all, and 2.x in the default one."""
        if other := self._other_policy():
            raise StorageError(
                f"{self.name}: nothing was deleted, because the retention policy {other!r} of the "
                f"database {self.database!r} would lose its readings too. Give each site a "
                "database of its own."
            )
        if self._policy and self.generation() == 2 and not self._policies().get(self._policy):
            raise StorageError(
                f"{self.name}: nothing was deleted, because InfluxDB 2 deletes only in a "
                f"database's default retention policy. Make {self._policy!r} the default."
            )

    def close(self) -> None:
        self._http.close()

    def _policies(self) -> dict[str, bool]:
        """The database's retention policies, and whether each is the default."""
        rows = self.rows(f'SHOW RETENTION POLICIES ON "{self.database}"')
        return {row[0]: row[-1] for row in rows}

    def _other_policy(self) -> str | None:
        """Another retention policy of the database that holds a site or a copy of its data."""
        for name, is_default in self._policies().items():
            if name == self._policy or (is_default and not self._policy):
                continue
            policy = string_field(name)
            sources = f"{policy}.nightflow, {policy}.readings, {policy}.flows"
            if self.query(f"SELECT * FROM {sources} LIMIT 1"):
                return name
        return None

    def _write_what_fits(self, lines: Sequence[str]) -> Appended:
        response = self._send("\n".join(lines).encode())
        if response.status not in _REFUSES_CONTENT:
            self._http.accepted(response)
            return Appended()
        why = reason(response)
        if dropped := _DROPPED.search(why):  # a partial write: the other lines are stored
            return Appended(int(dropped[1]), why)
        if len(lines) == 1:
            return Appended(1, why)
        half = len(lines) // 2
        return _total([self._write_what_fits(lines[:half]), self._write_what_fits(lines[half:])])

    def _send(self, body: bytes) -> BaseHTTPResponse:
        if not self._has_v2_route:
            return self._http.request("/write", self._v1_target, body)
        response = self._http.request("/api/v2/write", self._v2_target, body)
        if response.status == HTTPStatus.NOT_FOUND:
            # A missing bucket is a 404 too, and then this fails as well and the v2 route stays.
            response = self._http.request("/write", self._v1_target, body)
            self._has_v2_route = response.status != HTTPStatus.NO_CONTENT
        return response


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


def _total(outcomes: Sequence[Appended]) -> Appended:
    why = next((outcome.reason for outcome in outcomes if outcome.rejected), "")
    return Appended(sum(outcome.rejected for outcome in outcomes), why)
