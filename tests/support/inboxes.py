"""A real webhook and a real SMTP server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.servers import free_port


class Webhook:
    """`messages` are Apprise's JSON with the `path` added. Paths in `refusing` get a 503."""

    def __init__(self) -> None:
        self.messages, self.refusing, self.attempts = [], set(), 0
        self.gate = threading.Event()  # the path /slow answers once this is set
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.attempts += 1
                if self.path == "/slow":
                    hook.gate.wait()
                if self.path not in hook.refusing:
                    hook.messages.append(message | {"path": self.path})
                self.send_response(503 if self.path in hook.refusing else 200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"json://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.gate.set()
        self._server.shutdown()
        self._server.server_close()

    def titles(self, path="/"):
        return [m["title"].partition(": ")[2] for m in self.messages if m["path"] == path]


class Mailbox:
    """`mails` are (recipients, message). Addresses in `refusing` are turned away."""

    def __init__(self):
        self.mails, self.refusing, self._port = [], set(), free_port()
        self._controller = Controller(self, "127.0.0.1", self._port, ready_timeout=60)

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    def url(self, to):
        return f"mailto://127.0.0.1:{self._port}?from=nightflow@example.org&to={to}"

    async def handle_RCPT(self, _server, _session, envelope, address, _options):  # noqa: N802
        if address in self.refusing:
            return "450 mailbox busy"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.mails.append((envelope.rcpt_tos, message))
        return "250 OK"
