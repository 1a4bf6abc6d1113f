"""Maker formats, with frames built from their layouts: other ids, values and variants."""

from datetime import date

import pytest

from core.records import MeterFlag
from ingest.wmbus.explain import explain_line
from simulators.encoder import Format, Transmitter
from tests.ingest.wmbus.frames import (
    ID,
    KEY,
    OTHER_KEY,
    TOTAL,
    address,
    cbc,
    compact,
    crc,
    decode,
    decoder,
    flipped,
    h,
    id_first,
    le,
    mode_5,
    past,
    plain,
    radio,
    session,
)

DIEHL = Transmitter(ID, Format.PRIOS)


def scrambled(head, data, key, ci_and_flags="A2 01 18 00 13"):
    """Diehl's shift register, a bit at a time. `head` is the manufacturer and address as sent."""
    head = h(head, ci_and_flags)
    state = 0
    for word in (key[:4], key[4:], head[:4], head[4:8], head[8:12]):
        state ^= int.from_bytes(word)
    masked = bytearray()
    for byte in h(data):
        for _ in range(8):
            state = (state << 1 | (state >> 1 ^ state >> 2 ^ state >> 11 ^ state >> 31) & 1) % 2**32
        masked.append(byte ^ state & 0xFF)
    return radio(head[8:], bytes(masked), sender=head[:8])


def test_prios_with_its_due_date_battery_and_alarms():
    telegram = decode(DIEHL.prios(123_456, (100_000, date(2025, 12, 31)), h("A1 81 94 88")))
    assert telegram[:4] == ("ok", ID, "DME", "water")
    assert (telegram.volume_m3, telegram.battery_days) == (123.456, 3652.5)
    assert past(telegram) == [("2025-12-31", 100)]
    assert telegram.flags == MeterFlag.LEAK | MeterFlag.BACKFLOW | MeterFlag.TAMPER


def test_prios_alarms_that_have_ended_are_not_alarms():
    assert decode(DIEHL.prios(1, status=h("A1 01 54 05"))).flags == 0


def test_prios_takes_its_scale_from_the_unit_byte_and_reads_sappel_addresses():
    frame = scrambled("304C 9A785634 D401", "4B 39300000", h("51728910E66D83F8"), "A3 01 18 00 15")
    telegram = decode(frame)
    assert telegram[:4] == ("ok", "3456789A", "SAP", "water")
    assert (telegram.volume_m3, telegram.resolution_m3) == (1234.5, 0.1)


def test_prios_with_a_key_of_its_own():
    frame = scrambled("A511 7807 67452371", "4B 39300000 00000000 3F3C", b"its own!")
    assert decode(frame, b"its own!").volume_m3 == 12.345
    assert decode(frame).status == "no_key"
    assert decode(frame, b"wrongkey").status == "decryption_failed"


def test_wrong_prios_keys_that_give_the_check_byte_are_still_refused():
    reader = decoder()
    keys = (le(n * 2_654_435_761 % 2**32, 8) for n in range(1, 2000))
    frames = (scrambled("A511 7807 67452371", "4B 39300000 00000000 3F3C", key) for key in keys)
    assert {reader.decode(frame).status for frame in frames} == {"no_key"}


def test_real_data_scrambled_or_logged_and_its_checksum():
    records = h(TOTAL, "426C 3F3C 4413 E8030000")
    frame = DIEHL.real_data(records, 7)
    telegram = decode(frame)
    assert (telegram.meter_id, telegram.volume_m3, past(telegram)) == (
        ID,
        123.456,
        [("2025-12-31", 1)],
    )
    assert decode(frame[:15] + records) == telegram
    assert decode(flipped(frame, 8 * 13)).volume_m3 is None


def test_real_data_under_unknown_keys_gives_no_number():
    reader, records = decoder(), h(TOTAL, "426C 3F3C 4413 E8030000")
    header = h("7A 01 00 00", bytes([sum(records) & 0xEF | 0x10]))
    keys = (le(n * 2_654_435_761 % 2**32, 8) for n in range(1, 3000))
    frames = (scrambled("2423 8B07 67452371", records, key, header) for key in keys)
    assert {reader.decode(frame).volume_m3 for frame in frames} == {None}


