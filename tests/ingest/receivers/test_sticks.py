"""The sticks' protocols against their emulators, with no port in between."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.records import Content
from ingest.formats.parsed_telegram import ParsedTelegram
from ingest.receivers.link import LinkError
from ingest.receivers.serial_port import PROTOCOLS
from ingest.receivers.sticks.base import Reply
from simulators.receivers import sticks
from tests.support.receivers import frame

CHECKED = ["im871a", "iu891a", "amb8465", "cul"]
BODIES = st.binary(max_size=240) | st.lists(st.sampled_from(b"\xa5\xc0\xdb\xdc\xff\x03>\n")).map(
    bytes
)
FRAMES = BODIES.map(lambda body: bytes([10 + len(body)]) + frame(0)[1:11] + body)


def set_up(kind, mode="C+T", stick=None, sent=None):
    protocol, stick = PROTOCOLS[kind](), stick or sticks.STICKS[kind]()
    dialogue, answer = protocol.set_up(mode), None
    while True:
        try:
            request = dialogue.send(answer)
        except StopIteration:
            return protocol, stick
        (sent if sent is not None else []).append(request.data.hex().upper())
        outputs = protocol.feed(stick.answer(request.data)) or protocol.flush()
        answer = {reply.kind: reply.payload for reply in outputs}.get(request.reply, b"")


def read(protocol, data, step=1000):
    outputs = [
        out for at in range(0, len(data), step) for out in protocol.feed(data[at : at + step])
    ]
    return [output for output in outputs + protocol.flush() if not isinstance(output, Reply)]


def frames(outputs):
    return [output.frame for output in outputs if output.content is Content.FRAME]


@pytest.mark.parametrize("mode", ["C+T", "T", "C", "S"])
@pytest.mark.parametrize("kind", PROTOCOLS)
def test_the_mode_is_set_and_the_signal_read(kind, mode):
    protocol, stick = set_up(kind, mode)
    nearest = {("cul", "C"): "C+T"}
    assert (stick.ready, stick.mode) == (True, nearest.get((kind, mode), mode))
    data = stick.output(frame(1), -52) + stick.output(frame(2), -101)
    assert read(protocol, data) == [ParsedTelegram(frame(1), -52), ParsedTelegram(frame(2), -101)]


@pytest.mark.parametrize(
    ("kind", "request_"),
    [("iu891a", "C00901D6C9C0"), ("amb8465", "FF040109F3"), ("cul", "6272630D0A")],
)
def test_requests_are_as_published(kind, request_):
    sent = []
    set_up(kind, sent=sent)
    assert request_ in sent


@pytest.mark.parametrize(
    ("line", "plain"),
    [
        (
            "b2E44931578563412330333637A2A0020255923C95AAA26D1B2E7493BC2AD013EC4A6F6D3529B520E"
            "DFF0EA6DEFC955B29D6D69EBF3EC8A",
            "2E4493157856341233037A2A0020255923C95AAA26D1B2E7493B013EC4A6F6D3529B520EDFF0EA6D"
            "EFC99D6D69EBF3",
        ),
        ("bY1444AE0C7856341201078C2027780B134365877AC5", "1244AE0C7856341201078C2027780B13436587"),
    ],
)
def test_the_standards_examples_pass_the_link_crcs(line, plain):
    assert read(PROTOCOLS["cul"](), f"{line}83FA\r\n".encode()) == [
        ParsedTelegram(bytes.fromhex(plain), -77)
    ]


def test_old_firmware_falls_back_to_t_but_not_from_a_mode_that_was_asked_for():
    assert set_up("im871a", stick=sticks.Im871a(firmware=0x13))[1].mode == "T"
    assert set_up("cul", stick=sticks.Cul(has_mode_c=False))[1].mode == "T"
    with pytest.raises(LinkError, match="refused mode C"):
        set_up("cul", "C", sticks.Cul(has_mode_c=False))


@pytest.mark.parametrize("kind", PROTOCOLS)
def test_flash_is_written_once_at_most(kind):
    _, stick = set_up(kind)
    writes = stick.flash_writes
    stick.restart()
    set_up(kind, stick=stick)
    assert (stick.ready, stick.flash_writes) == (True, writes)


@pytest.mark.parametrize("kind", PROTOCOLS)
@given(
    sent=st.lists(FRAMES, max_size=3), step=st.sampled_from([1, 3, 7, 64, 1000]), b=st.booleans()
)
def test_any_frames_come_through_however_they_are_split(kind, sent, step, b):
    protocol, stick = set_up(kind)
    stick.format_b = b
    data = b"".join(stick.output(one, -80) for one in sent)
    assert read(protocol, data, step) == [ParsedTelegram(one, -80) for one in sent]


@pytest.mark.parametrize("kind", CHECKED)
def test_no_flipped_bit_yields_another_frame_or_costs_the_next(kind):
    protocol, stick = set_up(kind)
    first, second = stick.output(frame(1), -60), stick.output(frame(2), -60)
    for bit in range(8 * len(first)):
        damaged = bytearray(first)
        damaged[bit // 8] ^= 1 << bit % 8
        assert frames(read(protocol, damaged + second)) in ([frame(2)], [frame(1), frame(2)]), bit


@pytest.mark.parametrize("kind", PROTOCOLS)
def test_a_frame_that_lost_its_start_or_end_does_not_cost_the_next(kind):
    protocol, stick = set_up(kind)
    first, rest = (
        stick.output(frame(1), -60),
        stick.output(frame(2), -60) + stick.output(frame(3), -60),
    )
    for cut in range(1, len(first)):
        for piece in (first[:cut], first[cut:]):
            heard = frames(read(protocol, piece + rest))
            assert [one for one in heard if one != frame(1)] == [frame(2), frame(3)], (cut, piece)


@pytest.mark.parametrize("kind", PROTOCOLS)
@given(noise=st.binary(max_size=300), times=st.integers(1, 8))
def test_noise_neither_piles_up_nor_leaves_a_stick_deaf(kind, noise, times):
    protocol, stick = set_up(kind)
    protocol.feed(noise * times)
    assert len(protocol._buffer) <= 600
    heard = protocol.flush()
    assert (
        kind not in CHECKED or frames(one for one in heard if isinstance(one, ParsedTelegram)) == []
    )
    assert frames(read(protocol, stick.output(frame(1), -60))) == [frame(1)]


def test_a_telegram_that_a_nanocul_cut_short_is_counted_as_damaged():
    protocol, stick = set_up("cul", stick=sticks.Cul(longest=30))
    assert [one.content for one in read(protocol, stick.output(frame(1), -60))] == [Content.BAD_CRC]


def test_data_that_looks_like_a_header_makes_no_frame_of_its_own():
    protocol, stick = set_up("rc1180")
    sent = frame(1)[:16] + b"\x0f" + frame(1)[1:4] + frame(1)[20:]
    assert frames(read(protocol, stick.output(sent, -60))) == [sent]
    assert frames(read(protocol, stick.output(sent, -60) + bytes(9))) == []


@pytest.mark.parametrize("kind", PROTOCOLS)
def test_a_stick_that_is_already_streaming_is_heard_before_it_answers(kind):
    _, stick = set_up(kind)
    protocol = PROTOCOLS[kind]()
    next(protocol.set_up("T"))
    assert read(protocol, stick.output(frame(1), -31)) == [
        ParsedTelegram(frame(1), -31)
    ]  # 3E is also ">"


def test_without_its_settings_a_telegram_shows_that_no_rssi_is_appended():
    annex_n = bytes.fromhex(
        "2E4493157856341233037A2A0020255923C95AAA26D1B2E7493B013EC4A6F6D3529B520EDFF0EA6DEFC99D6D69EBF3"
    )
    short = bytes.fromhex("1444AE4C4455223368077A55000000041389E20100")
    assert read(PROTOCOLS["rc1180"](), annex_n + short) == [
        ParsedTelegram(annex_n),
        ParsedTelegram(short),
    ]


def test_an_rc1180_that_stops_answering_is_not_left_in_its_menu():
    protocol = PROTOCOLS["rc1180"]()
    dialogue = protocol.set_up("T")
    next(dialogue)
    assert list(protocol.abandon_set_up()) == []
    dialogue.send(b"")
    assert [request.data for request in protocol.abandon_set_up()] == [b"X"]


@pytest.mark.parametrize(("mode", "heard"), [("C+T", "T"), ("T", "T"), ("S", "S")])
def test_an_rc1180_of_2008_gets_the_channel_and_data_rate_of_its_mode(mode, heard):
    protocol, stick = set_up("rc1180", mode, stick=sticks.Rc1180(is_mbus3=False))
    assert (stick.mode, frames(read(protocol, stick.output(frame(1), -60)))) == (heard, [frame(1)])
    writes = stick.flash_writes
    set_up("rc1180", mode, stick=stick)
    assert stick.flash_writes == writes


def test_an_rc1180_of_2008_refuses_mode_c_and_leaves_its_menu():
    stick = sticks.Rc1180(is_mbus3=False)
    with pytest.raises(LinkError, match="no mode C"):
        set_up("rc1180", "C", stick=stick)
    assert stick.ready
