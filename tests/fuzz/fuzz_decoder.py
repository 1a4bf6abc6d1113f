"""Fuzzes the decoder and its explanations. It needs `pip install atheris`, and is not run in CI.

python -m tests.fuzz.fuzz_decoder -max_total_time=120 -timeout=5
"""

import sys
import tempfile
from pathlib import Path

import atheris
import orjson

with atheris.instrument_imports(include=["ingest"]):
    from ingest.wmbus.decode_output import answer_for
    from ingest.wmbus.explain import explain_line

from tests.ingest.wmbus.frames import KEY, decoder, format_a, wired
from tests.ingest.wmbus.test_properties import seeds

# The first byte chooses the key, and a form whose length and checksums fit the rest.
FORMS = (bytes, lambda body: bytes([len(body)]) + body, wired)


def one_input(data):
    if not data:
        return
    frame = FORMS[data[0] % len(FORMS)](data[1:250])
    reader = decoder(KEY if data[0] & 0x80 else None, any_medium=bool(data[0] & 0x40))
    telegram = reader.decode(frame, plaintext_allowed=True)
    assert (telegram.volume_m3 is not None) == (telegram.status == "ok")
    orjson.dumps(answer_for(telegram))
    explain_line(frame.hex(), 1, reader)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, frame in enumerate(seeds()):
            forms = b"\x01" + frame[1:], b"\x82" + frame[1:], b"\x00" + format_a(frame)
            for form, data in enumerate([*forms, b"\x02" + frame[10:]]):
                Path(corpus, f"{number}-{form}").write_bytes(data)
        atheris.Setup([*sys.argv, corpus], one_input)
        atheris.Fuzz()
