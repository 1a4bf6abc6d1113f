"""Build the frames that meters send. It shares no code with the decoder, and so checks it.

Frames are plain: L, C, manufacturer, address, CI and data, without link CRCs.
Sources: EN 13757-3 and -4, and OMS volume 2 for security modes 5 and 7.
"""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property, lru_cache

from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

WATER = 0x07

_SEND_NO_REPLY = b"\x44"
_FILL = b"\x2f"
_BLOCK = 16
_CBC_FROM_ZERO = modes.CBC(bytes(_BLOCK))
_PRIOS_KEY = 0xDFD109E8  # Diehl's two default keys, folded to 32 bits
_REAL_DATA_KEY = 0xB71F0AE8


class Format(StrEnum):
    MODE_5 = "mode 5"
    MODE_7 = "mode 7"
    PRIOS = "PRIOS"
    REAL_DATA = "real data"


_PRIOS, _REAL_DATA, _MODE_7 = Format.PRIOS, Format.REAL_DATA, Format.MODE_7  # quicker to reach


@dataclass(frozen=True)
class Transmitter:
    """A meter's radio module."""

    meter_id: str
    format: Format
    key: bytes = b""  # for the two OMS modes
    manufacturer: str = "DME"
    version: int = 0x76
    medium: int = WATER

    def frame(self, volume_l: int, count: int, flow_lh: int | None = None) -> bytes:
        """The module's `count`-th telegram."""
        if self.format is _PRIOS:
            return self.prios(volume_l)
        records = b"\x04\x13" + volume_l.to_bytes(4, "little")
        if flow_lh is not None:
            records += b"\x03\x3b" + flow_lh.to_bytes(3, "little", signed=True)
        records += b"\x02\xfd\x17\x00\x00"  # no error flags
        if self.format is _REAL_DATA:
            return self.real_data(records, count % 256)
        if self.format is _MODE_7:
            return self.mode_7(records, count % 256, count)
        return self.mode_5(records, count % 256)

    def mode_5(self, records: bytes, access: int, options: int = 0) -> bytes:
        """AES-128-CBC; the address and the access number make the initial vector."""
        plain = _padded(records)
        header = bytes((0x7A, access, 0, len(plain), options | 5))
        chain = int.from_bytes(self._address + bytes((access,)) * 8)
        return _with_length(_SEND_NO_REPLY + self._address + header + _cbc(self._aes, chain, plain))

    def mode_7(self, records: bytes, access: int, counter: int) -> bytes:
        """AES-128-CBC and a MAC, under keys derived from the message counter."""
        count = counter.to_bytes(4, "little")
        seed = count + self._id + b"\x07" * 7
        cipher_key, mac_key = self._derived_key(b"\x00" + seed), self._derived_key(b"\x01" + seed)
        plain = _padded(records)
        aes = Cipher(algorithms.AES(cipher_key), _CBC_FROM_ZERO).encryptor()
        transport = bytes((0x7A, access, 0, len(plain), 7, 0x10)) + aes.update(plain)
        control = b"\x25" + count
        link_extension = bytes((0x8C, 0x20, access))
        authentication = b"\x90\x0f\x00\x2c" + control + _cmac(mac_key, control + transport)[:8]
        return _with_length(
            _SEND_NO_REPLY + self._address + link_extension + authentication + transport
        )

    def prios(
        self,
        volume_l: int,
        billed: tuple[int, date] | None = None,
        status: bytes = b"\xa2\x01\x18\x00",  # CI; every 8 s; 12 years of battery; no alarm
    ) -> bytes:
        data = b"\x4b" + volume_l.to_bytes(4, "little")
        if billed is not None:
            data += billed[0].to_bytes(4, "little") + _type_g(billed[1])
        return self._scrambled(status + b"\x13", data, _PRIOS_KEY)

    def real_data(self, records: bytes, access: int) -> bytes:
        header = bytes((0x7A, access, 0, 0, sum(records) & 0xEF | 0x10))
        return self._scrambled(header, records, _REAL_DATA_KEY)

    def _derived_key(self, seed: bytes) -> bytes:
        mac = self._keyed_cmac.copy()
        mac.update(seed)
        return mac.finalize()

    def _scrambled(self, header: bytes, data: bytes, key: int) -> bytes:
        # Diehl's own formats put version and medium before the id.
        head = self._maker + bytes((self.version, self.medium)) + self._id + header
        for start in (0, 4, 8):
            key ^= int.from_bytes(head[start : start + 4])
        masked = int.from_bytes(data) ^ _key_stream(key, len(data))
        return _with_length(_SEND_NO_REPLY + head + masked.to_bytes(len(data)))

    @cached_property
    def _id(self) -> bytes:
        return bytes.fromhex(self.meter_id)[::-1]

    @cached_property
    def _maker(self) -> bytes:
        first, second, third = (ord(letter) - 64 for letter in self.manufacturer)
        return (first << 10 | second << 5 | third).to_bytes(2, "little")

    @cached_property
    def _address(self) -> bytes:
        return self._maker + self._id + bytes((self.version, self.medium))

    @cached_property
    def _keyed_cmac(self) -> CMAC:
        return CMAC(algorithms.AES(self.key))

    @cached_property
    def _aes(self) -> CipherContext:
        """One block at a time: setting up a cipher per telegram would cost more than using it."""
        return Cipher(algorithms.AES(self.key), modes.ECB()).encryptor()


def _with_length(body: bytes) -> bytes:
    return bytes((len(body),)) + body


def _padded(records: bytes) -> bytes:
    plain = _FILL * 2 + records
    return plain + _FILL * (-len(plain) % _BLOCK)


def _cbc(aes: CipherContext, chain: int, plain: bytes) -> bytes:
    first = aes.update((int.from_bytes(plain[:_BLOCK]) ^ chain).to_bytes(_BLOCK))
    return first + _cbc(aes, int.from_bytes(first), rest) if (rest := plain[_BLOCK:]) else first


def _cmac(key: bytes, message: bytes) -> bytes:
    mac = CMAC(algorithms.AES(key))
    mac.update(message)
    return mac.finalize()


def _type_g(day: date) -> bytes:
    year = day.year - 2000
    return bytes((day.day | (year & 7) << 5, day.month | (year >> 3) << 4))


@lru_cache(maxsize=4096)
def _key_stream(state: int, size: int) -> int:
    """The bits that Diehl's shift register, tapped at 1, 2, 11 and 31, pushes in."""
    for _ in range(8 * size):
        state = state << 1 | (state & 0x80000806).bit_count() & 1
    return state & ((1 << 8 * size) - 1)
