"""A telegram byte by byte, for an installer who wants to know why a meter is not read.

It shows what the decoder itself left in the message, so the two cannot disagree.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from core.records import Content, Reception
from ingest.wmbus import fragments, link, transport
from ingest.wmbus.address import MAY_BE_WATER, link_order, sender_at
from ingest.wmbus.decode_output import (
    UNREADABLE,
    Answer,
    alarm_names,
    answer_for,
    answer_reception,
    receptions_in,
)
from ingest.wmbus.decoder import Decoder
from ingest.wmbus.makers.apator import printed_number
from ingest.wmbus.makers.diehl import printed_label
from ingest.wmbus.message import Message
from ingest.wmbus.meter_alarms import status_flags
from ingest.wmbus.quantities import Qualifier, Quantity, meaning_of
from ingest.wmbus.records import FILLER, Function, Record, iter_records
from ingest.wmbus.telegram import RefusedError, Status, Telegram
from ingest.wmbus.values import meter_date, number_reader

_Field = tuple[bytes, str]
_Section = tuple[str, list[_Field]]

_BYTES_A_ROW = 12
_ADVICE: dict[str, str] = {
    Status.BAD_LENGTH: "The receiver cut the frame short or added bytes. Check its settings.",
    Status.BAD_CRC: "The frame was damaged on its way. If most are, move the receiver or antenna.",
    Status.NO_KEY: "Ask the supplier for this meter's key, and give it with --keys.",
    Status.DECRYPTION_FAILED: "Most likely the key is wrong: compare it with the supplier's list.",
    Status.BAD_MAC: "The message was altered, or sent without authentication.",
    Status.UNSUPPORTED_SECURITY: "Have the meter set to OMS security mode 5 or 7.",
    Status.UNSUPPORTED_FORMAT: "Have the meter set to OMS, if it can be.",
    Status.BAD_RECORDS: "The frame is damaged, or in a maker's format that is not known.",
    Status.FRAGMENT: "Decode the message's other fragments in the same run, in order.",
    Status.UNKNOWN_LAYOUT: "Put one of the meter's full frames, which come less often, before it.",
    Status.NO_VOLUME: "This telegram has no current total. Others from the meter may have one.",
    UNREADABLE: "The line is neither hex nor the text of a known receiver.",
}
_CONTROL = {0x44: "SND-NR", 0x46: "SND-IR, installation", 0x47: "ACC-NR", 0x48: "ACC-DMD"}
_CONTENTS = {
    transport.FULL_FRAMES: "data records",
    transport.COMPACT_FRAMES: "compact frame",
    transport.FORMAT_FRAMES: "format frame",
    transport.ERROR_FRAMES: "application error",
    transport.ALARM_FRAMES: "alarm",
    (0x8A, 0x8B): "no data",
    tuple(range(0xA0, 0xB8)): "maker's own format",
}
_FUNCTIONS = {
    Function.MAXIMUM: "maximum",
    Function.MINIMUM: "minimum",
    Function.DURING_ERROR: "during an error",
}


def explain_line(line: str, number: int, decoder: Decoder) -> str:
    """Return an empty text for a blank line or a comment."""
    return "".join(explain_reception(one, f"Line {number}", decoder) for one in receptions_in(line))


def explain_reception(reception: Reception, title: str, decoder: Decoder) -> str:
    return "\n".join([title, *_explain(reception, decoder), "", ""])


def _explain(reception: Reception, decoder: Decoder) -> Iterator[str]:
    if reception.content is not Content.FRAME:
        detail = "the receiver reported damage" if reception.content is Content.BAD_CRC else ""
        yield from _result(answer_reception(reception, decoder), detail)
        return
    telegram, message = decoder.trace(reception.frame, plaintext_allowed=True)
    at = 0
    for title, fields in _sections(reception.frame, message):
        yield f"  {title}"
        for data, meaning in fields:
            for start in range(0, len(data), _BYTES_A_ROW):
                row = data[start : start + _BYTES_A_ROW].hex(" ").upper()
                text = "" if start else meaning
                yield f"    {at + start:4}  {row:{3 * _BYTES_A_ROW}} {text}".rstrip()
            at += len(data)
    yield from _result(answer_for(telegram), message.detail)
    yield from _warnings(telegram, message)


def _result(answer: Answer, detail: str) -> Iterator[str]:
    status = answer.pop("status")
    yield f"  Result: {status}" + (f": {detail}" if detail else "")
    history = answer.pop("past", ())
    for name, value in answer.items():
        if value is not None:
            yield f"    {name:16} {', '.join(value) if name == 'alarms' else value}"
    for past in history:
        yield f"    {'past':16} {past.volume_m3} m³, {past.date or 'undated'}"
    if status in _ADVICE:
        yield f"  {_ADVICE[status]}"


def _warnings(telegram: Telegram, message: Message) -> Iterator[str]:
    if telegram.status is not Status.OK:
        return
    if telegram.medium not in MAY_BE_WATER:
        yield "  This is not a water meter, so it never enters a balance."
    if message.key and not message.protected_bytes:
        yield "  The meter has a key that this frame does not use: live, it would be refused."


def _sections(received: bytes, message: Message) -> Iterator[_Section]:
    frame = message.frame
    if not frame:
        yield "Frame", [(received, "as received")]
        return
    if message.wired:
        sizes = [(4, "start and length"), (1, "control"), (1, "bus address")]
        checksum = "checksum correct" if len(frame) > frame[1] + 4 else "no checksum"
        yield f"Wired long frame; {checksum}", _cut(frame, sizes)
    else:
        crcs = "no CRCs" if len(frame) == len(received) else "CRCs correct, and left out here"
        if link.without_padding(received) == frame != received:
            crcs = "no CRCs; the bytes after the frame are left out here"
        yield f"Link layer; {crcs}", _link_fields(message)
    if message.own_header:
        yield "The maker's own header", [(message.own_header, "skipped")]
    if message.extended_link:
        yield "Extended link layer", _extended_link_fields(message.extended_link)
    if header := message.fragment_header:
        more = "more follow" if header[3] & 0x40 else "the last"
        control = f"fragment {header[2]}, {more}" if header[2] else "not fragmented"
        fields = _cut(header, [(1, "CI"), (1, "length"), (2, control)])
        fields += [(data, name) for name, data in fragments.header_fields(header).items()]
        yield "Authentication and fragmentation layer", fields
    if message.header:
        yield "Transport layer", _transport_fields(message)
    if message.payload:
        maker = message.sender.maker.name if hasattr(message, "sender") else ""
        notes = filter(None, ["Payload", maker, message.opened_by])
        yield "; ".join(notes), list(_payload_fields(message))


def _cut(data: bytes, sizes: Sequence[tuple[int, str]]) -> list[_Field]:
    fields, at = [], 0
    for size, meaning in sizes:
        fields.append((data[at : at + size], meaning))
        at += size
    return fields


def _link_fields(message: Message) -> list[_Field]:
    frame = message.frame
    sender = sender_at(frame[2 : link.LINK_HEADER_BYTES])
    reordered = sender.maker.reorder_address and sender.maker.reorder_address(frame)
    sizes = [
        (1, f"length {frame[0]}"),
        (1, f"control {_CONTROL.get(frame[1], '')}"),
        (2, f"manufacturer {sender.manufacturer}"),
    ]
    if reordered:
        label = printed_label(frame)
        note = f"label {label}" if label else "in Diehl's order"
        return _cut(frame, [*sizes, (6, f"id {sender_at(reordered).meter_id}, {note}")])
    number = printed_number(sender.manufacturer, sender.meter_id)
    note = f", label {number}" if number else ""
    sizes += [(4, f"id {sender.meter_id}{note}"), (1, "version"), (1, f"medium: {sender.medium}")]
    return _cut(frame, sizes)


def _extended_link_fields(header: bytes) -> list[_Field]:
    repeated = "; passed on by a repeater" if header[1] & 0x10 else ""
    sizes = [(1, "CI"), (1, f"communication control{repeated}"), (1, "access number")]
    if header[0] in (0x8E, 0x8F):
        sizes.append((8, "addressee"))
    return _cut(header, [*sizes, (4, "session number"), (2, "payload CRC")])


def _transport_fields(message: Message) -> list[_Field]:
    header = message.header
    content = next((name for kind, name in _CONTENTS.items() if header[0] in kind), "unknown")
    sizes = [(1, f"CI: {content}")]
    if len(header) >= transport.LONG_HEADER:
        meter = sender_at(link_order(header[1:9]))
        sizes += [(4, f"meter id {meter.meter_id}"), (2, f"manufacturer {meter.manufacturer}")]
        sizes += [(1, "version"), (1, f"medium: {meter.medium}")]
    if len(header) >= transport.SHORT_HEADER:
        mode = header[sum(size for size, _ in sizes) + 3] & 0x1F
        security = f"security mode {mode}" if mode else "no encryption"
        if message.encrypted_bytes:
            security += f", {message.encrypted_bytes} bytes encrypted"
        alarms = alarm_names(status_flags(message.meter_status, message.sender.maker))
        sizes += [(1, "access number"), (1, ": ".join(["status", *alarms])), (3, security)]
    return _cut(header, sizes)


def _payload_fields(message: Message) -> Iterator[_Field]:
    payload, at = message.payload, 0
    records: list[Record] = []
    if message.holds_records:
        with suppress(RefusedError):  # show the records before the one that does not fit
            records.extend(iter_records(payload))
    for record in records:
        yield payload[at : record.start], "filler"
        yield payload[record.start : record.end], _describe(record, payload)
        at = record.end
    rest = payload[at:]
    if not rest.strip(bytes([FILLER, 0xFF])):
        yield rest, "filler"
    else:
        yield rest, "not read" if message.detail else "maker's own format"


def _describe(record: Record, payload: bytes) -> str:
    if record.is_maker_data:
        return "maker's own data"
    meaning = meaning_of(record.vif)
    words = [meaning.quantity, *sorted(meaning.qualifiers), _FUNCTIONS.get(record.function)]
    for name in ("storage", "tariff", "subunit"):
        if number := getattr(record, name):
            words.append(f"{name} {number}")
    label = ", ".join(filter(None, words))
    if meaning.quantity == Quantity.DATE:
        return f"{label}: {meter_date(record.data(payload)) or 'not set'}"
    if not meaning.unit or not meaning.qualifiers <= {Qualifier.FORWARD, Qualifier.BACKWARD}:
        return label
    value = number_reader(record, meaning.scale)(payload)
    return f"{label}: " + ("invalid" if value is None else f"{value:.15g} {meaning.unit}")
