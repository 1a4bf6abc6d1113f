"""What `nightflow decode` prints for a line of receiver text."""

from datetime import UTC
from functools import lru_cache
from typing import Any

from core.records import Content, MeterFlag, Reception
from ingest.formats.decoded_json import parse_decoded
from ingest.formats.lines import parse_line
from ingest.wmbus.decoder import Decoder
from ingest.wmbus.telegram import Status, Telegram

Answer = dict[str, Any]

EMPTY = "empty"  # a blank line or a comment
UNREADABLE = "unreadable"
_SHORTEST_HEX = 22
_FIRST_OPTIONAL = Telegram._fields.index("resolution_m3")
_OPTIONAL = tuple(enumerate(Telegram._fields[:-2]))[_FIRST_OPTIONAL:]


def receptions_in(line: str) -> list[Reception]:
    # No time is printed, so any time and zone will do.
    return parse_line(line, "", 1.0, UTC)


def answer_line(line: str, decoder: Decoder) -> Answer:
    """Telegrams after a line's first are listed under `more`."""
    # b starts a CUL line, and a space after ten digits may end a Unix time.
    if len(line) >= _SHORTEST_HEX and line[0] != "b" and not line[10].isspace():
        try:
            frame = bytes.fromhex(line)
        except ValueError:
            pass
        else:
            return answer_for(decoder.decode(frame, plaintext_allowed=True))
    answers = [answer_reception(reception, decoder) for reception in receptions_in(line)]
    if len(answers) > 1:
        answers[0]["more"] = answers[1:]
    return answers[0] if answers else _without_telegram(EMPTY)


def answer_reception(reception: Reception, decoder: Decoder) -> Answer:
    if reception.content is Content.FRAME:
        answer = answer_for(decoder.decode(reception.frame, plaintext_allowed=True))
    elif reception.content is Content.BAD_CRC:
        answer = _without_telegram(Status.BAD_CRC)
    elif reception.content is Content.DECODED_JSON and (decoded := parse_decoded(reception.frame)):
        meter_id, volume_m3, flags = decoded
        status = Status.NO_VOLUME if volume_m3 is None else Status.OK
        answer = answer_for(Telegram(status, meter_id, flags=flags, volume_m3=volume_m3))
    else:
        answer = _without_telegram(UNREADABLE)
    if reception.rssi_dbm is not None:
        answer["rssi_dbm"] = reception.rssi_dbm
    return answer


def answer_for(telegram: Telegram) -> Answer:
    """The first five keys are always present. The others appear only if they have a value."""
    status, meter_id, manufacturer, medium, _, _, flags, volume_m3 = telegram[:_FIRST_OPTIONAL]
    answer: Answer = {
        "id": meter_id or None,
        "manufacturer": manufacturer or None,
        "medium": medium or None,
        "status": status,
        "volume_m3": volume_m3,
    }
    for place, name in _OPTIONAL:
        if telegram[place] is not None:
            answer[name] = telegram[place]
    if flags or telegram.sensor_alarms:
        answer["alarms"] = alarm_names(flags) + telegram.sensor_alarms
    if telegram.past:
        answer["past"] = telegram.past
    return answer


@lru_cache
def alarm_names(flags: int) -> tuple[str, ...]:
    return tuple(str(flag.name).lower() for flag in MeterFlag(flags))


def _without_telegram(status: str) -> Answer:
    return {"id": None, "manufacturer": None, "medium": None, "status": status, "volume_m3": None}
