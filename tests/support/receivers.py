"""What the tests of receivers share."""

import datetime
import ipaddress
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from core.errors import StorageError
from core.records import Content, Reception
from core.site import Site
from ingest.receivers.drivers import build_driver
from simulators.encoder import Format, Transmitter
from tests.support.servers import wait_for

KEY = bytes(range(16))
NEW_YEAR_S = 1_767_225_600  # 2026-01-01 00:00 UTC
_METER = Transmitter("60000001", Format.MODE_5, KEY)


def frame(number):
    """A real encrypted telegram, in which the meter reads this many litres."""
    return _METER.frame(number, number)


def heard(count, every_s=900, start_s=NEW_YEAR_S):
    return [Reception(start_s + n * every_s, "tower", frame(n), -60.0) for n in range(count)]


class RecordingWriter:
    """Set `full` to fill the disk, or clear `gate` to make it slow."""

    def __init__(self):
        self.receptions, self.repeats, self.kept, self.problems = [], {}, [], []
        self.full = False
        self.calls = 0
        self.gate = threading.Event()
        self.gate.set()

    def deliver(self, receptions, *, repeat=None):
        self._write()
        self.receptions += receptions
        self.repeats |= {one.frame: repeat for one in receptions if repeat}

    def quarantine_upload(self, receiver, name, content, problem):
        self._write()
        self.kept.append((name, content, problem))

    def report(self, receiver, problem):
        self.problems.append(problem)

    def _write(self):
        self.calls += 1
        self.gate.wait()
        if self.full:
            raise StorageError("the disk is full")

    @property
    def frames(self):
        return [one.frame for one in self.receptions if one.content is Content.FRAME]

    def wait_for_frames(self, count):
        wait_for(lambda: len(self.frames) >= count, f"{count} frames")
        return self.frames

    def wait_until_ok(self):
        wait_for(lambda: self.problems[-1:] == [None], "a working link")

    def wait_for_problem(self, words):
        return wait_for(lambda: next((p for p in self.problems if p and words in p), None), words)


class Timer:
    """A clock that moves only when it is told to. `reads` shows that it was looked at."""

    def __init__(self, now_s=0.0):
        self.now_s = now_s
        self.reads = 0

    def __call__(self):
        self.reads += 1
        return self.now_s

    def advance(self, seconds, reads=0):
        self.now_s += seconds
        enough = self.reads + reads
        wait_for(lambda: self.reads >= enough, "the timer to be read")


@contextmanager
def receiving(folder, writer=None, clock=time.time, timer=time.monotonic, **settings):
    """Run one receiver of a site in Rome, and give its writer."""
    document = {"timezone": "Europe/Rome", "receivers": [{"name": "tower", **settings}]}
    site = Site.model_validate(document, context={"folder": folder})
    driver = build_driver(site.receivers[0], site, clock=clock, timer=timer)
    writer, stop = writer or RecordingWriter(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        task = pool.submit(driver.run, writer, stop)
        try:
            yield writer
        finally:
            stop.set()
            if isinstance(writer, RecordingWriter):
                writer.gate.set()
            task.result()


def certificate(path):
    """Write a self-signed certificate for 127.0.0.1, with its key, to one file."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    address = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    signed = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([address]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(signed.public_bytes(pem) + private)
    return path
