"""Meter ids, maker codes and keys, after a spreadsheet has had its way with them."""

import re

from core.messages import N_
from core.tabular.cells import is_blank, shown, tidy

LONGEST_SENSOR_ID = 100
ID_NAMES = (
    *("meterid", "radioid", "radioaddress", "identificationnumber", "secondaryaddress", "meter"),
    *("meternumber", "meterno", "deviceid", "idcontatore", "contatore", "id"),
    *("serialnumber", "serialno", "serial", "matricola"),
)
KEY_NAMES = (
    *("key", "aeskey", "aes128key", "encryptionkey", "dataencryptionkey", "decryptionkey", "dek"),
    *("wmbuskey", "omskey", "radiokey", "masterkey", "keyhex", "aes", "chiave", "chiaveaes"),
)
MAKER_NAMES = ("manufacturer", "manufacturerid", "maker", "costruttore", "produttore")

_ID_DIGITS = 8
_ID = re.compile(r"\w[\w ./-]{0,23}")
_UUID = r"[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}"
_LONG_ID = re.compile(rf"(?:\w[\w.:-]{{0,23}})?{_UUID}|\{{{_UUID}\}}|URN:[\w.:-]{{1,76}}")
_HOLDS_KEY = re.compile(r"(?:[0-9A-F][:.-]?){32}")
_SCIENTIFIC = re.compile(r"\d+[.,]\d+E[+-]?\d+|\d+E[+-]\d+", re.IGNORECASE)
_WITH_DECIMALS = re.compile(r"(\d+)[.,]00?")
_GROUPED = re.compile(r"\d{1,3}([., '])\d{3}(?:\1\d{3})*")
_KEY = re.compile(r"[0-9A-F]{32}|[0-9A-F]{16}")  # AES-128, or Diehl PRIOS
_REMEDY = N_("its digits are lost, so format the column as text and enter it again")


def parse_meter_id(cell: str) -> str:
    """The id in upper case, with the leading zeros that a number format dropped."""
    text = tidy(cell).upper()
    if text.isdigit() and text.isascii() and len(text) <= _ID_DIGITS:
        return text.zfill(_ID_DIGITS)
    if _SCIENTIFIC.fullmatch(text):
        raise ValueError(
            N_("a spreadsheet turned the meter id into the number {number}; {remedy}").format(
                number=shown(text), remedy=_REMEDY
            )
        )
    if whole := _WITH_DECIMALS.fullmatch(text):
        text = whole[1]
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if not text:
        raise ValueError(N_("the meter id is missing"))
    if _LONG_ID.fullmatch(text) and not _HOLDS_KEY.search(re.sub(_UUID, " ", text)):
        return text.strip("{}")
    if not _ID.fullmatch(text):
        raise ValueError(N_("{cell} is not a meter id").format(cell=shown(text)))
    return text.zfill(_ID_DIGITS) if text.isdigit() else text


def parse_maker(cell: str) -> str:
    text = tidy(cell).upper()
    if is_blank(text):
        return ""
    if not re.fullmatch("[A-Z]{3}", text):
        raise ValueError(
            N_("{cell} is not a three-letter code such as DME; it may be left empty").format(
                cell=shown(cell)
            )
        )
    return text


def parse_key(cell: str) -> bytes | None:
    """The key, or None for a meter without. No message repeats any part of the cell."""
    text = tidy(cell).upper()
    if _KEY.fullmatch(text):
        return bytes.fromhex(text)
    if is_blank(text) or text == "NOKEY":
        return None
    if _SCIENTIFIC.fullmatch(text):
        raise ValueError(
            N_("a spreadsheet turned the key into a number like 1.23E+31; {remedy}").format(
                remedy=_REMEDY
            )
        )
    digits = re.sub(r"0X|[\s:'-]", "", text)
    if _KEY.fullmatch(digits):
        return bytes.fromhex(digits)
    if re.fullmatch("[0-9A-F]+", digits):
        raise ValueError(
            N_("the key has {count} hexadecimal digits, not 32 (16 for PRIOS)").format(
                count=len(digits)
            )
        )
    raise ValueError(N_("the key is not hexadecimal"))


def is_sensor_id(text: str) -> bool:
    return 0 < len(text) <= LONGEST_SENSOR_ID and text.isprintable() and text == text.strip()
