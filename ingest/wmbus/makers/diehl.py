"""Diehl Metering, with Hydrometer and Sappel: PRIOS, "real data" and the factory keys.

Both formats are scrambled by one shift register and put version and type before the id.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from core.records import MeterFlag
from ingest.wmbus.ciphers import xor
from ingest.wmbus.message import WHOLE_PAYLOAD, Maker, Message
from ingest.wmbus.meter_alarms import alarms_in
from ingest.wmbus.quantities import Quantity, meaning_of
from ingest.wmbus.records import walk
from ingest.wmbus.telegram import PastValue, RefusedError, Status, Telegram
from ingest.wmbus.values import meter_date, unsigned

# The first is usual for PRIOS, the second for real data.
_FACTORY_KEYS = (bytes.fromhex("39BC8A10E66D83F8"), bytes.fromhex("51728910E66D83F8"))
_SAPPEL = bytes.fromhex("304C")
_PRIOS = range(0xA0, 0xA8)
_OTHER_REORDERED = (0x71, 0xB1, 0xB2, 0xB3)
_SCRAMBLED_FROM = 15
_REAL_DATA_MARK = 0x10
_REGISTERS = (Quantity.VOLUME, Quantity.ENERGY)
_PRIOS_CHECK_BYTE = 0x4B
_MAX_KEY_STREAMS = 16_384
_MAX_COUNT = 10**8  # eight digits, as on the dial
_HALF_YEAR_DAYS = 182.625
# In frame bytes 12 and 13, read as one big-endian number. Alarms that have ended are left out.
_PRIOS_ALARMS = {
    0x8000: MeterFlag.LEAK,
    0x2000: MeterFlag.BLOCKED,
    0x0080: MeterFlag.BACKFLOW,
    0x0020: MeterFlag.BURST,
    0x000A: MeterFlag.TAMPER,
}


def _reorder_address(frame: bytes) -> bytes | None:
    ci = frame[10]
    if ci == 0x7A:
        if len(frame) < _SCRAMBLED_FROM or not frame[14] & _REAL_DATA_MARK:
            return None
    elif ci not in _PRIOS and ci not in _OTHER_REORDERED:
        return None
    elif frame[2:4] == _SAPPEL and ci in _PRIOS:
        return frame[2:8] + b"\x00\x07"  # the label's letters take the place of version and type
    return frame[2:4] + frame[6:10] + frame[4:6]


def printed_label(frame: bytes) -> str | None:
    """The number on a Sappel meter, such as C19UA145842. It is not the id that the radio sends."""
    if frame[2:4] != _SAPPEL or frame[10] not in _PRIOS:
        return None
    bits = unsigned(frame[4:10])
    digits = f"{bits & (1 << 26) - 1:08}"
    supplier, kind, diameter = (chr(64 + (bits >> shift & 31)) for shift in (39, 34, 29))
    return f"{supplier}{digits[:2]}{kind}{diameter}{digits[2:]}"


def _descrambled(frame: bytes, key: bytes) -> bytes:
    seed = 0
    for word in (key[:4], key[4:8], frame[2:6], frame[6:10], frame[10:14]):
        seed ^= int.from_bytes(word)
    return xor(frame[_SCRAMBLED_FROM:], _key_stream(seed, len(frame) - _SCRAMBLED_FROM))


@lru_cache(_MAX_KEY_STREAMS)  # a PRIOS meter's seed seldom changes
def _key_stream(state: int, size: int) -> bytes:
    for _ in range(4 * size):
        # Taps 1, 2, 11 and 31; the lowest is two places from the input, so two steps go at once.
        state = state << 2 | (state ^ state >> 1 ^ state >> 10 ^ state >> 30) & 3
    return (state & (1 << 8 * size) - 1).to_bytes(size)


def _candidates(message: Message, factory_keys: Sequence[bytes]) -> Iterator[bytes]:
    """Yield the payload under each key. Factory keys are public, so they authenticate nothing."""
    if message.key:
        message.protected_bytes, message.opened_by = WHOLE_PAYLOAD, "Diehl scrambler"
        yield _descrambled(message.frame, message.key)
    message.protected_bytes, message.opened_by = 0, "Diehl scrambler, factory key"
    for key in factory_keys:
        yield _descrambled(message.frame, key)


def _unopened(message: Message) -> RefusedError:
    message.opened_by = ""
    status = Status.DECRYPTION_FAILED if message.key else Status.NO_KEY
    return RefusedError(status, "no key gives a payload that passes the format's checks")


def _open_real_data(message: Message) -> bytes:
    if message.frame[10] != 0x7A:
        raise RefusedError(Status.UNSUPPORTED_SECURITY, "real data under other layers is unknown")
    for payload in _candidates(message, _FACTORY_KEYS[::-1]):
        if _is_real_data(payload, message.frame[14]):
            return payload
    if not _is_real_data(message.payload, message.frame[14]):
        raise _unopened(message)
    message.opened_by = "already descrambled"
    return message.payload


def _is_real_data(payload: bytes, checksum: int) -> bool:
    """The checksum has seven bits, so the records must also be whole and hold a register."""
    if (sum(payload) ^ checksum) & 0xFF & ~_REAL_DATA_MARK:
        return False
    try:
        records = walk(payload)
    except RefusedError:
        return False
    if any(record.is_maker_data for record in records[:2]):
        return False
    return any(meaning_of(record.vif).quantity in _REGISTERS for record in records)


def _read_prios(message: Message) -> Telegram | None:
    frame = message.frame
    if message.wired or frame[10] not in _PRIOS:
        return None
    if len(frame) < _SCRAMBLED_FROM + 5:
        raise RefusedError(Status.BAD_LENGTH, "the frame is too short for PRIOS")
    if frame[14] >> 3 != 0b00010:
        raise RefusedError(Status.UNSUPPORTED_FORMAT, f"PRIOS unit {frame[14]:02X} is no volume")
    plain = next(filter(_is_prios, _candidates(message, _FACTORY_KEYS)), None)
    if plain is None:
        raise _unopened(message)
    message.payload = frame[11:_SCRAMBLED_FROM] + plain
    step_ml = 10 ** (frame[14] & 7)
    due = meter_date(plain[9:11])
    return message.telegram()._replace(
        volume_m3=unsigned(plain[1:5]) * step_ml / 10**6,
        resolution_m3=step_ml / 10**6,
        flags=alarms_in(int.from_bytes(frame[12:14]), _PRIOS_ALARMS),
        battery_days=(frame[12] & 0x1F) * _HALF_YEAR_DAYS,
        past=(PastValue(due, unsigned(plain[5:9]) * step_ml / 10**6),) if due else (),
    )


def _is_prios(plain: bytes) -> bool:
    """One wrong key in 256 gives the check byte, so the rest must make sense too."""
    if plain[0] != _PRIOS_CHECK_BYTE or unsigned(plain[1:5]) >= _MAX_COUNT:
        return False
    due = plain[9:11]
    if len(due) < 2 or due in (b"\x00\x00", b"\xff\xff"):  # the short form, or no due date yet
        return True
    return meter_date(due) is not None and unsigned(plain[5:9]) < _MAX_COUNT


MAKERS = (
    Maker(
        "Diehl",
        ("DME", "HYD", "SAP", "EWT", "SPL"),
        factory_key=_FACTORY_KEYS[1] * 2,
        reorder_address=_reorder_address,
        unscramble=_open_real_data,
        read_payload=_read_prios,
    ),
)