@pytest.mark.parametrize("frame", [DIEHL.prios(1000), DIEHL.real_data(h("0413 E8030000"), 1)])
def test_a_public_factory_key_does_not_protect_a_meter_that_has_its_own(frame):
    assert decode(frame, KEY).status == "plaintext_refused"
    assert decode(frame, KEY, plaintext_allowed=True).volume_m3 == 1


@pytest.mark.parametrize(
    ("maker", "version", "key"),
    [("HYD", 0x24, h("51728910E66D83F8") * 2), ("APA", 0x01, bytes(16)), ("BMT", 0x18, bytes(16))],
)
def test_factory_keys_are_tried_only_for_their_maker(maker, version, key):
    for sender, status in [(address(maker, version=version), "ok"), (address(), "no_key")]:
        assert decode(radio(mode_5(TOTAL, sender=sender, key=key), sender=sender)).status == status


@pytest.mark.parametrize(
    ("version", "medium", "volume_m3"), [(3, 3, 3), (0x0F, 0x0F, 3), (4, 0x11, 3000), (9, 7, None)]
)
def test_apator_pulse_modules(version, medium, volume_m3):
    frame = radio("A0", le(9000), bytes(14), sender=address("APT", "00ABCDEF", version, medium))
    assert decode(frame).volume_m3 == volume_m3


def apator_16(*fields, size=46, marker="0F"):
    sender = address("APA", version=5)
    body = h(marker, bytes(7), *fields).ljust(size - 2, b"\xff")
    return radio(mode_5(body, crc(body).to_bytes(2), sender=sender, key=KEY), sender=sender)


@pytest.mark.parametrize("marker", ["0F", "80"])
def test_apator_16_walks_its_fields_to_the_total(marker):
    before = ["43 1010", "85", "10" * 11, "71 01", le(2000), le(1000), "B0", "10" * 5]
    telegram = decode(apator_16(*before, "10", le(3000), size=62, marker=marker), KEY)
    assert (telegram.volume_m3, past(telegram)) == (3, [(None, 2), (None, 1)])


def test_apator_16_refuses_what_it_cannot_be_sure_of():
    assert decode(apator_16("EE 10", le(1), "10", le(2)), KEY).status == "unsupported_format"
    assert decode(apator_16("10", le(2000), "EE 01"), KEY).volume_m3 == 2
    assert decode(apator_16("71 01", le(2), le(1)), KEY).status == "no_volume"
    assert decode(flipped(apator_16("10", le(2)), 0), KEY).status == "bad_crc"


def apator_na1(key, exponent=0, alarms="00"):
    sender = address("APA", version=0x14)
    seconds = 9497 * 86400 + 10 * 3600  # 2026-01-01 10:00
    # 0x12345 steps, of which 0x105 in the last 12 hours.
    block = h("2F", bytes([exponent << 4 | 5]), "341200", le(seconds), "0C 01 410000", alarms, "00")
    return radio("A1 09 01", cbc(key, sender + b"\x09" * 8, block) if key else block, sender=sender)


def test_apator_na1():
    telegram = decode(apator_na1(KEY, alarms="0A"), KEY)
    assert (telegram.volume_m3, past(telegram)) == (74.565, [("2025-12-31", 74.304)])
    assert telegram.flags == MeterFlag.LEAK | MeterFlag.TAMPER
    coarse = decode(apator_na1(bytes(16), exponent=2))
    assert (coarse.volume_m3, coarse.resolution_m3) == (7456.5, 0.1)
    assert decode(apator_na1(None), KEY).status == "plaintext_refused"


def test_apator_na1_has_one_check_byte_but_wrong_keys_do_not_pass():
    reader = decoder()
    assert {reader.decode(apator_na1(le(n, 16))).status for n in range(1, 3000)} == {"no_key"}


@pytest.mark.parametrize("version", [0x70, 0x74, 0x95])
@pytest.mark.parametrize(("kind", "medium"), [(0x62, "warm water"), (0x72, "cold water")])
def test_techem_adds_the_use_since_the_due_date(version, kind, medium):
    sender = address("TCH", version=version, medium=kind)
    telegram = decode(radio("A2 06 9F33 409C F002 1900", bytes(20), sender=sender))
    assert (telegram.medium, telegram.volume_m3, telegram.resolution_m3) == (medium, 4002.5, 0.1)
    assert past(telegram) == [("2025-12-31", 4000)]
    assert decode(radio("A2 06 9F33 409C 0000 1900", sender=sender)).status == "bad_records"


