"""`decode`. This module loads no pandas."""

from core.errors import InputError
from ingest.wmbus.decoder import Decoder
from ingest.wmbus.telegram import Telegram

_KEY_BYTES = 16


def decode(frame: bytes | str, key: bytes | str | None = None) -> Telegram:
    """Decode one wireless M-Bus telegram, as `nightflow decode` does.

    Parameters
    ----------
    frame : bytes or hex text
        The frame from its length byte on, with or without link CRCs, or a wired long frame.
    key : bytes or hex text, optional
        The meter's AES key: 16 bytes, or 32 hex digits.

    Returns
    -------
    Telegram
        `status` is "ok", or the reason why there is no total, such as "no_key" or "bad_crc".
        `volume_m3` is the register, in m³, or None. `pressure_bar` is the pressure, or None; a
        pressure sensor has the status "pressure". There are also `meter_id`, `manufacturer`,
        `medium`, and the values that `nightflow decode` prints. Read them by name.

    Raises
    ------
    InputError
        If an argument is neither bytes nor hex. A damaged frame raises nothing: see `status`.

    Notes
    -----
    Source: EN 13757-3, -4 and -7, and the OMS specification; docs/meters.md lists the makers'
    own formats. Each call stands alone, so a telegram in several fragments gives no total.
    """
    key_bytes = None if key is None else _as_bytes(key, "key")
    if key_bytes is not None and len(key_bytes) != _KEY_BYTES:
        raise InputError(f"key must have {_KEY_BYTES} bytes (32 hex digits), not {len(key_bytes)}")
    decoder = Decoder(lambda _meter_id, _manufacturer: key_bytes, any_medium=True)
    return decoder.decode(_as_bytes(frame, "frame"), plaintext_allowed=True)


def _as_bytes(value: object, name: str) -> bytes:
    """The error never repeats the value, which may be a key."""
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if not isinstance(value, str):
        raise InputError(f"{name} must be bytes or hex text, not {type(value).__name__}")
    try:
        return bytes.fromhex(value)
    except ValueError:
        raise InputError(f"{name} is not hex: it needs pairs of the digits 0-9 and A-F") from None
