"""Seeded properties: the compiled reading equals a plain one, and no input does harm."""

import random
from decimal import Decimal

import orjson
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.wmbus.decode_output import answer_for
from ingest.wmbus.explain import explain_line
from tests.ingest.wmbus import test_layers, test_makers
from tests.ingest.wmbus.frames import (
    KEY,
    METER,
    TOTAL,
    address,
    compact,
    decoder,
    h,
    mode_5,
    plain,
    radio,
    session,
    wired,
)

SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 6: 6, 7: 8, 9: 1, 10: 2, 11: 3, 12: 4, 14: 6}
# VIF: the telegram's field and the power of ten.
FIELDS = {
    **{bytes([0x10 + n]): ("volume_m3", n - 6) for n in range(8)},
    **{bytes([0x90 + n, 0x3C]): ("reverse_m3", n - 6) for n in range(8)},
    **{bytes([0x38 + n]): ("flow_m3h", n - 6) for n in range(8)},
    h("FD74"): ("battery_days", 0),
    h("FD46"): ("battery_v", -3),
    h("65"): (None, 0),
}


def plain_reading(payload):
    """One record after another, with nothing compiled or kept."""
    found, at = {}, 0
    while at < len(payload):
        start = at
        if payload[at] == 0x2F:
            at += 1
            continue
        while payload[at] & 0x80:
            at += 1
        dif, at = payload[start : at + 1], at + 1
        vif = next(vif for vif in FIELDS if payload.startswith(vif, at))
        at += len(vif)
        data, at = payload[at : at + SIZES[dif[0] & 15]], at + SIZES[dif[0] & 15]
        name, exponent = FIELDS[vif]
        if dif[0] & 0x70 or any(byte & 0x7F for byte in dif[1:]) or name in found:
            continue
        if dif[0] & 8:
            digits = data[::-1].hex()
            sign, digits = (-1, digits[1:]) if digits[0] == "f" else (1, digits)
            count = sign * int(digits) if digits.isdigit() else None
        else:
            count = int.from_bytes(data, "little", signed=True)
            count = None if count == -(2 ** (8 * len(data) - 1)) else count
        if name == "volume_m3" and count is not None:
            count = None if count == -1 or abs(count) >= 10 ** (10 - exponent) else count
        found[name] = None if count is None else float(Decimal(count).scaleb(exponent))
    return found


@st.composite
def headers(draw):
    dif = draw(st.sampled_from(list(SIZES))) | draw(st.sampled_from([0, 0, 0, 0x40, 0x10, 0x30]))
    difes = draw(st.sampled_from(["", "", "", "00", "01", "10", "40", "8000", "8001"]))
    filler = draw(st.sampled_from(["", "", "2F"]))
    vif = draw(st.sampled_from(list(FIELDS)))
    return h(filler, bytes([dif | 0x80 * bool(difes)]), difes, vif), SIZES[dif & 15]


def some_value(rng, size):
    digits = "".join(rng.choices("0123456789", k=2 * size))
    edges = [b"\xff" * size, bytes(size - 1) + b"\x80", b"\x2f" * size, h("f" + digits[1:])[::-1]]
    return rng.choice([rng.randbytes(size), h(digits), h(digits), rng.choice(edges)])


@settings(max_examples=150)
@given(st.lists(st.lists(headers(), min_size=1, max_size=6), min_size=1, max_size=3), st.integers())
def test_compiled_layouts_and_cached_headers_equal_a_plain_reading(layouts, seed):
    rng, reader = random.Random(seed), decoder(KEY)
    for _ in range(12):
        payload = h(*(header + some_value(rng, size) for header, size in rng.choice(layouts)))
        content = mode_5(payload, access=rng.randrange(256), status=rng.randrange(256))
        frame = radio(rng.choice(["", "8C 20 01"]), content)
        telegram, expected = reader.decode(frame), plain_reading(payload)
        for name in {name for name, _ in FIELDS.values()} - {None}:
            assert getattr(telegram, name) == expected.get(name), name
        assert telegram == decoder(KEY).decode(frame)


