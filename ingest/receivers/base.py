"""The interface between a receiver and the journal."""

from collections.abc import Sequence
from threading import Event
from typing import Protocol

from core.records import Reception


class ReceptionWriter(Protocol):
    """Each call returns once its data is on disk, or raises StorageError. Thread-safe."""

    def deliver(self, receptions: Sequence[Reception], *, redelivered: bool = False) -> None:
        """`redelivered`: the sender tries again, so these may be here under an earlier time."""

    def quarantine_upload(self, receiver: str, name: str, content: bytes, problem: str) -> None:
        """Keep a file that was not understood, to be shown and imported later."""

    def report(self, receiver: str, problem: str | None) -> None:
        """Say what is wrong with the link to a receiver, or None when it works. Never raises."""


class Driver(Protocol):
    def run(self, writer: ReceptionWriter, stop: Event) -> None:
        """Deliver until told to stop, reconnecting as needed."""
