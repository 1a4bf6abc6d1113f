"""SQL on results stands in the store, apart from that of core/storage."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("analytics", "api", "core", "ingest", "nightflow", "simulators")
SQL_ON_RESULTS = re.compile(
    r"\b(FROM|INTO|UPDATE|JOIN) (alarms|alarm_history|balances|districts|expected|nights"
    r"|night_baselines|planned_work|repairs|trends|watches)\b"
)


def test_only_the_store_has_sql_on_results():
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    with_sql = {path for path in files if SQL_ON_RESULTS.search(path.read_text("utf-8"))}
    assert {path.parent for path in with_sql} == {ROOT / "analytics/store", ROOT / "core/storage"}
