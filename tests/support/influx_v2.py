"""A 1.6 server made to answer as InfluxDB 2 or 3 does, where they differ in what Nightflow uses.

The behaviour of 2 is that of v1/coordinator/statement_executor.go and influxql/query in its source.
That of 3 is from iox_query/src/config.rs in 3.10, and the manual of its /ping and /query routes.
"""

import json
import threading
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

TOKEN = "a-test-token"
ORG = "water"
_PRECISIONS = {"ns": "n", "us": "u", "ms": "ms", "s": "s"}
_NOT_IN_2 = ("CREATE ", "ALTER ", "DROP DATABASE", "DROP SERIES", "DROP RETENTION", "DROP SHARD")
_FORM = "application/x-www-form-urlencoded"


class InfluxV2Proxy:
    """Every bucket exists, except those in `missing`.

    With `rejects`, a line fails its whole request. `busy` holds the Retry-After values with which
    the next requests are refused. `tls` is a server's context.
    """

    version = "v2.7.12"

    def __init__(self, upstream_url, tls=None):
        self.upstream_url = upstream_url
        self.paths = []
        self.statements = []
        self.rejects = lambda _line: False
        self.missing = set()
        self.busy = []
        self._made = set()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.proxy = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, target, headers, body):
        path, query = urlsplit(target).path, dict(parse_qsl(urlsplit(target).query))
        self.paths.append(path)
        if self.busy:
            wait = {"Retry-After": self.busy.pop(0)}
            return *_error(429, "too many requests", "exceeded rate limit"), wait
        if path == "/ping":
            return self.ping()
        if headers["Authorization"] != f"Token {TOKEN}":
            return _error(401, "unauthorized", "unauthorized access")
        bucket = query.get("db") or query.get("bucket", "").partition("/")[0]
        if bucket and bucket not in self.missing | self._made:
            self._ask("/query", f'CREATE DATABASE "{bucket}"')
            self._made.add(bucket)
        if path == "/query":
            self.statements.append(statement := dict(parse_qsl(body.decode()))["q"])
            return self.query(target, statement)
        if bucket in self.missing:
            return _error(404, "not found", f'bucket "{bucket}" not found')
        if path != "/api/v2/write":
            return _error(404, "not found", "path not found")
        return self.write(query, headers, body)

    def write(self, query, headers, body):
        if query.get("org") != ORG or not query.get("bucket"):
            return _error(400, "invalid", "org and bucket are required")
        if query.get("precision", "ns") not in _PRECISIONS:
            return _error(400, "invalid", "invalid precision; valid units are ns, us, ms, and s")
        if not headers["Content-Type"].startswith("text/plain"):
            return _error(415, "unsupported media type", "line protocol is text/plain")
        if any(map(self.rejects, body.decode().split("\n"))):
            return _error(400, "invalid", "invalid column type")
        database, _, policy = query["bucket"].partition("/")
        v1 = {"db": database, "rp": policy, "precision": _PRECISIONS[query.get("precision", "ns")]}
        status, answer = self._forward(f"/write?{urlencode(v1)}", body, "text/plain")
        if status == 400:
            return _error(422, "unprocessable entity", json.loads(answer)["error"])
        return status, answer

    def ping(self):
        return 204, b"", {"X-Influxdb-Version": self.version}

    def query(self, target, statement):
        if statement.startswith(_NOT_IN_2) or " INTO " in statement:
            return _result(error=f"not implemented: {statement}")
        status, answer = self._ask(target, statement)
        if statement.startswith(("DELETE", "DROP MEASUREMENT")) and b'"error"' not in answer:
            return status, b"{}\n"
        return status, answer

    def _ask(self, target, statement):
        return self._forward(target, urlencode({"q": statement}).encode(), _FORM)

    def _forward(self, target, body, content_type):
        headers = {"Content-Type": content_type}
        request = urllib.request.Request(self.upstream_url + target, body, headers)
        try:
            with urllib.request.urlopen(request) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read()


class InfluxV3Proxy(InfluxV2Proxy):
    """With no `version` it is a hosted edition, which tells none."""

    version = "3.10.1"

    def ping(self):
        if not self.version:
            return 204, b""
        return 200, json.dumps({"version": self.version}).encode()

    def query(self, target, statement):
        if not statement.startswith(("SELECT", "SHOW")):
            return _result(error="This feature is not implemented")
        if statement.startswith("SHOW TAG VALUES") and "time" not in statement:
            return _result()  # it covers the last day only, and the tests' data is older
        return self._ask(target, statement)


def _result(**fields):
    return 200, json.dumps({"results": [{"statement_id": 0, **fields}]}).encode()


def _error(status, code, message):
    return status, json.dumps({"code": code, "message": message}).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        status, answer, *headers = self.server.proxy.answer(self.path, self.headers, body)
        self.send_response(status)
        for name, value in dict(*headers).items():
            self.send_header(name, value)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass
