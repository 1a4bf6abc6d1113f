"""Link, extended link, authentication and transport layers."""

import pytest
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

from ingest.wmbus import decoder as decoder_module
from ingest.wmbus import fragments
from ingest.wmbus.decoder import Decoder
from tests.ingest.wmbus.frames import (
    ID,
    KEY,
    METER,
    OTHER_KEY,
    TOTAL,
    address,
    authenticated,
    compact,
    crc,
    decode,
    decoder,
    flipped,
    format_a,
    format_b,
    h,
    id_first,
    le,
    mode_5,
    mode_7,
    padded,
    plain,
    radio,
    session,
    wired,
)

KEY_5, KEY_7 = "0102030405060708090A0B0C0D0E0F11", "000102030405060708090A0B0C0D0E0F"
ANNEX_N = {
    "mode 5": (
        KEY_5,
        "2E4493157856341233037A2A0020255923C95AAA26D1B2E7493B013EC4A6F6D3529B520EDFF0EA6DEFC99D6D"
        "69EBF3",
    ),
    "mode 5 with CRCs": (
        KEY_5,
        "2E44931578563412330333637A2A0020255923C95AAA26D1B2E7493BC2AD013EC4A6F6D3529B520EDFF0EA6D"
        "EFC955B29D6D69EBF3EC8A",
    ),
    "wired": ("", "6820206808FD7278563412931533032A0000000C1427048502046D32371F1502FD1700008916"),
    "mode 7 with CRCs": (
        KEY_7,
        "434493157856341233037AC98C2075900F002C25B30A000021924D4FBA372FB66E017A75002007109058475F"
        "4BC9D1281DF878B80A1B0F98B629024AAC7279429398BFC549233C0140829B93BAA1",
    ),
    "mode 7 through an adapter": (
        KEY_7,
        "530824484433221103378E80753A63665544330A31900F002C25B30A0000AF5D74DF73A600D9727856341293"
        "15330375002007109058475F4BC91DF878B80A1B0F98B629024AAC727942BFC549233C0140829B93",
    ),
}
LONG = [TOTAL, *(h("84", bytes([n]), "13", le(n)) for n in range(1, 16)), "0D78 14", "30" * 20]


@pytest.mark.parametrize("name", ANNEX_N)
def test_the_gas_meter_of_oms_annex_n(name):
    key, frame = map(bytes.fromhex, ANNEX_N[name])
    telegram = decoder(key or None, any_medium=True).decode(frame)
    assert telegram[:4] == ("ok", "12345678", "ELS", "gas")
    assert (telegram.volume_m3, telegram.resolution_m3) == (28504.27, 0.01)
    assert telegram.counter == (0x0AB3 if "7" in name else None)


def test_annex_n_partly_encrypted_and_empty_telegrams_name_the_inner_meter():
    reader = decoder(h(KEY_7), any_medium=True)
    frame = h(
        "304493444433221155378C00757288776655934455080004100500DFE2A782146D1513581CD2F83F39040CFD"
        "1078563412"
    )
    assert reader.decode(frame)[:4] == ("no_volume", "55667788", "QDS", "heat cost allocator")
    empty = h("194793444433221155378C20758B8877665593445508FF040000")
    assert reader.decode(empty, plaintext_allowed=True)[:2] == ("no_volume", "55667788")


def test_the_published_format_b_frame():
    telegram = decode(h("1444AE0C7856341201078C2027780B134365877AC5"))
    assert (telegram.manufacturer, telegram.volume_m3) == ("CEN", 876.543)


@pytest.mark.parametrize("records", [[TOTAL], LONG], ids=["short", "long"])
def test_every_frame_format_gives_the_same_telegram(records):
    frame = plain(*records)
    last_crc_kept = bytes([frame[0] + 2]) + frame[1:] + format_a(frame)[-2:]
    in_a_wired_frame = wired("72", id_first(METER), "01 00 0000", *records)
    copies = [frame, format_a(frame), format_b(frame), last_crc_kept, in_a_wired_frame]
    (telegram,) = {decode(copy) for copy in copies}
    assert (telegram.status, telegram.meter_id, telegram.volume_m3) == ("ok", ID, 123.456)


def test_a_plain_frame_that_happens_to_end_in_its_own_crc_is_read():
    start = plain(TOTAL, "023B 0000")[:-2]
    assert decode(start + crc(start).to_bytes(2)).volume_m3 == 123.456


@pytest.mark.parametrize(
    "frame",
    [
        format_a(plain(TOTAL)),
        format_b(plain(*LONG)),
        format_b(radio(mode_5(TOTAL))),
        wired("72", id_first(METER), "01 00 0000", TOTAL),
    ],
    ids=["format A", "long format B", "encrypted format B", "wired"],
)
def test_no_flipped_bit_gets_past_a_link_checksum(frame):
    reader = decoder(KEY)
    assert reader.decode(frame, plaintext_allowed=True).status == "ok"
    for bit in range(8 * len(frame)):
        assert reader.decode(flipped(frame, bit), plaintext_allowed=True).volume_m3 is None, bit


