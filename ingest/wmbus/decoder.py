"""Decodes a frame through every layer. The maker's format is chosen automatically."""

from contextlib import suppress
from dataclasses import replace

from ingest.wmbus import extended_link, fragments, link, transport
from ingest.wmbus.address import ADAPTER_MEDIA, MAY_BE_WATER, OF_A_NETWORK, link_order, sender_at
from ingest.wmbus.ciphers import Ciphers
from ingest.wmbus.fixed_structure import is_fixed_structure, read_fixed_structure
from ingest.wmbus.format_b import FormatBMemory
from ingest.wmbus.header_cache import HeaderCache
from ingest.wmbus.layout import Layout, Layouts
from ingest.wmbus.message import WHOLE_PAYLOAD, KeyLookup, Message, Sender, fingerprint
from ingest.wmbus.records import FILLER, MAKER_DATA
from ingest.wmbus.telegram import RefusedError, Status, Telegram

MAX_LAYOUTS = 4096
MAX_TOTAL_M3 = 1e10

_ENDS = (FILLER, *MAKER_DATA)


class Decoder:
    """Remembers layouts, key schedules and unfinished fragments, never values. For one thread.

    `key_for(meter_id, manufacturer)` is asked for every frame, so keys may change at any time.
    Gas, heat and other meters give no volume unless `any_medium` is set.
    """

    def __init__(self, key_for: KeyLookup, *, any_medium: bool = False) -> None:
        self._key_for = key_for
        self._any_medium = any_medium
        self._ciphers = Ciphers()
        self._fragments = fragments.Reassembler()
        self._format_b = FormatBMemory()
        self._forget_layouts()

    def decode(self, frame: bytes, *, plaintext_allowed: bool = False) -> Telegram:
        """Read a radio frame, with or without link CRCs, or a wired long frame. Never raises.

        A meter that has a key is believed in plain text only if `plaintext_allowed`.
        """
        telegram = self._header_cache.read(frame)
        if telegram is None:
            return self.trace(frame, plaintext_allowed)[0]
        return _with_checked_total(telegram)

    def trace(self, frame: bytes, plaintext_allowed: bool) -> tuple[Telegram, Message]:
        """Return the telegram, and what each layer found in the frame."""
        if self._layouts.compiled >= MAX_LAYOUTS:
            self._forget_layouts()
        message = Message(self._key_for, self._ciphers, plaintext_allowed)
        try:
            if link.is_wired(frame):
                return self._read_wired(message, frame), message
            telegram = self._read_radio(message, link.plain_frame(frame))
            if not message.protected_bytes and (whole := link.without_padding(frame)):
                self._format_b.check(whole, message)
            return telegram, message
        except RefusedError as refusal:
            if not message.frame:
                _name_from_header(message, frame, refusal.status)
            refused = _refused(message, refusal)
        if message.frame and not message.wired and refused.status != Status.FRAGMENT:
            again = Message(self._key_for, self._ciphers, plaintext_allowed)
            with suppress(RefusedError):
                if other := link.second_reading(frame, message.frame):
                    return self._read_radio(again, other), again
        return refused, message

    def _forget_layouts(self) -> None:
        """Empty the caches. A layout returns with the next full frame that uses it."""
        self._layouts = Layouts()
        self._header_cache = HeaderCache(self._key_for, self._ciphers)

    def _read_wired(self, message: Message, frame: bytes) -> Telegram:
        message.payload = link.wired_content(frame)
        message.frame, message.wired = frame, True
        if is_fixed_structure(message.payload):
            return self._accepted(read_fixed_structure(message), message)
        if transport.HEADER_BYTES.get(message.payload[0]) != transport.LONG_HEADER:
            raise RefusedError(Status.UNSUPPORTED_FORMAT, "the wired frame does not name its meter")
        return self._read_transport(message)

    def _read_radio(self, message: Message, frame: bytes) -> Telegram:
        message.frame, message.payload = frame, frame[link.LINK_HEADER_BYTES :]
        message.attribute_to(sender := _link_sender(frame))
        if sender.maker.open_own_header:
            sender.maker.open_own_header(message)
        if message.payload[0] in extended_link.HEADER_BYTES:
            extended_link.open_extended_link(message)
        if message.payload[0] == fragments.CI_FIELD:
            self._fragments.open(message)
        return self._read_transport(message)

    def _read_transport(self, message: Message) -> Telegram:
        transport.open_transport(message)
        maker = message.sender.maker
        telegram = maker.read_payload(message) if maker.read_payload else None
        if telegram is None:
            telegram = self._read_records(message)
        return self._accepted(telegram, message)

    def _accepted(self, telegram: Telegram, message: Message) -> Telegram:
        if message.key and not (message.protected_bytes or message.plaintext_allowed):
            raise RefusedError(Status.PLAINTEXT_REFUSED, "the meter has a key, but did not use it")
        if telegram.medium not in MAY_BE_WATER and not self._any_medium:
            if telegram.medium not in OF_A_NETWORK:
                raise RefusedError(Status.NOT_WATER, f"the medium is {telegram.medium}")
            telegram = telegram._replace(volume_m3=None)
        return _with_checked_total(telegram)

    def _read_records(self, message: Message) -> Telegram:
        is_full = message.header[0] in transport.FULL_FRAMES
        if not is_full:
            self._make_full_frame(message)
        message.holds_records = True
        payload, sender = message.payload, message.sender
        if is_full and len(payload) - 2 == message.encrypted_bytes > 0 and payload[-2] not in _ENDS:
            # No record is that short: it is the CRC of a damaged format B frame.
            raise RefusedError(Status.BAD_CRC, "two bytes that are no CRC follow the cipher text")
        bits = int.from_bytes(payload)
        layout = self._layouts.find(payload, bits, sender.maker)
        message.rely_on(layout.main_value_end)
        if sender.medium in ADAPTER_MEDIA:
            _look_behind_adapter(message, layout)
        elif is_full and sender.medium in MAY_BE_WATER and not sender.maker.amend:
            self._header_cache.learn(message, layout)
        mark = fingerprint(message.sender, message.access_number, payload)
        telegram = layout.read(
            payload, bits, message.sender, message.meter_status, mark, message.counter
        )
        amend = sender.maker.amend
        return amend(telegram, message, layout.records) if amend else telegram

    def _make_full_frame(self, message: Message) -> None:
        ci, payload, formats = message.header[0], message.payload, self._layouts.compact_formats
        if ci in transport.COMPACT_FRAMES:
            values = payload[2:] if message.encrypted_bytes else payload  # after 2F 2F
            message.payload = formats.expand(values, message.sender.maker)
            message.protected_bytes = WHOLE_PAYLOAD * (message.protected_bytes >= len(payload))
        elif ci in transport.HEADER_BYTES:
            if ci in transport.FORMAT_FRAMES:
                formats.learn_format_frame(payload)
            message.payload = b""
        else:
            raise RefusedError(Status.UNSUPPORTED_FORMAT, f"CI field {ci:02X} is not understood")