def test_techem_with_a_whole_total_and_other_techem_devices():
    payload = "A2 0C00 2F34 A08601 000000"
    assert decode(radio(payload, sender=address("TCH", ID, 0x50, 0x72))).volume_m3 == 10_000
    for version, kind in [(0x69, 0x80), (0x22, 0x43), (0x11, 0x72)]:
        frame = radio(payload, sender=address("TCH", ID, version, kind))
        assert decode(frame).status == "unsupported_format"


QUNDIS = address("QDS", version=0x1A)


def walk_by(key=None, vif="13", kind="C1", sender=QUNDIS, before=b""):
    body = h("0000 07", kind, vif, "FFFF 56341200 3F3C 00001000 5F31 00001100", "0080" * 12, "2F")
    block = h("35", cbc(key, sender + b"\x09" * 8, body)) if key else h("00", body)
    return radio("78", before, "0DFF5F 35 0082 09 00", block, "046D 000A4132", sender=sender)


def test_qundis_walk_by_plain_and_encrypted():
    for telegram in (decode(walk_by()), decode(walk_by(KEY), KEY)):
        assert telegram.volume_m3 == 123.456
        assert past(telegram) == [("2025-12-31", 100), ("2026-01-31", 110)]
    assert decode(walk_by(KEY)).status == "no_key"
    assert decode(walk_by(KEY), OTHER_KEY).status == "decryption_failed"
    assert decode(walk_by(), KEY).status == "plaintext_refused"
    assert decode(walk_by(kind="C0")).status == "no_volume"


def test_qundis_walk_by_through_a_radio_module_names_the_meter():
    module = address("QDS", "00000001", 0x35, 0x37)
    frame = walk_by(sender=module, before=h("0779", id_first(QUNDIS)))
    assert decode(frame)[:4] == ("ok", ID, "QDS", "water")


def test_kamstrup_compact_frames_need_no_full_frame_first():
    sender = address("KAM", version=0x1B, medium=0x16)
    _, short = compact(("02FF20", "7400"), ("0413", le(5000)), ("4413", le(4000)))
    telegram = decode(session("79", short, sender=sender), KEY)
    assert (telegram.volume_m3, telegram.flags) == (5, MeterFlag.LEAK)


def test_bmeters_masked_total():
    sender = address("BMT", version=5)
    masks = {0x30: "75967A101A0A", 0x4F: "A49A396F2805"}
    for access, mask in masks.items():
        record = bytes(a ^ b ^ access for a, b in zip(h("0C14 56341200"), h(mask), strict=True))
        frame = radio("7A", bytes([access]), "00 0610", record, "0F 00", sender=sender)
        assert decode(frame).volume_m3 == 1234.56
        assert decode(flipped(frame, 8 * 7)).status == "bad_records"


def test_hydrodigit_trailing_data():
    def hydrodigit(version, *data):
        return decode(plain(TOTAL, "046D 000A4F32 0F", *data, sender=address("BMT", ID, version)))

    months = h(le(11_000, 3), "FFFFFF" * 10, le(10_000, 3))
    telegram = hydrodigit(0x13, "97 0B 252301 260214", le(15), months)  # on 2026-02-15
    assert (telegram.battery_v, telegram.reverse_m3, telegram.flags) == (3.2, 0.015, MeterFlag.LEAK)
    assert past(telegram) == [("2026-01-31", 110), ("2025-12-31", 100)]
    assert hydrodigit(0x17, "0F 00", le(15), bytes(6)).reverse_m3 == 0.015
    assert hydrodigit(0x13, "97 0B").volume_m3 == 123.456


def test_zenner_block():
    sender = address("ZRI", version=0x0B, medium=0x16)
    content = mode_5("0F 00 00000080", le(20_000_000), le(20_000_123), sender=sender)
    telegram = decode(radio(content, sender=sender), KEY)
    assert (telegram.volume_m3, past(telegram)) == (20_000.123, [(None, 20_000)])


