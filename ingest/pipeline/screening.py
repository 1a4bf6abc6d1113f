"""Decides which receptions become readings. It does no I/O and reads no clock."""

import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from core.localtime import DAY_S, EARLIEST_S
from core.meters.meter_list import Meter, MeterList, key_in
from core.records import (
    HIGHEST_PRESSURE_M,
    LOWEST_PRESSURE_M,
    PRESSURE_M,
    Change,
    Content,
    Reading,
    Sample,
)
from core.settings.sensors import SensorSettings
from core.storage.database import Database
from core.storage.duplicates import COPY_WINDOW_MS
from core.storage.journal import Batch
from core.storage.series import Span
from core.tabular.units import BAR_M, pressure_unit_m
from ingest.formats.decoded_json import parse_decoded
from ingest.formats.pressure_json import PressureMessage, parse_pressure
from ingest.pipeline import reception_status, refused_meters
from ingest.pipeline.outcomes import BAD_TIME, DUPLICATE, OK, OLD_COUNTER, UNKNOWN_METER, UNREADABLE
from ingest.pipeline.receiver_clocks import ON_TIME_S, ReceiverClocks
from ingest.pipeline.reception_status import HighestCounter
from ingest.pipeline.refused_meters import RefusedMeter, listed_key_tag
from ingest.pipeline.sensor_screening import SensorFilter
from ingest.wmbus.decoder import Decoder
from ingest.wmbus.telegram import Status, Telegram

MAX_AHEAD_S = DAY_S  # room for a clock that is set to the wrong zone

_MAX_AGE_S = DAY_S  # the oldest total accepted, where a telegram gives its total's age
_WINDOW_S = COPY_WINDOW_MS / 1000
_RECENT_TELEGRAMS = 100_000
_NO_SIGNAL_DBM = -999  # ranks an unknown signal below every real one
_FRAME, _OK, _PRESSURE = Content.FRAME, Status.OK, Status.PRESSURE
_WHETHER_LISTED_OR_NOT = (Status.NOT_WATER, Status.BAD_LENGTH, Status.BAD_CRC)
# A wrong key also shows as bad records, in formats that have no check of their own.
_DEPEND_ON_THE_LIST = {
    *(UNKNOWN_METER, Status.NO_KEY, Status.DECRYPTION_FAILED, Status.BAD_MAC),
    *(Status.PLAINTEXT_REFUSED, Status.BAD_RECORDS),
}
_NOT_DECODED = {Content.BAD_CRC: Status.BAD_CRC.value, Content.UNREADABLE: UNREADABLE}
_make = tuple.__new__  # several times faster than calling a NamedTuple


@dataclass
class ScreenedBatch:
    readings: list[Reading] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    spans: dict[tuple[str, ...], Span] = field(default_factory=dict)  # by the districts they enter
    # Receptions by receiver and outcome.
    outcomes: dict[tuple[str, str], int] = field(default_factory=lambda: defaultdict(int))
    meters: list[tuple[object, ...]] = field(default_factory=list)  # rows of METER_COLUMNS
    counters: dict[tuple[str, str], HighestCounter] = field(default_factory=dict)
    refused: dict[tuple[str, str], RefusedMeter] = field(default_factory=dict)

    def extend(self, districts: tuple[str, ...], first_s: float, last_s: float) -> None:
        known = self.spans.get(districts, (math.inf, -math.inf))
        self.spans[districts] = min(known[0], first_s), max(known[1], last_s)

    def changes(self) -> list[Change]:
        return [Change(name, *span) for names, span in self.spans.items() for name in names]

    def record(self, state: Database) -> None:
        """Store the meters' status and counters, but no counts, so that a repeat does no harm."""
        with state.transaction():
            reception_status.record_meters(state, self.meters)
            reception_status.record_counters(state, self.counters)
            refused_meters.record(state, self.refused.values())


def districts_of(rows: Iterable[Meter]) -> tuple[str, ...]:
    """Ignore dates: a reading just outside an installation completes its first or last hour."""
    return tuple(sorted({district for row in rows for district in row.districts}))


@dataclass(slots=True, eq=False)
class _ListedMeter:
    """A listed meter, named by the id and manufacturer in its telegrams."""

    name: tuple[str, str]
    districts: tuple[str, ...]
    key: bytes | None
    highest: HighestCounter | None = None


_LastReception = tuple[float, str, str, float | None]  # time, status, receiver, signal
_EarlierCopy = tuple[
    _ListedMeter, float, str, float
]  # time, receiver, and the content's first arrival


