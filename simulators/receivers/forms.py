"""Writes telegrams in the text formats of receiver programs and concentrators."""

import base64
import json
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

from core.records import Reception


def _rssi(reception: Reception) -> int:
    return -70 if reception.rssi_dbm is None else round(reception.rssi_dbm)


def _id(reception: Reception) -> str:
    return reception.frame[7:3:-1].hex()


def bare_hex(reception: Reception) -> str:
    return reception.frame.hex().upper()


def rtl_wmbus(reception: Reception, zone: tzinfo, *, crc_ok: bool = True) -> str:
    """Local time with no zone, and levels that are not dBm."""
    time = datetime.fromtimestamp(reception.time_s, zone).replace(tzinfo=None)
    stamp = time.isoformat(" ", "milliseconds")
    return f"T1;{crc_ok:d};1;{stamp};127;162;{_id(reception).upper()};0x{reception.frame.hex()}"


def rtl_433(reception: Reception, zone: tzinfo) -> str:
    """Format A, as releases since 24.10 print it."""
    frame = reception.frame
    time = f"{datetime.fromtimestamp(reception.time_s, zone):%Y-%m-%d %H:%M:%S}"
    header = {"time": time, "model": "Wireless-MBus", "mode": "T", "C": frame[1]}
    return json.dumps({**header, "data": frame.hex(), "CI": frame[10], "mic": "CRC", "rssi": -1.2})


def esphome(reception: Reception) -> str:
    header = {"address": _id(reception), "mode": "T", "rssi": _rssi(reception)}
    return json.dumps({**header, "frame": bare_hex(reception)})


def lobaro(receptions: Sequence[Reception]) -> str:
    batch = [
        {
            "timestamp": int(reception.time_s),
            "mode": "T",
            "rssi": _rssi(reception),
            "telegram": base64.b64encode(reception.frame).decode(),
        }
        for reception in receptions
    ]
    return json.dumps({"i": "70b3d5e050000001", "n": 1, "q": "data", "d": {"batch": batch}})


def wmbusmeters_log(reception: Reception) -> str:
    digits = bare_hex(reception)
    return f"telegram=|{digits[:22]}_{digits[22:]}|+28"


def wmbusmeters_json(meter_id: str, time_s: float, volume_m3: float) -> str:
    header = {"_": "telegram", "media": "water", "meter": "hydrus", "name": "", "id": meter_id}
    time = f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
    return json.dumps({**header, "total_m3": volume_m3, "status": "OK", "timestamp": time})


def wired_body(frame: bytes) -> bytes | None:
    """A radio frame from C on, as an adapter passes it to a wired bus (OMS volume 2, annex N).

    None unless it has a short header and is plain or in mode 5.
    """
    if len(frame) < 15 or frame[10] != 0x7A or frame[14] & 0x1F not in (0, 5):
        return None
    return b"\x08\xfd\x72" + frame[4:8] + frame[2:4] + frame[8:10] + frame[11:]


def elvaco_report(receptions: Sequence[Reception], zone: tzinfo) -> bytes:
    """Of the telegrams that fit a wired bus."""
    rows = (
        f"0016000001;{_id(reception)};"
        f"{datetime.fromtimestamp(reception.time_s, zone):%Y-%m-%d %H:%M:%S};00;{body.hex()}\r\n"
        for reception in receptions
        if (body := wired_body(reception.frame))
    )
    return "".join(rows).encode("latin-1")


def izar_center_xml(receptions: Sequence[Reception], zone: tzinfo) -> bytes:
    """Of the telegrams that fit a wired bus; newest first, and timed to the minute."""
    wired = [(one.time_s, body) for one in receptions if (body := wired_body(one.frame))]
    lines = ['<?xml version="1.0"?>', "<HC2XML>", "<UNIT>", '<TYPE FORMAT="STRING">60M</TYPE>']
    lines += ["</UNIT>", "<MEM>"]
    for index, (time_s, body) in enumerate(sorted(wired, reverse=True)):
        at = datetime.fromtimestamp(time_s, zone)
        high, low = divmod(at.year - 2000, 8)
        time = bytes([at.minute, 0x20 + at.hour, 32 * low + at.day, 16 * high + at.month])
        frame = f"68{len(body):02x}{len(body):02x}68{body.hex()}{sum(body) & 255:02x}16"
        lines += [f"<T{index:04X}>", f"<MBTIME>{time.hex().upper()}</MBTIME>"]
        lines += ["<ALMSTAT>00</ALMSTAT>", f"<MBTEL>{frame.upper()}</MBTEL>", f"</T{index:04X}>"]
    return "\n".join([*lines, "</MEM>", "</HC2XML>", ""]).encode()