@pytest.mark.parametrize(
    ("maker", "version", "status", "record", "flags"),
    [
        ("APA", 0x20, 0, "03FD17 A0 FFFF", MeterFlag.LEAK | MeterFlag.BURST),
        ("AXI", 0x10, 0x10, "", MeterFlag.DRY),
        ("AXI", 0x20, 0xB4, "", MeterFlag.BURST | MeterFlag.LOW_BATTERY),
        ("BMT", 0x18, 0x40, "", MeterFlag.TAMPER),
        ("DWZ", 0x02, 0, "02FD17 E000", MeterFlag.TAMPER | MeterFlag.BACKFLOW),
        ("EFE", 0x00, 0, "01FD17 60", MeterFlag.LEAK | MeterFlag.BLOCKED),
        ("GWF", 0x3C, 0, "0F 01 48 E3", MeterFlag.BURST | MeterFlag.BACKFLOW),
        ("KAW", 0x3A, 0, "04FF23 51000000", MeterFlag.DRY | MeterFlag.TAMPER | MeterFlag.FROST),
        ("KDN", 0x01, 0x23, "", MeterFlag.LEAK),
        ("ZRI", 0x01, 0, "02FD17 E020", MeterFlag.LEAK),
    ],
)
def test_each_makers_alarms(maker, version, status, record, flags):
    frame = plain(TOTAL, record, sender=address(maker, ID, version), status=status)
    assert decode(frame).flags == flags


def test_battery_in_a_makers_own_terms():
    axioma = decode(plain(TOTAL, "01FD74 5B", sender=address("AXI")))
    assert (axioma.battery_percent, axioma.battery_days) == (91, None)
    assert decode(plain(TOTAL, "0F 01 00 40", sender=address("GWF"))).battery_days == 1461


def apator_behind_own_header():
    sender, for_iv = address("APT", "0014A807", 5), address("APA", "0014A807", 5)
    body = h("0F", bytes(7), "10", le(97_350)).ljust(28, b"\xff")
    content = mode_5(body, crc(body).to_bytes(2), sender=for_iv, key=bytes(16))
    return radio("B6 0A 00000000", for_iv[:2], "00000000", content, sender=sender)


def test_apator_16_behind_its_own_header_and_with_its_decimal_label():
    frame = apator_behind_own_header()
    assert decode(frame)[:3] == ("ok", "0014A807", "APT")
    assert decode(frame).volume_m3 == 97.35
    assert "label 1353735" in explain_line(frame.hex(), 1, decoder())


def test_the_sensus_factory_key_serves_only_a_meter_without_its_own():
    sender = address("SEN", version=0x68)
    content = mode_5(TOTAL, sender=sender, key=h("E6C88800DEB868C0D6A84880CE982840"))
    assert decode(radio(content, sender=sender)).volume_m3 == 123.456
    assert decode(radio(content, sender=sender), KEY).status == "decryption_failed"


@pytest.mark.parametrize(("maker", "reverse_m3"), [("IMT", 0.25), ("ABC", None)])
def test_only_integra_sends_its_reverse_total_as_a_tariff(maker, reverse_m3):
    telegram = decode(plain(TOTAL, "841013", le(250), sender=address(maker)))
    assert (telegram.volume_m3, telegram.reverse_m3) == (123.456, reverse_m3)


def test_techem_version_52_adds_the_use_since_the_due_date():
    sender = address("TCH", version=0x52, medium=0x62)
    assert decode(radio("A2 06 2133 E803 5035 1900", sender=sender)).volume_m3 == 102.5


@pytest.mark.parametrize(
    ("signature", "headers", "volume_m3"),
    [
        (0xDD07, "02FF20 0413 4413 426C", 0.007),
        (0x7F32, "02FF20 0413 623B 615B 515B 6167 5167", 0.007),
        (0xB3AB, "0414 02FD17 043B 0259", 0.07),
    ],
)
def test_more_kamstrup_compact_frames_need_no_full_frame(signature, headers, volume_m3):
    _, short = compact(*((one, le(7, int(one[1]))) for one in headers.split()))
    assert short[:2] == le(signature, 2)
    assert decode(radio("79", short, sender=address("KAM"))).volume_m3 == volume_m3
