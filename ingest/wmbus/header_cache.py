"""Caches decoded headers, because a meter in security mode 5 repeats them in every frame.

A cached header is used only if every byte that it depends on, and the key, are unchanged. Any other
frame is decoded through all the layers again.
"""

from typing import NamedTuple

from ingest.wmbus import link, transport
from ingest.wmbus.ciphers import Ciphers
from ingest.wmbus.layout import Layout
from ingest.wmbus.message import KeyLookup, Message, Sender, fingerprint
from ingest.wmbus.telegram import Telegram

MAX_CACHED_HEADERS = 131_072

_OPENING = link.LINK_HEADER_BYTES + 1  # length, control, address and the first CI field


class _CachedHeader(NamedTuple):
    sender: Sender
    key: bytes
    layout: Layout
    header_start: int
    access_at: int  # the access number and status are all that may change in the header
    before_access: bytes
    configuration: bytes


class HeaderCache:
    def __init__(self, key_for: KeyLookup, ciphers: Ciphers) -> None:
        self._key_for = key_for
        self._ciphers = ciphers
        self._known: dict[bytes, _CachedHeader] = {}

    def read(self, frame: bytes) -> Telegram | None:
        cached = self._known.get(frame[:_OPENING])
        if cached is None or len(frame) != frame[0] + 1:
            return None
        sender, key, layout, header_start, at, before_access, configuration = cached
        if (
            frame[header_start:at] != before_access
            or frame[at + 2 : at + 4] != configuration
            or self._key_for(sender.meter_id, sender.manufacturer) != key
        ):
            return None
        access_number = frame[at]
        iv = sender.address + transport.EIGHT_TIMES[access_number]
        payload = self._ciphers.aes_cbc(key, iv, frame[at + 4 :])
        bits = int.from_bytes(payload)
        if bits & layout.mask != layout.pattern:  # which includes the check bytes 2F 2F
            return None
        mark = fingerprint(sender, access_number, payload)
        return layout.read(payload, bits, sender, frame[at + 1], mark, None)

    def learn(self, message: Message, layout: Layout) -> None:
        """Cache the header of a water meter's full frame that `layout` alone can read."""
        frame, header = message.frame, message.header
        header_start = link.LINK_HEADER_BYTES + len(message.extended_link)
        is_mode_5 = len(header) > transport.NO_HEADER and header[-1] & 0x1F == 5
        has_fixed_headers = len(message.extended_link) in (0, 3) and not message.fragment_header
        all_encrypted = 0 < message.protected_bytes == len(frame) - header_start - len(header)
        if message.key and is_mode_5 and has_fixed_headers and all_encrypted and not message.wired:
            if len(self._known) == MAX_CACHED_HEADERS:
                self._known.clear()
            at = header_start + len(header) - 4
            self._known[frame[:_OPENING]] = _CachedHeader(
                message.sender, message.key, layout, header_start, at, header[:-4], header[-2:]
            )
