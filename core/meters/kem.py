"""Kamstrup's KEM key files: encrypted XML, alone or in a zip archive.

The layout follows one other program's reader. No specification or real file was available.
"""

import base64
import binascii
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from core.errors import InputError
from core.messages import N_
from core.tabular.text import codec

MAX_KEM_BYTES = 32 * 1024 * 1024  # also when unpacked
MAX_KEM_TAGS = 1_500_000

_SUFFIXES = (".kem", ".kem2")
_BLOCK_BYTES = 16
_HEAD_BYTES = 4096
# The list, its entries, and their id and key, in the two known layouts.
_LAYOUTS = (
    ("MetersInOrder", "Meter", "SerialNo", "DEK"),
    ("Devices", "Device", "SerialNumber", "Value"),
)
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    ValueError,
)


def is_kem(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                return any(name.lower().endswith(_SUFFIXES) for name in archive.namelist())
    except (OSError, *_ZIP_ERRORS):
        return False
    text = head.decode(codec(head)[0], "replace")
    return text.lstrip().startswith("<") and "CipherValue" in text


def kem_entries(path: Path, passwords: Iterable[str]) -> list[tuple[str, str]]:
    """Each meter's id and key as text. The passwords are tried in turn, and never shown."""
    try:
        documents = list(map(_cipher_text, _documents(path)))
        tried = list(passwords)
        if not tried:
            raise ValueError(
                N_(
                    "this Kamstrup key file needs its password: give it with the upload, as "
                    "--key-password to `decode`, or as key_passwords in the site file"
                )
            )
        return [entry for one in documents for entry in _entries(_decrypted(one, tried))]
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _documents(path: Path) -> Iterator[bytes]:
    too_large = ValueError(f"it is larger than {MAX_KEM_BYTES >> 20} MiB")
    if path.stat().st_size > MAX_KEM_BYTES:
        raise too_large
    if not zipfile.is_zipfile(path):
        yield path.read_bytes()
        return
    left = MAX_KEM_BYTES
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.lower().endswith(_SUFFIXES):
                content = _unpacked(archive, member, left + 1)
                if (left := left - len(content)) < 0:
                    raise too_large
                yield content


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most_bytes: int) -> bytes:
    # With the other methods, Python cannot limit how much one read unpacks.
    if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        try:
            with archive.open(member) as file:
                return file.read(most_bytes)
        except (OSError, *_ZIP_ERRORS):
            pass
    raise ValueError("the archive is damaged, locked or packed in an unusual way; unpack it first")


def _parsed(document: bytes) -> Element:
    from defusedxml.ElementTree import fromstring

    if document.count(b"<") > MAX_KEM_TAGS:
        raise ValueError(f"it has more than {MAX_KEM_TAGS:,} XML tags")
    try:
        root: Element = fromstring(document.strip(b" \t\r\n"), forbid_dtd=True)
    except (ParseError, ValueError, LookupError):
        raise ValueError("its XML is damaged, or has a document type declaration") from None
    return root


def _cipher_text(document: bytes) -> bytes:
    try:
        blocks = base64.b64decode(_text(_parsed(document), "CipherValue").encode())
    except binascii.Error:
        blocks = b""
    if not blocks or len(blocks) % _BLOCK_BYTES:
        raise ValueError("its encrypted part is missing or cut short")
    return blocks


def _decrypted(blocks: bytes, passwords: list[str]) -> Element:
    """AES-128-CBC. The password, padded with zeros, is both the key and the IV."""
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    for password in passwords:
        key = password.encode(errors="surrogateescape").ljust(_BLOCK_BYTES, b"\0")
        if len(key) == _BLOCK_BYTES:
            plain = Cipher(algorithms.AES(key), modes.CBC(key)).decryptor().update(blocks)
            if any(f"{layout[0]}".encode() in plain for layout in _LAYOUTS):
                return _parsed(plain[: plain.rfind(b">") + 1])
    raise ValueError(N_("the password is wrong, or the file's layout is not known"))


def _entries(root: Element) -> list[tuple[str, str]]:
    for name, entry, id_name, key_name in _LAYOUTS:
        listing = root if root.tag.rpartition("}")[2] == name else root.find(f".//{{*}}{name}")
        if listing is not None and (meters := listing.findall(f"{{*}}{entry}")):
            return [(_text(meter, id_name), _text(meter, key_name)) for meter in meters]
    raise ValueError("it lists no meters")


def _text(element: Element, name: str) -> str:
    return element.findtext(f".//{{*}}{name}", "").strip()
