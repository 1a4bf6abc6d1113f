"""A site's energy diagnosis, in the console's audit page and in the monthly report."""

import pytest

from api.reports.archive import draft
from tests.support.console import Console
from tests.support.energy import ENERGY_TABLE
from tests.support.stored_results import at, store_days

SETTINGS = 'timezone = "Europe/Rome"\nlanguage = "{}"\n[audit.energy]\ntable = "energy.csv"\n'


@pytest.mark.parametrize(
    ("language", "texts"),
    [
        ("en", ["Energy diagnosis, 1 Jan – 31 Dec 2019", "26.6%", "43,600"]),
        ("it", ["Diagnosi energetica", "26,6%", "43.600"]),
    ],
)
def test_the_audit_page_and_the_report_show_it(tmp_path, language, texts):
    (tmp_path / "site.toml").write_text(SETTINGS.format(language))
    (tmp_path / "energy.csv").write_text(ENERGY_TABLE)
    with Console(tmp_path) as console:
        store_days(console.state, "A", "2020-09-01", [2.0] * 30, use=3)
        page = console.token("viewer").get("/audit").text
        report = draft(console.site, console.state, "2020-09", language, at("2020-10-05"))
    for text in texts:
        assert text in page
        assert text in report["html"].decode()
