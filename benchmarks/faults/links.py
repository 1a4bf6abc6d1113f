"""A TCP proxy on loopback for each link, which can be cut or stalled while data passes."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from benchmarks.faults.parts import Part

_KEEPALIVE_BYTES = 2  # MQTT's ping is not data


@dataclass
class Outage:
    """It begins with a piece of data, so that it always hits something."""

    cuts: bool  # or else the data is only held back
    length_s: float
    after_pieces: int
    begins: Callable[[], bool]  # it may decline


class Link:
    def __init__(self, client: str, server: Part | None, port: int) -> None:
        self.name = f"{client} to {server.name if server else 'webhook'}"
        self.ends = [server] if server else []
        self.next_outage: Outage | None = None
        self.port = 0
        self._server, self._server_port = server, port
        self._cut_until_s = self._stalled_until_s = 0.0
        self._open: set[asyncio.StreamWriter] = set()

    @property
    def is_out(self) -> bool:
        return time.monotonic() < max(self._cut_until_s, self._stalled_until_s)

    async def listen(self) -> None:
        self._listener = await asyncio.start_server(self._connect, "127.0.0.1", 0)
        self.port = self._listener.sockets[0].getsockname()[1]

    def close(self) -> None:
        self._listener.close()
        self._cut()

    async def _connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers = {writer}
        with suppress(OSError, asyncio.CancelledError):
            is_up = self._server is None or self._server.is_running
            if is_up and time.monotonic() >= self._cut_until_s:
                answers, onward = await asyncio.open_connection("127.0.0.1", self._server_port)
                writers.add(onward)
                self._open |= writers
                await asyncio.gather(self._pass(reader, onward), self._pass(answers, writer))
        self._open -= writers
        for one in writers:
            one.close()

    async def _pass(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while piece := await reader.read(16_384):
                is_data = len(piece) > _KEEPALIVE_BYTES
                if is_data:
                    self._begin_outage()
                if (wait_s := self._stalled_until_s - time.monotonic()) > 0:
                    await asyncio.sleep(wait_s)
                if writer.is_closing():
                    break
                writer.write(piece)
                await writer.drain()
                for part in self.ends if is_data else ():
                    part.note_data()
        writer.close()

    def _begin_outage(self) -> None:
        if (outage := self.next_outage) is None or self.is_out:
            return
        outage.after_pieces -= 1
        if outage.after_pieces < 0:
            self.next_outage = None
            if not outage.begins():
                return
            if outage.cuts:
                self._cut_until_s = time.monotonic() + outage.length_s
                self._cut()
            else:
                self._stalled_until_s = time.monotonic() + outage.length_s

    def _cut(self) -> None:
        for writer in self._open:
            writer.transport.abort()