@pytest.mark.parametrize(
    "frame", [b"", plain(TOTAL)[:-1], plain(TOTAL) + b"\x55" * 5, bytes(10**6)]
)
def test_a_frame_of_the_wrong_length_is_refused(frame):
    assert decode(frame).status == "bad_length"


ENCRYPTED = {
    "mode 5": radio(mode_5(TOTAL)),
    "mode 5, long header": radio(
        mode_5(TOTAL, ci="72"), sender=address("RAD", "00000001", 1, 0x37)
    ),
    "mode 5, wired": wired(mode_5(TOTAL, ci="72")),
    "mode 7": authenticated(TOTAL),
    "ELL": session("78", TOTAL),
    "ELL with an addressee": session("78", TOTAL, addressee=address("GWY")),
}


@pytest.mark.parametrize("name", ENCRYPTED)
def test_an_encrypted_telegram_needs_its_key(name):
    frame = ENCRYPTED[name]
    assert decode(frame, KEY).volume_m3 == 123.456
    for key, status in [(None, "no_key"), (OTHER_KEY, "decryption_failed")]:
        telegram = decode(frame, key, plaintext_allowed=True)
        assert (telegram.status, telegram.meter_id, telegram.volume_m3) == (status, ID, None)
    assert decode(frame, KEY[:8]).status == "decryption_failed"


def test_des_of_mode_2():
    des = Cipher(TripleDES(KEY[:8] * 3), modes.CBC(bytes(8))).encryptor()
    frame = radio("7A 01 00 10 02", des.update(padded(TOTAL)))
    assert decode(frame, KEY[:8]).volume_m3 == 123.456
    assert decode(frame, OTHER_KEY[:8]).status == "decryption_failed"


@pytest.mark.parametrize("mode", [1, 3, 8, 9, 10, 13, 20])
def test_other_security_modes_are_named_as_unsupported(mode):
    frame = radio("7A 01 00 10", bytes([mode]), padded(TOTAL))
    assert decode(frame).status == "unsupported_security"


def test_an_old_wired_meter_may_keep_anything_in_the_signature_field():
    assert decode(wired("72", id_first(METER), "01 00 FFFF", TOTAL)).volume_m3 == 123.456


@pytest.mark.parametrize(
    "frame",
    [
        plain(TOTAL),
        radio("78", TOTAL),
        radio(mode_5(TOTAL, key=None)),
        radio("7A 01 00 00 05", TOTAL),
        radio("8C 20 01  90 0F 002C 25 05000000", bytes(8), "7A 01 00 10 07 10", padded(TOTAL)),
        session("78", TOTAL, key=None),
        session("78", TOTAL, key=None, encryption=0),
        radio(mode_5("02FD17 0000"), TOTAL),
    ],
    ids=[
        "mode 0",
        "no header",
        "decrypted mode 5",
        "no blocks",
        "decrypted mode 7",
        "decrypted ELL",
        "plain ELL",
        "appended to a genuine telegram",
    ],
)
def test_a_keyed_meter_is_believed_in_plain_text_only_in_logs(frame):
    assert decode(frame, KEY)[:2] == ("plaintext_refused", ID)
    logged = decode(frame, KEY, plaintext_allowed=True)
    assert (logged.volume_m3, logged.counter) == (123.456, None)


def test_an_adapters_key_does_not_vouch_for_another_meter():
    adapter = address("RAD", "00000001", 1, 0x37)
    frame = session("72", id_first(METER), "01 00 0000", TOTAL, sender=adapter, key=OTHER_KEY)
    keys = {"00000001": OTHER_KEY}
    reader = Decoder(lambda meter_id, _: keys.get(meter_id))
    assert reader.decode(frame).volume_m3 == 123.456
    keys[ID] = KEY
    assert reader.decode(frame).status == "plaintext_refused"


def test_a_changed_key_counts_from_the_next_frame():
    keys = {ID: KEY}
    reader = Decoder(lambda meter_id, _: keys.get(meter_id))
    frame = radio(mode_5(TOTAL))
    assert [reader.decode(frame).status for _ in range(2)] == ["ok", "ok"]
    keys[ID] = OTHER_KEY
    assert reader.decode(frame).status == "decryption_failed"


def test_the_mac_covers_the_counter_the_header_and_the_payload():
    frame = authenticated(TOTAL, "0D78 14", "30" * 20, counter=77)
    assert decode(frame, KEY).counter == 77
    from_message_control = 8 * (len(frame) - 17)
    for bit in range(from_message_control):
        assert decode(flipped(frame, bit), KEY).volume_m3 is None, bit
    assert decode(flipped(frame, 0), KEY).status == "bad_mac"
    assert decode(radio(mode_7(TOTAL)[0]), KEY).status == "bad_mac"


