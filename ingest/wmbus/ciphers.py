"""The ciphers of EN 13757-4 and -7, with their key schedules kept between telegrams."""

from collections.abc import Callable
from functools import lru_cache

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

AES_BYTES = 16
DES_BYTES = 8
MAX_KEY_SCHEDULES = 131_072

_ZERO_IV = modes.CBC(bytes(AES_BYTES))


class Ciphers:
    """OpenSSL contexts hold state, so each decoder has its own."""

    def __init__(self) -> None:
        self._cbc = lru_cache(MAX_KEY_SCHEDULES)(_cbc_decryptor)
        self._cmac = lru_cache(MAX_KEY_SCHEDULES)(_new_cmac)
        self._ecb = lru_cache(MAX_KEY_SCHEDULES)(_ecb_encryptor)

    def aes_cbc(self, key: bytes, iv: bytes, blocks: bytes) -> bytes:
        # CBC chains from the block before, so feeding the IV as a block restarts a kept context.
        return self._cbc(key)(iv + blocks)[AES_BYTES:]

    def derive(self, key: bytes, seed: bytes) -> bytes:
        mac = self._cmac(key).copy()
        mac.update(seed)
        return mac.finalize()

    def aes_ctr(self, key: bytes, nonce: bytes, data: bytes) -> bytes:
        """`nonce` has 15 bytes; the 16th counts the blocks."""
        count = (len(data) + AES_BYTES - 1) // AES_BYTES
        return xor(data, self._ecb(key)(b"".join([nonce + bytes([n]) for n in range(count)])))


def _cbc_decryptor(key: bytes) -> Callable[[bytes], bytes]:
    return Cipher(algorithms.AES(key), _ZERO_IV).decryptor().update


def _ecb_encryptor(key: bytes) -> Callable[[bytes], bytes]:
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update


def _new_cmac(key: bytes) -> CMAC:
    return CMAC(algorithms.AES(key))


def aes_cbc_once(key: bytes, blocks: bytes) -> bytes:
    """Decrypt with a zero IV, for a derived key that is used only once."""
    return _cbc_decryptor(key)(blocks)


def des_cbc(key: bytes, blocks: bytes) -> bytes:
    """Decrypt with a zero IV. Triple DES with the same key three times is single DES."""
    return Cipher(TripleDES(key * 3), modes.CBC(bytes(DES_BYTES))).decryptor().update(blocks)


def aes_cmac(key: bytes, data: bytes) -> bytes:
    mac = _new_cmac(key)
    mac.update(data)
    return mac.finalize()


def xor(data: bytes, stream: bytes) -> bytes:
    size = len(data)
    return (int.from_bytes(data) ^ int.from_bytes(stream[:size])).to_bytes(size)