def _link_sender(frame: bytes) -> Sender:
    sender = sender_at(frame[2 : link.LINK_HEADER_BYTES])
    address = sender.maker.reorder_address and sender.maker.reorder_address(frame)
    return sender_at(address) if address else sender


def _name_from_header(message: Message, frame: bytes, status: Status) -> None:
    """Name the meter of a frame that the link layer refused, unless the id may be the damage."""
    if link.is_wired(frame):
        content = frame[link.WIRED_HEADER_BYTES :]
        is_whole = status is Status.BAD_LENGTH
    else:
        crc_bytes = 2 * link.has_header_crc(frame)
        frame = frame[: link.LINK_HEADER_BYTES] + frame[link.LINK_HEADER_BYTES + crc_bytes :]
        content = frame[link.LINK_HEADER_BYTES :]
        is_whole = status is Status.BAD_LENGTH and link.is_from_a_meter(frame)
        if content and (is_whole or crc_bytes):
            message.sender = _link_sender(frame)
    if is_whole and len(content) > 8 and content[0] == transport.FULL_FRAMES[-1]:
        message.sender = sender_at(link_order(content[1:9]))


def _look_behind_adapter(message: Message, layout: Layout) -> None:
    """Use a radio adapter's records to find the meter behind it, or that it measures no water."""
    if layout.inner_address:
        message.attribute_to(sender_at(link_order(layout.inner_address.data(message.payload))))
    if layout.has_energy and message.sender.medium in ADAPTER_MEDIA:
        message.sender = replace(message.sender, medium="energy")


def _with_checked_total(telegram: Telegram) -> Telegram:
    """Accept a negative total, except minus one step: all bits set means that there is no value."""
    total = telegram.volume_m3
    if total is not None and (
        0 <= total < MAX_TOTAL_M3
        or (0 < -total < MAX_TOTAL_M3 and -total != telegram.resolution_m3)
    ):
        return telegram
    has_pressure = telegram.pressure_bar is not None and telegram.medium in OF_A_NETWORK
    status = Status.PRESSURE if has_pressure else Status.NO_VOLUME
    return telegram._replace(status=status, volume_m3=None, resolution_m3=None)


def _refused(message: Message, refusal: RefusedError) -> Telegram:
    message.detail = refusal.detail
    if not hasattr(message, "sender"):
        return Telegram(refusal.status)
    sender = message.sender
    return Telegram(refusal.status, sender.meter_id, sender.manufacturer, sender.medium)
