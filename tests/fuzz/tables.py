"""Fuzz the table reader: any file gives a result or an InputError, within seconds.

    pip install atheris
    python -m tests.fuzz.tables -max_total_time=120 -timeout=20

It is not part of CI. Keep what it finds in tests/ingest/tables/test_limits.py.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from zoneinfo import ZoneInfo

import atheris
import numpy as np

with atheris.instrument_imports(include=["ingest.tables", "core.tabular"]):
    from core.errors import InputError
    from ingest.tables.options import TableOptions
    from ingest.tables.reader import is_table, read_table

ZONE = ZoneInfo("Europe/Rome")
OPTIONS = (
    TableOptions(),
    TableOptions(unit="L/s", date_order="dmy"),
    TableOptions(unit="m3", time_marks="end", decimal="comma"),
    TableOptions(unit="m3", volumes="register", clock="UTC"),
)
SEEDS = (
    ("time,A (L/s),P1 (bar),Status", "2021-10-31 0{0}:00,1.{0},3,Good"),
    ("Xq;Datum;Stunde;Wert;Einheit", "a{1};28.03.2021;{0};1,{0};m3/h"),
    ("Date,00:00,01:00,02:00,03:00,Total", "1{0}/05/2024,1,2,3,{0},9"),
    ("Time,A (m3),Time,B (m3/h)", "1-mrt-24 {0}:00,1{0},2024-01-01 {0}:00,2"),
    ("Year,Month,Day,Hour,Q min,Q mean,Q max", "2024,5,1,{0},1,2,3"),
    ("meter_id,time,volume_m3,unit", "{1},2021-10-31 02:{0}0,1{0},L"),
    ("Time,2024-05-13,2024-05-14", "0{0}:00,1,2"),
    ("", "731,15/4/2024,{0}:00:00,1.4{1},V"),
)


def read(path, data):
    path.write_bytes(data[1:])
    try:
        is_table(path)
        for batch in read_table(path, ZONE, OPTIONS[sum(data[:1]) % len(OPTIONS)]):
            if flows := batch.series:
                assert (flows.duration_s > 0).all()
                assert np.isfinite(flows.flow_m3h).all()
                assert (np.diff(flows.start_s) > 0).all()
    except InputError:
        pass


def main():
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder:
        (corpus := Path(folder, "corpus")).mkdir()
        for number, (header, row) in enumerate(SEEDS):
            text = "\n".join([header, *(row.format(at, at % 2) for at in range(6))])
            for choice in range(len(OPTIONS)):
                (corpus / f"{number}-{choice}").write_bytes(bytes([choice]) + text.encode())
        atheris.Setup([*sys.argv, str(corpus)], lambda data: read(Path(folder, "t.csv"), data))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
