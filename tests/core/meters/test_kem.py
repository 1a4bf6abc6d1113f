"""Kamstrup key files, built from the description of their format. None is a real one."""

import base64
import json
import zipfile

import pytest

from core.errors import InputError
from core.meters import kem
from core.meters.key_file import read_keys
from core.meters.list_file import load_meters
from core.site import load_site
from tests.ingest.wmbus.frames import ID, KEY, OTHER_KEY, TOTAL, cbc, mode_5, radio
from tests.support.command import nightflow

PASSWORD = "Città7"
ORDER = f"""﻿<?xml version="1.0" encoding="utf-8"?>
<MetersInOrder orderid="1">
  <Meter><SerialNo>{ID}</SerialNo><EncKeys><DEK>{KEY.hex()}</DEK></EncKeys></Meter>
  <Meter><SerialNo>5</SerialNo><DEK>{OTHER_KEY.hex().upper()}</DEK><VendorId>KAM</VendorId></Meter>
  <Meter><SerialNo>6</SerialNo></Meter>
</MetersInOrder>"""
DEVICES = f"""<Delivery xmlns="urn:example"><Devices>
  <Device><Id><SerialNumber>{ID}</SerialNumber></Id>
    <Keys><Key><Value>{KEY.hex()}</Value></Key><Key><Value>{"0" * 32}</Value></Key></Keys></Device>
  <Device><SerialNumber>00000005</SerialNumber><Value>{OTHER_KEY.hex()}</Value></Device>
</Devices></Delivery>"""


def written(folder, plain=ORDER, member=None, pad=lambda size: bytes([size]) * size):
    key, content = PASSWORD.encode().ljust(16, b"\0"), plain.encode()
    value = base64.encodebytes(cbc(key, key, content + pad(16 - len(content) % 16))).decode()
    text = (
        '<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#">'
        f"<CipherData><CipherValue>{value}</CipherValue></CipherData></EncryptedData>"
    )
    path = folder / "delivery"
    if member is None:
        path.write_text(text)
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("readme.txt", "Not a key file.")
            archive.writestr(member, text)
    return path


@pytest.mark.parametrize("plain", [ORDER, DEVICES], ids=["order", "devices"])
@pytest.mark.parametrize("member", [None, "a.kem", "keys/B.KEM2"])
def test_both_layouts_give_their_keys(tmp_path, plain, member):
    path = written(tmp_path, plain, member)
    assert read_keys(path, ["another", PASSWORD]) == {ID: KEY, "00000005": OTHER_KEY}


def test_zeros_may_pad_the_text(tmp_path):
    assert read_keys(written(tmp_path, pad=bytes), [PASSWORD])[ID] == KEY


@pytest.mark.parametrize(
    ("plain", "passwords", "cause"),
    [
        (ORDER, [], "needs its password"),
        (ORDER, ["secret", "secret" * 9], "password is wrong"),
        ("<MetersInOrder/>", [PASSWORD], "lists no meters"),
        (ORDER.replace(KEY.hex(), "1234"), [PASSWORD], f"entry 1: meter .{ID}.: the key has 4"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><Devices>&b;</Devices>', [PASSWORD], "document type"),
    ],
    ids=range(5),
)
def test_a_refusal_names_its_cause_and_no_secret(tmp_path, plain, passwords, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_keys(written(tmp_path, plain), passwords)
    assert not any(one in str(caught.value) for one in (*passwords, OTHER_KEY.hex().upper()))


@pytest.mark.parametrize("member", [None, "a.kem"])
def test_size_is_limited_also_when_unpacked(tmp_path, monkeypatch, member):
    monkeypatch.setattr(kem, "MAX_KEM_BYTES", 5000)
    with pytest.raises(InputError, match="larger than"):
        read_keys(written(tmp_path, ORDER + " " * 9000, member), [PASSWORD])


@pytest.mark.parametrize("member", [None, "a.kem"])
def test_a_damaged_file_is_refused_without_a_traceback(tmp_path, member):
    path = written(tmp_path, member=member)
    whole = path.read_bytes()
    for at in range(0, len(whole), 7):
        for content in (whole[:at], whole[:at] + b"\xff" + whole[at + 1 :]):
            path.write_bytes(content)
            try:
                assert read_keys(path, [PASSWORD])[ID] == KEY
            except InputError as error:
                assert str(error).startswith(str(path))


def test_the_site_and_decode_take_the_password(tmp_path, monkeypatch):
    path = written(tmp_path, member="a.kem")
    (tmp_path / "meters.csv").write_text(f"meter_id,district,role\n{ID},A,inlet\n")
    settings = 'meters = "meters.csv"\nkeys = ["delivery"]\nkey_passwords = ["${KEM}"]'
    (tmp_path / "site.toml").write_text(f'timezone = "UTC"\n{settings}')
    monkeypatch.setenv("KEM", PASSWORD)
    assert load_meters(load_site(tmp_path)).key(ID) == KEY
    words = "decode", "-", "--keys", path, "--key-password", PASSWORD
    answer = json.loads(nightflow(*words, input=radio(mode_5(TOTAL)).hex()).stdout)
    assert answer["volume_m3"] == 123.456
