"""The state of a frame during decoding, its sender, and the hooks for makers' formats."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from zlib import crc32

from ingest.wmbus.ciphers import Ciphers
from ingest.wmbus.records import Record
from ingest.wmbus.telegram import Status, Telegram

KeyLookup = Callable[[str, str], bytes | None]

WHOLE_PAYLOAD = 1 << 16  # as a count of protected bytes


@dataclass(frozen=True, eq=False, slots=True)
class Maker:
    """How one family of meters differs from the standard, or adds to it."""

    name: str = ""
    codes: tuple[str, ...] = ()  # manufacturer codes
    versions: tuple[int, ...] = ()  # empty for all
    device_types: tuple[int, ...] = ()  # empty for all
    media: Mapping[int, str] = field(default_factory=dict)  # device types of the maker's own
    factory_key: bytes | None = None  # tried when the meter has no key
    # MeterFlag bits for each value of the status byte's upper four bits.
    status_alarms: Mapping[int, int] = field(default_factory=dict)
    # For each VIF of an error record, MeterFlag bits by the record's bits.
    record_alarms: Mapping[bytes, Mapping[int, int]] = field(default_factory=dict)
    battery_in_percent: bool = False  # in a one-byte record that should hold days
    reverse_as_tariff: bool = False  # the volume of tariff 1 is the reverse total
    compact_formats: tuple[bytes, ...] = ()  # known before any full frame is heard
    # The address in standard order, for a plain frame that has it in another.
    reorder_address: "Callable[[bytes], bytes | None] | None" = None
    # Takes a header of the maker's own from between the link and the transport layer.
    open_own_header: "Callable[[Message], None] | None" = None
    # The records behind a security mode that the standard leaves to makers.
    unscramble: "Callable[[Message], bytes] | None" = None
    # Reads a payload that is not made of records; None leaves it to the standard.
    read_payload: "Callable[[Message], Telegram | None] | None" = None
    # Adds what the maker's own records and trailing data say.
    amend: "Callable[[Telegram, Message, tuple[Record, ...]], Telegram] | None" = None


@dataclass(frozen=True, slots=True)
class Sender:
    address: bytes  # manufacturer, id, version and device type, in link layer order
    meter_id: str
    manufacturer: str
    version: int
    device_type: int
    medium: str
    maker: Maker
    seed: int  # the starting value for this sender's fingerprints


@dataclass(frozen=True, slots=True)
class Authentication:
    """What the authentication and fragmentation layer (AFL) says about a whole message."""

    counter: bytes
    mac: bytes
    covered: bytes  # the AFL fields under the MAC


class Message:
    """Each layer moves its header out of `payload`, so `explain` can show how far a frame got."""

    sender: Sender  # once an address has been read

    def __init__(self, key_for: KeyLookup, ciphers: Ciphers, plaintext_allowed: bool) -> None:
        self._key_for = key_for
        self.ciphers = ciphers
        self.plaintext_allowed = plaintext_allowed
        self.key: bytes | None = None  # the meter's own
        self.frame = b""  # without link CRCs
        self.wired = False
        self.own_header = b""  # the maker's
        self.extended_link = b""
        self.fragment_header = b""
        self.authentication: Authentication | None = None
        self.header = b""  # the transport header, from its CI field on
        self.payload = b""
        self.access_number = 0
        self.meter_status = 0
        self.encrypted_bytes = 0  # how much of the payload the header says is encrypted
        self.protected_bytes = 0  # how much of it was opened with a key
        self.counter: int | None = None
        self.holds_records = False  # the payload is open, and the standard applies to it
        self.opened_by = ""  # in words, for `explain`
        self.detail = ""  # why the frame was refused

    def attribute_to(self, sender: Sender) -> None:
        key = self._key_for(sender.meter_id, sender.manufacturer)
        if key != self.key:
            self.protected_bytes = 0  # an adapter's key does not authenticate another meter
        self.sender, self.key = sender, key

    def rely_on(self, end: int) -> None:
        """Note where the main value ends. It is unprotected if it lies after the encrypted part."""
        if end > self.protected_bytes:
            self.protected_bytes = 0

    def telegram(self) -> Telegram:
        """A telegram with no values yet, for a maker's format to fill."""
        sender = self.sender
        mark = fingerprint(sender, self.access_number, self.payload)
        return Telegram(Status.OK, sender.meter_id, sender.manufacturer, sender.medium, mark)


def fingerprint(sender: Sender, access_number: int, payload: bytes) -> int:
    """Hash the decrypted payload, which no repeater, receiver or log changes."""
    return crc32(payload, sender.seed ^ access_number) or 1
