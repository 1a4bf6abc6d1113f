"""The possible outcomes of a reception. These words are stored, so never change them."""

from core.messages import N_
from ingest.wmbus.telegram import Status

OK = Status.OK.value
DUPLICATE = "duplicate"
PRESSURE = Status.PRESSURE.value

# These outcomes are in addition to the decoder's statuses.
UNREADABLE = "unreadable"
BAD_TIME = "bad_time"
UNKNOWN_METER = "unknown_meter"
OLD_COUNTER = "old_counter"
STORE_REJECTED = "store_rejected"
TWO_MAKERS = "two_makers"
IMPOSSIBLE_PRESSURE = "impossible_pressure"
NO_PRESSURE_UNIT = "no_pressure_unit"
UNKNOWN_SENSOR = "unknown_sensor"

_EXPLANATIONS: dict[str, str] = {
    OK: N_("The telegram gave a reading."),
    DUPLICATE: N_("The same telegram was heard before."),
    PRESSURE: N_("The telegram gave a pressure, and holds no total."),
    UNREADABLE: N_("The input is not a telegram in any known form."),
    BAD_TIME: N_("The time is unknown, before 2000 or in the future. Check the receiver's clock."),
    UNKNOWN_METER: N_("The meter was not in the meter list. Add it to recover its past."),
    OLD_COUNTER: N_("The message counter is old: this is a recording or a very late copy."),
    STORE_REJECTED: N_(
        "InfluxDB rejected the reading. Mend that, then read the stored telegrams again."
    ),
    TWO_MAKERS: N_("Two makers' meters have this id. Put the manufacturer in the meter list."),
    IMPOSSIBLE_PRESSURE: N_("No main has such a pressure. Check the sensor and its unit."),
    NO_PRESSURE_UNIT: N_(
        "The pressure has no known unit. Give the sensor one, then read the stored telegrams again."
    ),
    UNKNOWN_SENSOR: N_(
        "Too many sensors are not listed. List this one, then read the stored telegrams again."
    ),
    Status.BAD_LENGTH: N_("The frame is cut short, or longer than it says."),
    Status.BAD_CRC: N_("The frame was damaged on its way."),
    Status.NO_KEY: N_("The telegram is encrypted. Add the key to recover its past."),
    Status.DECRYPTION_FAILED: N_("Decryption failed. The key is probably wrong."),
    Status.BAD_MAC: N_("Authentication failed: the key is wrong, or the telegram was altered."),
    Status.PLAINTEXT_REFUSED: N_(
        "The meter has a key, but the telegram came in plain text."
        " If its receiver decrypts, set trust_plaintext, then read the stored telegrams again."
    ),
    Status.UNSUPPORTED_SECURITY: N_("The security mode is not supported."),
    Status.UNSUPPORTED_FORMAT: N_("The telegram's format is not supported."),
    Status.BAD_RECORDS: N_("The telegram's records do not follow the standard."),
    Status.FRAGMENT: N_("The telegram is one part of a longer message."),
    Status.UNKNOWN_LAYOUT: N_("A compact frame came before any full frame of its kind."),
    Status.NO_VOLUME: N_("The telegram holds no current total."),
    Status.NOT_WATER: N_("The meter does not measure water."),
}


def explain(reason: str) -> str:
    """Explain an outcome in an English sentence that can be translated."""
    return _EXPLANATIONS.get(reason, reason)
