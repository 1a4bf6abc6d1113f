"""GWF: alarms and battery life in the trailing data."""

from core.records import MeterFlag
from ingest.wmbus.message import Maker, Message
from ingest.wmbus.meter_alarms import alarms_in
from ingest.wmbus.records import Record, maker_data
from ingest.wmbus.telegram import Telegram

_ALARMS = {
    0x02: MeterFlag.LEAK,
    0x08: MeterFlag.BURST,
    0x20: MeterFlag.LOW_BATTERY,
    0x40: MeterFlag.BACKFLOW,
}
_HALF_YEAR_DAYS = 182.625


def _amend(telegram: Telegram, message: Message, records: tuple[Record, ...]) -> Telegram:
    data = maker_data(records, message.payload)
    if len(data) < 3 or data[0] != 0x01:
        return telegram
    days = telegram.battery_days
    return telegram._replace(
        flags=telegram.flags | alarms_in(data[1], _ALARMS),
        battery_days=(data[2] >> 3) * _HALF_YEAR_DAYS if days is None else days,
    )


MAKERS = (Maker("GWF", ("GWF",), amend=_amend),)
