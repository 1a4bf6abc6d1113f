"""Where a simulated town's telegrams go: a log, a broker, an upload or an emulated stick."""

import gzip
import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from threading import Event
from typing import NamedTuple
from urllib.parse import urlsplit

from core.errors import InputError
from core.localtime import HOUR_S
from core.mqtt import BrokerSettings, broker_at
from core.records import Reception
from simulators.radio import Radio, log_line
from simulators.receivers.publisher import Publisher
from simulators.receivers.sticks import STICKS
from simulators.receivers.terminal import PluggedStick
from simulators.receivers.uploaders import upload
from simulators.town import Town

Send = Callable[[Sequence[Reception]], None]

_LIVE_STEP_S = 1


class Output(NamedTuple):
    sending: AbstractContextManager[Send]  # opens the output, and gives the function that sends
    receiver_settings: str = ""  # the section of site.toml that receives this output
    carries_time: bool = True


@contextmanager
def _to_log(path: Path) -> Iterator[Send]:
    with path.open("w", encoding="ascii") as file:
        yield lambda receptions: print(_lines(receptions), end="", file=file, flush=True)


@contextmanager
def _to_broker(broker: BrokerSettings) -> Iterator[Send]:
    def send(receptions: Sequence[Reception]) -> None:
        for reception in receptions:
            publisher.publish(f"wmbus/{reception.receiver}", log_line(reception))

    with Publisher(broker) as publisher:
        yield send


@contextmanager
def _to_stick(kind: str, path: Path) -> Iterator[Send]:
    def send(receptions: Sequence[Reception]) -> None:
        # Like a real stick, it receives nothing until its host has set it up.
        for reception in receptions if plugged.stick.ready else ():
            plugged.hear(reception.frame, reception.rssi_dbm)

    with PluggedStick(STICKS[kind](), path) as plugged:
        yield send


def _upload(url: str, receptions: Sequence[Reception]) -> None:
    name = f"telegrams-{receptions[0].time_s:.0f}.log.gz"
    upload(url, name, gzip.compress(_lines(receptions).encode()))


def open_output(target: str) -> Output:
    kind, _, path = target.partition(":")
    if kind in STICKS:
        if not path:
            raise InputError(f"name the path to plug the stick in at, as in {kind}:/tmp/stick")
        settings = _receiver(name="stick", type=kind, port=str(Path(path).absolute()))
        return Output(_to_stick(kind, Path(path)), settings, carries_time=False)
    if "://" not in target:
        return Output(_to_log(Path(target)))
    if (scheme := urlsplit(target).scheme) in ("mqtt", "mqtts"):
        settings = _receiver(name="broker", type="mqtt", url=target, topic="wmbus/#")
        return Output(_to_broker(broker_at(target)), settings)
    if scheme in ("ftp", "ftps", "http", "https"):
        return Output(nullcontext(partial(_upload, target)))
    raise InputError(f"cannot send to {scheme}://; use mqtt, ftp or http, with or without TLS")


def send_history(
    town: Town,
    radio: Radio,
    start_s: float,
    end_s: float,
    send: Send,
    progress: Callable[[float, float], None],
) -> int:
    """Send at full speed, an hour at a time. Return the number of receptions."""
    count, time_s = 0, start_s
    while time_s < end_s:
        until_s = min(time_s + HOUR_S, end_s)
        if receptions := list(radio.receptions(town, time_s, until_s)):
            send(receptions)
        count, time_s = count + len(receptions), until_s
        progress(time_s - start_s, end_s - start_s)
    return count


def send_live(town: Town, radio: Radio, start_s: float, send: Send, stop: Event) -> float:
    """Return the time up to which it has sent."""
    while not stop.wait(_LIVE_STEP_S):
        now_s = max(time.time(), start_s)
        send_history(town, radio, start_s, now_s, send, lambda *_: None)
        start_s = now_s
    return start_s


def _lines(receptions: Sequence[Reception]) -> str:
    return "".join(log_line(reception) + "\n" for reception in receptions)


def _receiver(**settings: str) -> str:
    lines = (f"{key} = {json.dumps(text, ensure_ascii=False)}\n" for key, text in settings.items())
    return "[[receivers]]\n" + "".join(lines)
