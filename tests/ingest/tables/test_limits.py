"""Small files that once took minutes or gigabytes, and what fuzzing found."""

import gzip

import pytest
import xlsxwriter

from core.errors import InputError
from ingest.pipeline.telegram_files import read_receptions
from tests.ingest.tables.shapes import ZONE, read
from tests.support.sheets import written

GOOD = "time,A (m3/h)\n2024-01-01 00:00,1\n"


@pytest.mark.parametrize("stray", ["x", None])
def test_a_cell_far_down_a_worksheet(tmp_path, stray):
    with xlsxwriter.Workbook(path := tmp_path / "stray.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "A (m3/h)"])
        sheet.write_row(1, 0, ["2024-01-01 00:00", 1])
        sheet.write("S1048576" if stray else "XFD1048576", stray, book.add_format({"bold": True}))
    if stray:
        with pytest.raises(InputError, match="row 1,048,576 and column 19; delete the stray"):
            read(path)
    else:
        assert len(read(path)[0].flows) == 1


@pytest.mark.parametrize("filler", ["a ", "(", "1", "_", "a"])
def test_a_huge_title(tmp_path, filler):
    title = "x" + filler * (120_000 // len(filler)) + "x"
    with pytest.raises(InputError, match="is no name for a district"):
        read(written(tmp_path, GOOD.replace("A (m3/h)", title)), unit="L/s")


def test_packed_empty_lines(tmp_path):
    path = tmp_path / "blank.gz"
    path.write_bytes(gzip.compress(GOOD.encode() + b"\n" * 3_000_000))
    with pytest.raises(InputError, match="lines are empty"):
        read(path)
    path.write_bytes(gzip.compress(b"\n" * 3_000_000))
    with pytest.raises(InputError, match="lines are empty"):
        list(read_receptions(path, ZONE, lambda *_: None, []))
