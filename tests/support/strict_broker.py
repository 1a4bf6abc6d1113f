"""A broker that enforces its Receive Maximum (MQTT 5, section 4.9), as HiveMQ does."""

import socketserver
import threading

_CONNECT, _PUBLISH = 1, 3
_QUOTA_EXCEEDED = b"\xe0\x01\x93"


class StrictBroker(socketserver.ThreadingTCPServer):
    """It acknowledges only when the client pauses, so a client that sends too many is caught."""

    daemon_threads = True

    def __init__(self, receive_maximum):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.receive_maximum = receive_maximum
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.topics, self.overruns = [], 0
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        self.waiting = []
        self.request.settimeout(0.02)
        try:
            while self._answer(*self._packet()):
                pass
        except (EOFError, OSError):
            pass

    def _answer(self, kind, body):
        broker = self.server
        if kind == _CONNECT:
            self.request.sendall(b"\x20\x06\0\0\x03\x21" + broker.receive_maximum.to_bytes(2))
        elif kind == _PUBLISH:
            end = 2 + int.from_bytes(body[:2])
            self.waiting.append((body[2:end].decode(), body[end : end + 2]))
            if len(self.waiting) > broker.receive_maximum:
                broker.overruns += 1
                self.request.sendall(_QUOTA_EXCEEDED)
                return False
        return True

    def _packet(self):
        kind, size, shift = self._read(1)[0] >> 4, 0, 0
        while (byte := self._read(1)[0]) & 0x80:
            size, shift = size | (byte & 0x7F) << shift, shift + 7
        return kind, self._read(size | byte << shift)

    def _read(self, size):
        data = b""
        while len(data) < size:
            try:
                if not (more := self.request.recv(size - len(data))):
                    raise EOFError
                data += more
            except TimeoutError:
                self.server.topics += [topic for topic, _ in self.waiting]
                self.request.sendall(b"".join(b"\x40\x02" + mid for _, mid in self.waiting))
                self.waiting = []
        return data
