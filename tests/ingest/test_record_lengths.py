"""Records built with `tuple.__new__` skip the check of their length, and mypy cannot see it."""

from contextlib import closing
from pathlib import Path

import ingest
from core.meters.meter_list import MeterList
from core.records import Reading, Reception
from core.storage.journal import Batch, Journal
from ingest.pipeline.screening import ReceptionFilter
from ingest.wmbus.decoder import Decoder
from ingest.wmbus.telegram import Telegram
from tests.support.intake import KEY, MODE_5, T, listed

RECEPTION = Reception(T, "tower", MODE_5.frame(1234, 1))


def test_a_decoded_telegram_has_every_field():
    telegram = Decoder(lambda *_: KEY).decode(RECEPTION.frame)
    assert (telegram.volume_m3, len(telegram)) == (1.234, len(Telegram._fields))


def test_a_screened_reading_has_every_field():
    meters = MeterList([listed(MODE_5)])
    [reading] = ReceptionFilter(lambda: meters).screen([Batch(1, T, True, [RECEPTION])]).readings
    assert (reading.volume_m3, len(reading)) == (1.234, len(Reading._fields))


def test_a_reception_from_the_journal_has_every_field(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        journal.append([RECEPTION], T)
        [batch] = journal.live_after(0, 1)
    assert [len(reception) for reception in batch.receptions] == [len(Reception._fields)]


def test_no_other_module_builds_records_that_way():
    root = Path(ingest.__file__).parent.parent
    packages = ("analytics", "api", "core", "ingest", "nightflow", "simulators")
    modules = (path for package in packages for path in (root / package).rglob("*.py"))
    found = {path.name for path in modules if b"tuple.__new__" in path.read_bytes()}
    assert found == {"layout.py", "screening.py", "journal.py"}