class ReceptionFilter:
    """Decodes receptions, and drops duplicates, replayed telegrams and those with a bad time.

    It remembers recent telegrams and each meter's highest counter. Use it from one thread at a
    time.
    """

    def __init__(
        self,
        meters: Callable[[], MeterList],
        saved_counter: Callable[[str, str], HighestCounter | None] = lambda _id, _maker: None,
        sensors: Callable[[], Mapping[str, SensorSettings]] = dict,
    ) -> None:
        self._sensor_list = sensors
        self._sensors = SensorFilter({})
        self.clocks = ReceiverClocks()
        self._source = meters
        self._saved_counter = saved_counter
        self._meters = MeterList()
        self._decoder = Decoder(self._key)
        self._listed: dict[tuple[str, str], _ListedMeter] = {}
        self._districts: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._decoded: dict[tuple[bytes, bool], Telegram] = {}  # in this call of `screen`
        # Recent telegrams by content. Two generations let the old ones be dropped all at once.
        self._recent: dict[tuple[int, float | None], _EarlierCopy] = {}
        self._older: dict[tuple[int, float | None], _EarlierCopy] = {}

    def forget(self) -> None:
        """Call this if a result could not be stored, before its batches are screened again."""
        self._listed, self._recent, self._older = {}, {}, {}
        self._sensors = SensorFilter(self._sensor_list())

    def screen(self, batches: Iterable[Batch]) -> ScreenedBatch:
        meters = self._source()
        if meters is not self._meters or self._sensor_list() != self._sensors.sensors:
            self._meters = meters
            self.forget()
        if len(self._recent) > _RECENT_TELEGRAMS:
            self._recent, self._older = {}, self._recent
        self._decoded = {}
        screened = ScreenedBatch()
        heard: dict[tuple[str, str], _LastReception] = {}
        read: dict[_ListedMeter, list[tuple[float, Telegram]]] = {}
        for batch in batches:
            if batch.live:
                self.clocks.note_arrival(batch.arrived_s)
            self._screen_batch(batch, screened, heard, read)
        self._sum_up(screened, heard, read)
        return screened

    def _screen_batch(
        self,
        batch: Batch,
        screened: ScreenedBatch,
        heard: dict[tuple[str, str], _LastReception],
        read: dict[_ListedMeter, list[tuple[float, Telegram]]],
    ) -> None:
        outcomes, live, arrived_s = screened.outcomes, batch.live, batch.arrived_s
        set_back_s = self.clocks.own.set_back_s
        latest_s, on_time_s = arrived_s + set_back_s + MAX_AHEAD_S, arrived_s + ON_TIME_S
        suspects = self.clocks.suspects
        for stated_s, receiver, frame, rssi_dbm, content, plaintext_allowed in batch.receptions:
            if content is not _FRAME and content in _NOT_DECODED:
                outcomes[receiver, _NOT_DECODED[content]] += 1
                continue
            time_s = stated_s
            if live and (stated_s > on_time_s or receiver in suspects or set_back_s):
                time_s = self.clocks.dated_s(receiver, stated_s, arrived_s)
            if not EARLIEST_S <= time_s <= latest_s:
                outcomes[receiver, BAD_TIME] += 1
                continue
            if content is _FRAME:
                telegram = self._decode(frame, plaintext_allowed)
            elif b'"total_m3"' not in frame and (message := parse_pressure(frame)):
                outcomes[
                    receiver, self._pressure(message, time_s, plaintext_allowed, screened)
                ] += 1
                continue
            else:
                telegram = self._from_json(frame, plaintext_allowed)
            name = telegram.meter_id, telegram.manufacturer
            meter = self._listed.get(name) or self._look_up(name)
            if meter is None or telegram.status is not _OK:
                outcome = self._without_reading(meter, telegram, time_s, screened)
                self._note_refusal(name, outcome, arrived_s, screened)
            else:
                outcome, is_stored = self._check_duplicate(
                    meter, telegram, time_s, receiver, batch, screened
                )
                if is_stored:
                    read.setdefault(meter, []).append((time_s, telegram))
            outcomes[receiver, outcome] += 1
            before = heard.get(name)
            if outcome is DUPLICATE:
                # Of the receivers that heard one telegram, name the one that hears it best.
                if before and (rssi_dbm or _NO_SIGNAL_DBM) > (before[3] or _NO_SIGNAL_DBM):
                    heard[name] = before[0], before[1], receiver, rssi_dbm
            elif before is None or time_s >= before[0]:
                heard[name] = time_s, outcome, receiver, rssi_dbm

    def _without_reading(
        self, meter: _ListedMeter | None, telegram: Telegram, time_s: float, screened: ScreenedBatch
    ) -> str:
        is_sensor = meter is None and self._sensors.is_listed(telegram.meter_id)
        if is_sensor or telegram.status is _PRESSURE:
            return self._sensors.telegram(telegram, time_s, screened.samples)
        return _why_not_listed(telegram) if meter is None else telegram.status.value

    def _note_refusal(
        self, name: tuple[str, str], outcome: str, arrived_s: float, screened: ScreenedBatch
    ) -> None:
        if outcome in _DEPEND_ON_THE_LIST and name[0] and name not in screened.refused:
            key_tag = listed_key_tag(self._meters, self._sensors, *name)
            screened.refused[name] = RefusedMeter(*name, key_tag, arrived_s)

    def _pressure(
        self, message: PressureMessage, time_s: float, is_trusted: bool, screened: ScreenedBatch
    ) -> str:
        if not is_trusted and self._key(message.sensor_id, ""):
            return Status.PLAINTEXT_REFUSED.value
        return self._sensors.message(message, time_s, screened.samples)

    def _check_duplicate(
        self,
        meter: _ListedMeter,
        telegram: Telegram,
        time_s: float,
        receiver: str,
        batch: Batch,
        screened: ScreenedBatch,
    ) -> tuple[str, bool]:
        """Return the outcome, and whether to store the reading. The store merges missed copies."""
        if telegram.age_s and not 0 < telegram.age_s <= _MAX_AGE_S:
            return Status.NO_VOLUME.value, False
        content = telegram.fingerprint, telegram.volume_m3
        seen = self._recent.get(content) or self._older.get(content)
        outcome, first_arrived_s = OK, batch.arrived_s
        if seen and seen[0] is not meter:
            seen = None
        if seen:
            repeats_itself = seen[2] == receiver and abs(time_s - seen[1]) > _WINDOW_S
            first_arrived_s = -math.inf if repeats_itself else seen[3]
        if seen and abs(time_s - seen[1]) <= _WINDOW_S:
            if time_s >= seen[1]:
                return DUPLICATE, False
            outcome = DUPLICATE  # stored, because the earlier copy dates the reading
        elif seen and (wrong := self._wrong_clock(seen, receiver, time_s, batch)):
            if wrong == receiver:
                return DUPLICATE, False
            outcome = DUPLICATE  # stored, because this copy has the right time
        elif batch.live and telegram.counter is not None:
            outcome = self._by_counter(meter, telegram.counter, time_s, screened)
            if outcome is OLD_COUNTER:
                return outcome, False
        self._recent[content] = meter, time_s, receiver, first_arrived_s
        return outcome, True

    def _wrong_clock(
        self, seen: _EarlierCopy, receiver: str, time_s: float, batch: Batch
    ) -> str | None:
        """Name the receiver whose clock is wrong, if a new telegram came with two times.

        An older telegram proves nothing: an idle meter may repeat it while a backlog comes in.
        """
        _, seen_s, seen_by, first_arrived_s = seen
        if not batch.live or batch.arrived_s - first_arrived_s > _WINDOW_S:
            return None
        return self.clocks.compare({seen_by: seen_s, receiver: time_s}, batch.arrived_s)

    def _by_counter(
        self, meter: _ListedMeter, counter: int, time_s: float, screened: ScreenedBatch
    ) -> str:
        """Accept an old counter only with an old time, as in a late upload."""
        if meter.highest is None:
            key_tag = refused_meters.key_tag(meter.key)
            saved = self._saved_counter(*meter.name)
            fresh = HighestCounter(-1, 0, key_tag)
            meter.highest = saved if saved and saved.key_tag == key_tag else fresh
        highest, highest_s, key_tag = meter.highest
        if counter > highest:
            meter.highest = screened.counters[meter.name] = HighestCounter(counter, time_s, key_tag)
            return OK
        if counter == highest and abs(time_s - highest_s) <= _WINDOW_S:
            return DUPLICATE
        return OK if time_s < highest_s else OLD_COUNTER

    def _sum_up(
        self,
        screened: ScreenedBatch,
        heard: dict[tuple[str, str], _LastReception],
        read: dict[_ListedMeter, list[tuple[float, Telegram]]],
    ) -> None:
        last_read: dict[tuple[str, str], tuple[object, ...]] = {}
        times_s: dict[tuple[str, ...], list[float]] = defaultdict(list)
        for meter, telegrams in read.items():
            own_s, last_s = times_s[meter.districts], -math.inf
            for heard_s, one in telegrams:
                screened.readings.append(reading := _reading(heard_s, one))
                own_s.append(time_s := reading.time_s)
                if time_s >= last_s:
                    last_s, last = time_s, one
                if one.pressure_bar is not None:
                    sensor, pressure_m = self._sensors.name(one.meter_id), one.pressure_bar * BAR_M
                    screened.samples.append(Sample(sensor, PRESSURE_M, heard_s, pressure_m))
            battery = last.battery_days, last.battery_v, last.battery_percent
            last_read[meter.name] = last_s, last.volume_m3, int(last.flags), *battery
        for districts, own_s in times_s.items():
            screened.extend(districts, min(own_s), max(own_s))
        nothing = (None,) * 6
        screened.meters = [
            (*name, *how, *last_read.get(name, nothing))
            for name, how in heard.items()
            # A listed sensor is no unknown meter.
            if name in self._listed or (name[0] and not self._sensors.is_listed(name[0]))
        ]

    def _look_up(self, name: tuple[str, str]) -> _ListedMeter | None:
        """Only listed meters are cached, so that unknown meters cannot fill the memory."""
        rows = self._meters.find(*name) if name[0] else None
        if not rows:
            return None
        districts = districts_of(rows)
        districts = self._districts.setdefault(districts, districts)  # one for all its meters
        meter = self._listed[name] = _ListedMeter(name, districts, key_in(rows))
        return meter

    def _key(self, meter_id: str, manufacturer: str) -> bytes | None:
        name = meter_id, manufacturer
        meter = self._listed.get(name) or self._look_up(name)
        return (meter.key if meter else None) or self._sensors.key(meter_id)

    def _decode(self, frame: bytes, plaintext_allowed: bool) -> Telegram:
        """Cache good frames, as most arrive several times. A refused one may succeed later."""
        if (telegram := self._decoded.get(key := (frame, plaintext_allowed))) is None:
            telegram = self._decoder.decode(frame, plaintext_allowed=plaintext_allowed)
            if telegram.status is _OK:
                self._decoded[key] = telegram
        return telegram

    def _from_json(self, payload: bytes, plaintext_allowed: bool) -> Telegram:
        if (decoded := parse_decoded(payload)) is None:
            return Telegram(Status.UNSUPPORTED_FORMAT)
        meter_id, volume_m3, flags = decoded
        if self._key(meter_id, "") and not plaintext_allowed:
            return Telegram(Status.PLAINTEXT_REFUSED, meter_id)
        if volume_m3 is None:
            return Telegram(Status.NO_VOLUME, meter_id)
        # Each program adds its own time and signal, so duplicates are found by the values alone.
        fingerprint = zlib.crc32(repr(decoded).encode())
        return Telegram(
            _OK,
            meter_id,
            fingerprint=fingerprint,
            flags=flags,
            volume_m3=volume_m3,
            pressure_bar=_pressure_bar(payload) if b'"pressure_' in payload else None,
        )


def _pressure_bar(payload: bytes) -> float | None:
    """The pressure beside a meter's total, if it is a possible one."""
    if (message := parse_pressure(payload)) and message.value is not None:
        pressure_m = message.value * (pressure_unit_m(message.unit) or math.nan)
        if LOWEST_PRESSURE_M <= pressure_m <= HIGHEST_PRESSURE_M:
            return pressure_m / BAR_M
    return None


def _why_not_listed(telegram: Telegram) -> str:
    says_why = not telegram.meter_id or telegram.status in _WHETHER_LISTED_OR_NOT
    return telegram.status.value if says_why else UNKNOWN_METER


def _reading(time_s: float, telegram: Telegram) -> Reading:
    fields = (
        telegram.meter_id,
        telegram.manufacturer,
        time_s - (telegram.age_s or 0),
        telegram.volume_m3,
        telegram.resolution_m3,
        telegram.flags,
        telegram.flow_m3h,
        telegram.reverse_m3,
        telegram.temperature_c,
        telegram.fingerprint or 1,  # 0 marks a table's row
    )
    return _make(Reading, fields)
