"""Stored sentences keep their meaning and their Italian when the English is reworded."""

import json
import sqlite3
from pathlib import Path
from string import Formatter
from zoneinfo import ZoneInfo

from core import stored_messages
from core.i18n import Translator
from core.storage import database

MIGRATIONS = sorted((Path(database.__file__).parent / "migrations" / "state").glob("*.sql"))


def placeholders(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def test_a_released_sentence_becomes_its_code(tmp_path):
    with sqlite3.connect(tmp_path / "state.db") as old:
        for script in MIGRATIONS[:7]:
            old.executescript(script.read_text(encoding="utf-8"))
        old.execute("PRAGMA user_version = 7")
        sentence = (
            "The inlet meter counts in steps of {step:.1f} m³, too coarse for this night flow."
        )
        reasons = [json.dumps({"template": sentence, "values": {"step": 1.5}}), None]
        old.executemany(
            "INSERT INTO nights (district, date, reason) VALUES ('A', ?, ?)",
            zip(("2020-01-01", "2020-01-02"), reasons, strict=True),
        )
    with database.open_state(tmp_path) as state:
        (coarse,), (usable,) = state.rows("SELECT reason FROM nights ORDER BY date")
    assert json.loads(coarse) == {"code": "night_register_coarse", "values": {"step": 1.5}}
    assert usable is None
    assert "1,5 m³" in Translator("it", ZoneInfo("UTC")).say(stored_messages.from_json(coarse))


def test_every_released_code_is_worded_from_the_values_that_its_rows_hold():
    script = MIGRATIONS[7].read_text(encoding="utf-8").partition("UPDATE")[0]
    connection = sqlite3.connect(":memory:")
    connection.executescript(script)
    released = connection.execute("SELECT code, template FROM message_codes").fetchall()
    assert len(released) == 30
    for code, template in released:
        assert placeholders(stored_messages.TEMPLATES[code]) <= placeholders(template), code