def fragmented(sender=METER, counter=9):
    content, mac = mode_7(*LONG, counter=counter)
    fields = h("65", le(counter), le(len(content), 2))
    return [
        radio("90 09 0178", fields, content[:50], sender=sender),
        radio("90 02 0240", content[50:100], sender=sender),
        radio("90 0A 0304", mac(fields), content[100:], sender=sender),
    ]


def test_fragments_are_joined_though_heard_twice_and_among_another_meters():
    reader = decoder(KEY)
    first, second, last = fragmented()
    other = fragmented(address(meter_id="00000002"))[0]
    for frame in (first, first, other, second, first, second):
        assert reader.decode(frame).status == "fragment"
    telegram = reader.decode(last)
    assert (telegram.volume_m3, telegram.counter, len(telegram.past)) == (123.456, 9, 15)
    assert reader.decode(last).status == "fragment"


def test_missing_or_mixed_fragments_give_no_number():
    reader = decoder(KEY)
    old, new = fragmented(counter=9), fragmented(counter=10)
    assert [reader.decode(frame).status for frame in (old[0], old[2])] == ["fragment"] * 2
    assert [reader.decode(frame).status for frame in (old[0], *new[1:])][-1] == "bad_mac"
    assert [reader.decode(frame).status for frame in (old[0], *new)][-1] == "ok"


def test_unfinished_messages_are_bounded(monkeypatch):
    reader = decoder(KEY)
    statuses = [
        reader.decode(radio("90 02", bytes([n, 0x40]), bytes(200))).status for n in range(1, 22)
    ]
    assert statuses == ["fragment"] * 20 + ["bad_length"]
    monkeypatch.setattr(fragments, "MAX_UNFINISHED", 1)
    first, second, last = fragmented()
    for frame in (first, second, fragmented(address(meter_id="00000002"))[0]):
        reader.decode(frame)
    assert reader.decode(last).status == "fragment"


def records(litres):
    return compact(("0413", le(litres)), ("0D78", "03 333231"), ("023B", le(40, 2)))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda payload: session("79", payload),
        lambda payload: radio(mode_5(payload, ci="7B")),
        lambda payload: radio(mode_5(payload, ci="73")),
    ],
)
def test_a_compact_frame_is_read_once_its_full_frame_was_seen(wrap):
    reader = decoder(KEY)
    later = wrap(records(2000)[1])
    assert reader.decode(later).status == "unknown_layout"
    assert reader.decode(radio(mode_5(records(1000)[0]))).volume_m3 == 1
    telegram = reader.decode(later)
    assert (telegram.volume_m3, telegram.flow_m3h) == (2, 0.04)


def test_a_format_frame_teaches_a_layout_and_the_full_frames_crc_is_checked():
    reader = decoder()
    headers = h("0413 0D78 023B")
    assert reader.decode(radio("69 08", le(crc(headers), 2), headers)).status == "no_volume"
    frame = radio("79", records(2000)[1])
    assert reader.decode(frame).volume_m3 == 2
    assert reader.decode(flipped(frame, 60)).status == "bad_crc"


def test_layouts_are_bounded_and_learned_again(monkeypatch):
    monkeypatch.setattr(decoder_module, "MAX_LAYOUTS", 3)
    reader = decoder(KEY)
    full, short = radio(mode_5(records(1000)[0])), radio(mode_5(records(2000)[1], ci="7B"))
    for frame in (full, *(radio(mode_5(vif, "01")) for vif in ("0113", "0114"))):
        assert reader.decode(frame).status == "ok"
    statuses = [reader.decode(frame).status for frame in (short, full, short)]
    assert statuses == ["unknown_layout", "ok", "ok"]


@pytest.mark.parametrize("medium", [0x01, 0x02, 0x03, 0x04, 0x0A, 0x0C, 0x0D, 0x28, 0x99])
def test_other_media_give_no_volume(medium):
    sender = address(medium=medium)
    reader = decoder(KEY)
    for _ in range(2):
        telegram = reader.decode(radio(mode_5(TOTAL, sender=sender), sender=sender))
        assert (telegram.status, telegram.volume_m3) == ("not_water", None)


def test_an_adapter_counts_as_water_unless_its_records_say_otherwise():
    adapter = address("RAD", "00000001", 1, 0x37)
    assert decode(plain(TOTAL, sender=adapter))[:4] == ("ok", "00000001", "RAD", "radio converter")
    assert decode(plain("0406 01000000", TOTAL, sender=adapter)).status == "not_water"
    gas = id_first(address(medium=3))
    assert decode(plain("0779", gas, TOTAL, sender=adapter))[:4] == ("not_water", ID, "ABC", "gas")
