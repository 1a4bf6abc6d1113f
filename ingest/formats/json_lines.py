"""Telegrams as JSON: Nightflow's gateway, ESPHome, rtl_433, Lobaro, wmbusmeters, and pressures."""

import base64
import json
import re
from datetime import UTC, datetime
from typing import Any

from core.records import Content, Reception
from ingest.formats.parsed_telegram import ParsedTelegram, dbm
from ingest.formats.pressure_json import pressure_message
from ingest.formats.text_lines import frame_from_hex
from ingest.formats.times import parse_stamp

_NAME = re.compile(r"\w[\w .-]{0,63}")
_CONTENTS = {content.name.lower(): content for content in Content}
_HEX = re.compile(r"(?:[0-9A-Fa-f]{2})+")
_LAST_SINGLE_BLOCK_B = 129


def parse_json(text: str) -> list[ParsedTelegram]:
    """Raise ValueError if the text is in no known format."""
    try:
        message = json.loads(text)
        if "frame" in message:
            return [_frame_message(message)]
        if "model" in message:  # rtl_433 also prints weather stations and doorbells
            return [_rtl_433(message)] if message["model"] == "Wireless-MBus" else []
        if "d" in message and ("q" in message or "i" in message):
            return _lobaro(message["d"])
        is_meter = "id" in message and ("meter" in message or "total_m3" in message)
        if is_meter or pressure_message(message):
            stamp = parse_stamp(message.get("timestamp", None if is_meter else message.get("time")))
            return [
                ParsedTelegram(
                    text.encode(), dbm(message.get("rssi_dbm")), stamp, Content.DECODED_JSON
                )
            ]
    except (TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError("a field is missing or of the wrong type") from error
    raise ValueError("no telegram in the message")


def format_message(reception: Reception) -> bytes:
    """Build the message that `nightflow gateway` publishes."""
    message: dict[str, object] = {
        "time": datetime.fromtimestamp(reception.time_s, UTC).isoformat(timespec="milliseconds"),
        "receiver": reception.receiver.rpartition("/")[2],
        "rssi": reception.rssi_dbm,
        "frame": reception.frame.hex(),
    }
    if reception.content is not Content.FRAME:
        message["content"] = reception.content.name.lower()
    return json.dumps(message, separators=(",", ":")).encode()


def _frame_message(message: dict[str, Any]) -> ParsedTelegram:
    """ESPHome's raw message, to which our gateway adds time, receiver and content."""
    origin = message.get("receiver", "")
    if origin != "" and not _NAME.fullmatch(origin):
        raise ValueError("not a receiver's name")
    content = _CONTENTS[message.get("content", "frame")]
    frame = bytes.fromhex(message["frame"].removeprefix("0x"))
    return ParsedTelegram(
        frame, dbm(message.get("rssi")), parse_stamp(message.get("time")), content, origin
    )


def _rtl_433(message: dict[str, Any]) -> ParsedTelegram:
    """Use only `data`, and correct its length byte, which differs between rtl_433 releases."""
    data, stamp = frame_from_hex(message["data"]), parse_stamp(message.get("time"))
    surplus = len(data) - data[0]
    # Releases before 20.02 start at CI, and later ones garble long frames of format B.
    has_header = str(data[1]) == str(message.get("C", data[1]))
    garbled = surplus == -1 and data[0] > _LAST_SINGLE_BLOCK_B
    if surplus not in (1, 5, -1) or garbled or not has_header:
        return ParsedTelegram(data, None, stamp, Content.BAD_CRC)
    body = data[1:-2] if surplus == 5 else data[1:]
    return ParsedTelegram(bytes([len(body)]) + body, None, stamp)


def _lobaro(content: dict[str, Any]) -> list[ParsedTelegram]:
    """Return nothing for a status message, which has neither a batch nor a telegram."""
    entries = content.get("batch", [content] if "telegram" in content else [])
    return [_lobaro_entry(entry) for entry in entries]


def _lobaro_entry(entry: dict[str, Any]) -> ParsedTelegram:
    """Mark a bad entry as UNREADABLE, so that the rest of its batch is still used."""
    try:
        text = entry["telegram"]
        frame = bytes.fromhex(text) if _HEX.fullmatch(text) else base64.b64decode(text, None, True)
        stamp = parse_stamp(entry.get("timestamp", entry.get("time")))
    except (ValueError, TypeError, KeyError):
        return ParsedTelegram(json.dumps(entry).encode(), content=Content.UNREADABLE)
    return ParsedTelegram(frame, dbm(entry.get("rssi")), stamp)
