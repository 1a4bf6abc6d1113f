"""Fuzzes the parsers of lines, messages and uploads. It needs `pip install atheris`; not in CI.

python -m tests.fuzz.fuzz_feeds -max_total_time=120 -timeout=5
"""

import gzip
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo

import atheris
import orjson

with atheris.instrument_imports(include=["ingest"]):
    from ingest.formats.lines import parse_message
    from ingest.formats.uploads import parse_upload
    from ingest.wmbus.decode_output import answer_line

from core.errors import InputError
from tests.ingest.wmbus.frames import METER, TOTAL, decoder, format_a, id_first, plain, wired

ZONE = ZoneInfo("Europe/Rome")
FRAME, WIRED = plain(TOTAL).hex(), wired("72", id_first(METER), "01 00 0000", TOTAL).hex()
TIME = "2025-10-26 02:30:00"  # in the hour that the clock repeats
SEEDS = (
    f"{TIME} {FRAME}\n1760000000.5;{FRAME}\n[2025-10-26T02:10:00+01:00] {FRAME}",
    f"T1;1;1;{TIME}.000;-72;162;71234567;0x{FRAME}",
    f"(wmbusmeters) logging started {TIME}\ntelegram=|{FRAME[:30]}_{FRAME[30:]}|+28",
    f"b{format_a(plain(TOTAL)).hex()}8040",
    f"0012;71234567;{TIME};00;{WIRED[8:-4]}",
    f'{{"time":"{TIME}","receiver":"a","rssi":-70.5,"frame":"{FRAME}","content":"frame"}}',
    f'{{"time":"{TIME}","model":"Wireless-MBus","C":68,"data":"{FRAME}"}}',
    f'{{"i":"1","d":{{"batch":[{{"telegram":"{FRAME}","timestamp":1760000000,"rssi":-9}}]}}}}',
    f'{{"media":"water","id":"71234567","total_m3":1.5e1,"status":"DRY","timestamp":"{TIME}Z"}}',
    f'<?xml version="1.0" encoding="UTF-8"?><HC2XML><MEM><T0001><MBTIME>1E023A3A</MBTIME>'
    f"<MBTEL>{WIRED}</MBTEL></T0001></MEM></HC2XML>",
)
DECODER = decoder(any_medium=True)


def one_input(data):
    parse_message(data, "receiver", 1_760_000_000, ZONE)
    with suppress(InputError):
        parse_upload("upload", data, "receiver", ZONE)
    for line in data.decode(errors="replace").split("\n"):
        orjson.dumps(answer_line(line, DECODER))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        others = gzip.compress(SEEDS[0].encode()), SEEDS[0].encode("utf-16")
        for number, data in enumerate([*(seed.encode() for seed in SEEDS), *others]):
            Path(corpus, str(number)).write_bytes(data)
        atheris.Setup([*sys.argv, corpus], one_input)
        atheris.Fuzz()
