"""The mistakes that people make while they set a site up are told in their language."""

from string import Formatter
from zoneinfo import ZoneInfo

import pytest

from api.error_words import translated_error
from core.i18n import Translator, catalogue

ITALIAN, ENGLISH = (Translator(language, ZoneInfo("UTC")) for language in ("it", "en"))


@pytest.fixture
def admin(new_console):
    client = new_console.token("administrator")
    client.params = {"lang": "it"}
    return client


def test_wrong_settings(admin):
    for section, values, expected in (
        ("site", {"timezone": "Roma"}, "'Roma' non è un fuso orario"),
        ("night", {"start_hour": 30}, "Dalle ore (start_hour): deve essere al massimo 23"),
        ("night", {"start_hour": 1, "end_hour": 23}, "può durare al massimo 12 ore"),
        ("savings", {"electricity_price": "caro"}, "deve essere un numero"),
        ("contacts", {"mail": "mailtos://u:p@example.org"}, "con {address} al posto del"),
        ("map", {"epsg": 12}, "EPSG:12 non è un sistema di coordinate noto"),
    ):
        answer = admin.patch(f"/api/v1/settings/{section}", json={"values": values})
        assert expected in answer.json()["detail"]
    token = admin.post("/api/v1/tokens", json={"name": "a", "days": 0}).json()["detail"]
    assert token == "body.role: manca un valore\nbody.days: deve essere almeno 1"


def test_a_wrong_key_file(admin):
    files = {"file": ("le chiavi.csv", "meter_id,key\n60000001,1234\n{a}: b,")}
    assert admin.post("/api/v1/key-files", files=files).json()["detail"].splitlines() == [
        "le chiavi.csv, riga 2: contatore '60000001': la chiave ha 4 cifre esadecimali invece di "
        "32 (16 per PRIOS)",
        "le chiavi.csv, riga 3: '{A}: B' non è un id di contatore",
    ]


def test_every_template_is_found_again():
    for template, italian in catalogue("it", "errors").items():
        values = {name: f"'{name}: x'" for _, name, _, _ in Formatter().parse(template) if name}
        error = f"a.csv: {template.format(**values)}"
        assert translated_error(ITALIAN, error) == f"a.csv: {italian.format(**values)}"
        assert translated_error(ENGLISH, error) == error


@pytest.mark.parametrize(
    "error", ["meter '1' has further rows", "", ": " * 249, "a: " * 10**5], ids=len
)
def test_other_errors_stay_whole(error):
    assert translated_error(ITALIAN, error) == error
