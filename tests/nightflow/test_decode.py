import gzip
import json
import subprocess

import pytest

from tests.ingest.wmbus.frames import ID, KEY, TOTAL, address, format_a, mode_5, plain, radio
from tests.support import telegram_site
from tests.support.command import nightflow, running

ENCRYPTED = radio(mode_5(TOTAL, "023B 2C01", "426C 3F3C 4413 E8030000", status=4)).hex().upper()
PLAIN = plain(TOTAL).hex()


@pytest.fixture
def keys(tmp_path):
    path = tmp_path / "keys.csv"
    path.write_text(f"meter_id,key\n{ID},{KEY.hex()}\n")
    return path


def answers(*words, **options):
    return [json.loads(line) for line in nightflow("decode", *words, **options).stdout.splitlines()]


def test_one_json_line_for_each_line_whatever_it_holds(keys):
    lines = {
        ENCRYPTED: "ok",
        "": "empty",
        "# a comment": "empty",
        f"T1;1;1;2026-01-15 08:30:00.00Z;-72;;;0x{ENCRYPTED};0x{PLAIN}": "ok",
        f"T1;0;1;2026-01-15 08:30:00.000;127;162;{ID};0x{ENCRYPTED}": "bad_crc",
        f"telegram=|{PLAIN[:30]}_{PLAIN[30:]}|+28": "ok",
        f"telegram=|{PLAIN[:30]}#{PLAIN[30:]}|+29": "ok",
        "b" + format_a(plain(TOTAL)).hex().upper(): "ok",
        json.dumps({"media": "water", "id": ID, "total_m3": 123.456}): "ok",
        "no telegram": "unreadable",
        "x" * 300_000: "unreadable",
        ENCRYPTED[:-2]: "bad_length",
    }
    found = answers("-", "--keys", keys, input="\n".join(lines))
    assert [answer["status"] for answer in found] == list(lines.values())
    assert {answer["volume_m3"] for answer in found if answer["status"] == "ok"} == {123.456}
    assert found[0] == {
        "id": ID,
        "manufacturer": "ABC",
        "medium": "water",
        "status": "ok",
        "volume_m3": 123.456,
        "resolution_m3": 0.001,
        "flow_m3h": 0.3,
        "alarms": ["low_battery"],
        "past": [{"date": "2025-12-31", "volume_m3": 1}],
    }
    assert (found[3]["rssi_dbm"], found[3]["more"][0]["volume_m3"]) == (-72, 123.456)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.replace("\n", "\r").encode("utf-8-sig")),
    ],
    ids=["UTF-16 from Windows", "gzip"],
)
def test_files_as_people_save_them(tmp_path, save):
    (tmp_path / "log").write_bytes(save(f"{PLAIN}\n" * 3000))
    assert [answer["volume_m3"] for answer in answers(tmp_path / "log")] == [123.456] * 3000


def test_a_live_pipe_is_answered_line_by_line():
    with running(
        "decode", "-", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        for _ in range(2):
            print(PLAIN, file=process.stdin, flush=True)
            assert json.loads(process.stdout.readline())["volume_m3"] == 123.456


def test_explain_shows_the_bytes_the_verdict_and_never_the_key(keys):
    other = address(meter_id="00000002")
    gas = plain(TOTAL, sender=address(meter_id="00000003", medium=3)).hex()
    lines = [ENCRYPTED, radio(mode_5(TOTAL, sender=other), sender=other).hex(), PLAIN, gas]
    text = nightflow("decode", "-", "--keys", keys, "--explain", input="\n".join(lines)).stdout
    read, locked, unprotected, not_water = (
        " ".join(part.split()) for part in text.split("\n\n")[:4]
    )
    assert f"4 67 45 23 71 id {ID}" in read
    assert "13 20 05 security mode 5, 32 bytes encrypted" in read
    assert "17 04 13 40 E2 01 00 volume: 123.456 m³" in read
    assert "Result: no_key" in locked
    assert "live, it would be refused" in unprotected
    assert "never enters a balance" in not_water
    assert KEY.hex() not in text.lower().replace(" ", "")


def test_a_missing_or_broken_file_is_one_message(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(PLAIN.encode())[:-9])
    for name, cause in [("absent", "No such file"), ("cut.gz", "gzip data is damaged")]:
        done = nightflow("decode", tmp_path / name, check=False)
        assert (done.returncode, name in done.stderr, cause in done.stderr) == (1, True, True)


def test_an_izar_upload_gives_a_line_for_each_record(public_data):
    found = answers(public_data / "izar-center.xml")
    assert len(found) == 25
    assert {one["id"]: one["volume_m3"] for one in found}["90000001"] == 295.164


def test_a_meters_stored_telegrams_are_decoded_with_the_sites_keys(tmp_path):
    site = telegram_site.write_site(tmp_path / "site")
    (tmp_path / "log").write_text("\n".join(telegram_site.hourly_lines(range(4))))
    nightflow("import", tmp_path / "log", "--site", site)
    found = answers("--meter", "70000001", "--last", 2, "--site", site)
    assert [one["volume_m3"] for one in found] == [2, 3]
    assert found[1]["frame"] == telegram_site.TRANSMITTERS[0].frame(3000, 3).hex().upper()
    explained = nightflow("decode", "--meter", "70000001", "--site", site, "--explain").stdout
    assert explained.count("Result: ok") == 3


@pytest.mark.parametrize("command", ["decode", "import"])
@pytest.mark.parametrize("line", [b"\n", b" \t \r\n", b"# note\n"])
def test_a_file_of_blank_lines_is_refused_early(tmp_path, command, line):
    site, path = telegram_site.write_site(tmp_path / "site"), tmp_path / "blank.gz"
    path.write_bytes(
        gzip.compress(telegram_site.hourly_lines([0])[0].encode() + b"\n" + line * 10**6)
    )
    done = nightflow(command, path, "--site", site, check=False)
    assert done.returncode and "lines are empty or comments" in done.stderr