def seeds():
    full, short = compact(("0413", "01000000"), ("0D78", "01 30"), ("0F", "0102"))
    profile = "82046C 3F3C 840413 E8030000 8D049313 04 71FE C864 02FC03485225 74 0100"
    hydrodigit = plain(TOTAL, "046D 000A4F32 0F 97", bytes(47), sender=address("BMT", version=0x13))
    return [
        *test_layers.ENCRYPTED.values(),
        *test_layers.fragmented(),
        radio("8C 20 01", mode_5(TOTAL, "023B 0100")),
        radio("78", full),
        radio("79", short),
        radio("69 06 0000 0413 0D78"),
        radio("7A 01 00 10 02", bytes(16)),
        session("78", TOTAL, key=None),
        plain(TOTAL, profile),
        plain("0779", METER, TOTAL, sender=address(medium=0x37)),
        hydrodigit,
        test_makers.DIEHL.prios(5),
        test_makers.DIEHL.real_data(h(TOTAL), 1),
        test_makers.apator_16("10 01000000"),
        test_makers.apator_na1(None),
        test_makers.walk_by(),
        test_makers.walk_by(KEY),
        radio("A2 06 9F33 409C F002 1900", sender=address("TCH", version=0x74, medium=0x72)),
        radio("A0 01000000", sender=address("APT", version=3, medium=3)),
        radio("7A 30 00 0610 49B4 4A202A3A", sender=address("BMT", version=5)),
        radio(mode_5("0F", bytes(13), key=None), sender=address("ZRI", version=0x0B)),
        plain(TOTAL, "0F 01 00 40", sender=address("GWF")),
        plain("0269 6600 02FD17 0800", sender=address("KAM", medium=0x18)),
        test_makers.apator_behind_own_header(),
        wired("73 78563412 0A 00 E97E 56341200 35010000"),
    ]


def mutated(rng, frame):
    """Damage with a fitting length byte, so that it reaches the upper layers."""
    data = bytearray(frame)
    for _ in range(rng.randrange(3)):
        at = rng.randrange(min(8, len(data) - 1), len(data))
        match rng.randrange(5):
            case 0:
                del data[max(at, 1) :]
            case 1:
                data[at:at] = rng.randbytes(rng.randrange(4))
            case 2:
                data[at] ^= 1 << rng.randrange(8)
            case _:
                data[at] = rng.choice(h("00 0D 0F 2F 6C 6D 72 7C 80 8D 90 93 FC FD FF"))
    if frame[0] == len(frame) - 1:
        data[0] = len(data) - 1
    return bytes(data)


def test_damaged_frames_never_raise_and_read_the_same_with_or_without_the_cache():
    rng, frames = random.Random(3), seeds()
    readers = [(decoder(key), decoder(key)) for key in (None, KEY, KEY[:8])]
    statuses = set()
    for _ in range(20_000):
        frame, (warm, layered) = mutated(rng, rng.choice(frames)), rng.choice(readers)
        allowed = rng.random() < 0.5
        telegram = warm.decode(frame, plaintext_allowed=allowed)
        assert telegram == layered.trace(frame, allowed)[0], frame.hex()
        assert (telegram.volume_m3 is not None) == (telegram.status == "ok"), frame.hex()
        orjson.dumps(answer_for(telegram))
        statuses.add(telegram.status)
    assert statuses == set(type(telegram.status))


def test_any_damaged_frame_can_be_explained():
    rng, frames, reader = random.Random(4), seeds(), decoder(KEY, any_medium=True)
    for _ in range(4000):
        assert "Result: " in explain_line(mutated(rng, rng.choice(frames)).hex(), 1, reader)


@given(st.binary(max_size=300))
def test_noise_gives_no_number_for_a_keyed_meter(noise):
    reader = decoder(KEY)
    for frame in (noise, radio("7A 01 00 10 05", noise[:200]), radio("8D 20", noise[:200])):
        assert reader.decode(frame).volume_m3 is None
