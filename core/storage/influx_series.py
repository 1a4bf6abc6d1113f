"""The series store in InfluxDB.

Readings, flows and extents carry the time of their data. Changes and notes carry no time, so the
server stamps them: the clocks of the machines that write them then do not matter.
"""

import math
import secrets
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from core.errors import StorageError
from core.localtime import DAY_S
from core.records import Change, FlowSample, Reading
from core.settings.storage import InfluxSettings
from core.storage.influx_client import InfluxClient, string_field, tag, tag_literal
from core.storage.influx_http import InfluxDownError, InfluxQueryError
from core.storage.influx_samples import InfluxSamples
from core.storage.series import EVERYTHING, Appended, MeterKey, SeriesStore

FORMAT_VERSION = 1

_MS = 10**6  # in nanoseconds, like the times below
_SECOND = 10**9
_SLICE = 2 * DAY_S * _SECOND  # keeps each answer small
_BOOKKEEPING_KEPT = 30 * DAY_S * _SECOND
_VISIBLE_WITHIN = 600 * _SECOND  # the longest that a stamped write may take to show
_NEVER = 9_100_000_000 * _SECOND  # in the year 2258, beyond every period that is read
_LEASE_S = 180
_METERS_PER_QUERY = 250
_NOTES_PER_READ = 200
_ALL_DATA = "*"  # a tag cannot be empty


class InfluxSeries(SeriesStore):
    """It can be opened while the server is down. The format is then checked at the first use."""

    def __init__(self, settings: InfluxSettings) -> None:
        self._unchecked = InfluxClient(settings)
        self._identity = ""
        self.samples = InfluxSamples(self)
        with suppress(InfluxDownError):
            self._check_format()

    @property
    def link(self) -> InfluxClient:
        if not self._identity:
            self._check_format()
        return self._unchecked

    def claim(self, owner: str) -> str | None:
        if (other := self._other_holder(owner)) is None:
            self.link.write_all([f"leases,owner={tag(owner)} held=true"])
            # If two processes claim the lease at once, both release it.
            if (other := self._other_holder(owner)) is not None:
                self.release(owner)
        return other

    def release(self, owner: str) -> None:
        self.link.write_all([f"leases,owner={tag(owner)} held=false"])

    def meter_ids(self) -> list[str]:
        return self.link.tag_values("readings", "meter_id", "volume_m3")

    def flow_districts(self) -> list[str]:
        # SHOW TAG VALUES would also give districts whose flows were all deleted.
        found = self.link.query("SELECT last(flow_m3h) FROM flows GROUP BY district")
        return sorted(tags["district"] for tags, _ in found)

    def fit_span(self) -> None:
        whole = _district_tag(EVERYTHING)
        outside = [""]
        if ends := self._ends_of_data():
            self._extend_span([min(ends), max(ends)])
            outside = [f" AND time < {min(ends)}", f" AND time > {max(ends)}"]
        for period in outside:
            self.delete("extents", f"district = '{whole}'{period}")
        self._extend_span(self._ends_of_data())  # data that came meanwhile may have lost its mark

    def remove_results(self, districts: Collection[str]) -> None:
        for district in districts:
            for measurement in ("balances", "nights"):
                self.delete(measurement, f"district = {tag_literal(district)}")

    def kept_since_s(self) -> float:
        rows = self.link.rows("SELECT max(kept_since_s) FROM nightflow")
        return float(rows[0][1]) if rows else -math.inf

    def keep_since(self, time_s: float) -> None:
        self.link.write_all([f"nightflow kept_since_s={float(time_s)}"])

    def remove_before(self, time_s: float) -> None:
        self.link.check_can_delete()  # first, or data that stays would be hidden
        super().remove_before(time_s)

    def post(self, notes: Sequence[str]) -> None:
        # One at a time: the lines of one request get one time, and would replace each other.
        for note in notes:
            self.link.write_all([f"notes text={string_field(note)}"])

    def notes(self, cursor: str | None) -> tuple[list[str], str]:
        link = self.link
        until = self._cursor_time(cursor) or 0
        # The page's end is found first, so that the cursor is made before the notes are read.
        if page := link.rows(
            f"SELECT text FROM notes WHERE time > {until} LIMIT {_NOTES_PER_READ}"
        ):
            until = page[-1][0]
        next_cursor = self._cursor("notes", "text", until)
        after = self._resume("notes", "text", cursor) or 0
        rows = link.rows(f"SELECT text FROM notes WHERE time > {after} AND time <= {until}")
        return [text for _, text in rows], next_cursor

    def tidy(self) -> None:
        for measurement, field in (("changes", "last_s"), ("notes", "text"), ("leases", "held")):
            if newest := self._newest(measurement, field):
                with suppress(StorageError):  # this is only to save space
                    before = newest - _BOOKKEEPING_KEPT
                    self.link.query(f"DELETE FROM {measurement} WHERE time < {before}")

    def close(self) -> None:
        self._unchecked.close()

    def _check_format(self) -> None:
        link = self._unchecked
        if (generation := link.generation() or 0) > 2:
            raise StorageError(
                f"{link.name} is version {generation}, which Nightflow cannot use: it does not "
                "delete or reliably replace rows, and limits how far back a query reads. Use "
                "InfluxDB 1 or 2, or remove [influxdb] to use the embedded store."
            )
        statement = "SELECT version, identity FROM nightflow"
        try:
            rows = link.rows(statement)
        except InfluxQueryError as error:
            if "not found" not in str(error):
                raise
            rows = []
        if not rows:
            mark = f'nightflow version={FORMAT_VERSION}i,identity="{secrets.token_hex(8)}"'
            try:
                link.write_all([mark])
            except InfluxQueryError:
                # Only 1.x has this statement. Elsewhere the second write says what is missing.
                with suppress(StorageError):
                    link.query(f'CREATE DATABASE "{link.database}"')
                link.write_all([mark])
            rows = link.rows(statement)
        if not rows:
            raise StorageError(f"{link.name} does not give back what was written to the bucket")
        if (version := max(row[1] or 0 for row in rows)) > FORMAT_VERSION:
            raise StorageError(
                f"{link.name} has format version {version}, and this Nightflow reads up to "
                f"{FORMAT_VERSION}. It was left untouched; upgrade Nightflow."
            )
        self._identity = rows[0][2]

    def _other_holder(self, owner: str) -> str | None:
        found = self.link.query(
            f"SELECT last(held) FROM leases WHERE time > now() - {_LEASE_S}s"
            f' AND "owner" != {tag_literal(owner)} GROUP BY "owner"'
        )
        return next((tags["owner"] for tags, rows in found if rows[0][1]), None)

    def _append(
        self,
        readings: Sequence[Reading],
        flows: Sequence[FlowSample],
        marks: Sequence[Change],
        source: int,
    ) -> Appended:
        lines = _reading_lines(readings, source)
        lines += (
            f"flows,district={tag(district)} duration_s={int(duration_s)}i,"
            f"flow_m3h={float(flow_m3h)} {int(start_s) * _SECOND}"
            for district, start_s, duration_s, flow_m3h in flows
        )
        outcome = self.link.write(lines)
        series = [(f"district={_district_tag(name)}", first, last) for name, first, last in marks]
        # A bucket's own retention may reject an old extent, as it did the data.
        self.link.write(
            [
                f"extents,{district} seen=1i {round(time_s * 1000) * _MS}"
                for district, *span in series
                for time_s in span
            ]
        )
        self.link.write_all(
            [
                f"changes,{district} first_s={first},last_s={last}"
                for district, first, last in series
            ]
        )
        return outcome

    def _readings(
        self, meter_ids: Sequence[str], start_ms: int, end_ms: int, values: Sequence[str]
    ) -> tuple[list[MeterKey], np.ndarray]:
        found: list[tuple[MeterKey, np.ndarray]] = []
        fields = ", ".join(f'"{name}"' for name in values)
        for period in self._slices(start_ms, end_ms):
            for wanted in _meter_conditions(meter_ids):
                for tags, rows in self.link.query(
                    f"SELECT {fields} FROM readings WHERE ({wanted}) AND {period}"
                    " GROUP BY meter_id, manufacturer, source"
                ):
                    for row in rows:
                        row[0] //= _MS
                    meter = (
                        tags["meter_id"],
                        tags.get("manufacturer", ""),
                        int(tags.get("source") or 0),
                    )
                    found.append((meter, np.array(rows, dtype=float)))
        meters = sorted({meter for meter, _ in found})
        number = {meter: index for index, meter in enumerate(meters)}
        table = np.concatenate([np.empty((0, 1 + len(values))), *(part for _, part in found)])
        numbers = np.array([number[meter] for meter, _ in found], dtype=int)
        return meters, np.column_stack((numbers.repeat([len(part) for _, part in found]), table))

    def _flows(self, district: str, start_ms: int, end_ms: int) -> list[tuple[int, int, float]]:
        return [
            (time // _SECOND, duration_s, flow_m3h)
            for period in self._slices(start_ms, end_ms)
            for time, duration_s, flow_m3h in self.link.rows(
                "SELECT duration_s, flow_m3h FROM flows"
                f" WHERE district = {tag_literal(district)} AND {period}"
            )
        ]

    def _slices(self, start_ms: int, end_ms: int) -> Iterator[str]:
        start, end = start_ms * _MS, end_ms * _MS
        if end - start > 4 * _SLICE:
            first_s, last_s = self.span() or (0, -1)
            start = max(start, round(first_s * 1000) * _MS)
            end = min(end, round(last_s * 1000 + 1) * _MS)
        for first in range(start, end, _SLICE):
            yield f"time >= {first} AND time < {min(first + _SLICE, end)}"

    def _remove_flows(self, district: str, start_ms: int, end_ms: int) -> None:
        period = _period(start_ms, end_ms)
        self.delete("flows", f"district = {tag_literal(district)} AND {period}")

    def _remove_readings(
        self, source: int, meter_ids: Sequence[str], start_ms: int, end_ms: int
    ) -> None:
        for wanted in _meter_conditions(meter_ids):
            period = _period(start_ms, end_ms)
            self.delete("readings", f"source = '{source}' AND ({wanted}) AND {period}")

    def _extend_span(self, times: Sequence[int]) -> None:
        self.link.write(
            [f"extents,district={_district_tag(EVERYTHING)} seen=1i {t}" for t in times]
        )

    def _ends_of_data(self) -> list[int]:
        """Times in nanoseconds, among which are the first and the last of all data."""
        ends = []
        for selector in ("first", "last"):
            readings = self.link.rows(f"SELECT {selector}(volume_m3) FROM readings")
            ends += [time // _MS * _MS for time, _ in readings]
            flows = self.link.rows(f"SELECT {selector}(duration_s) FROM flows GROUP BY district")
            ends += [time + end_s * _SECOND for time, length_s in flows for end_s in (0, length_s)]
        return ends

    def _remove_before(self, time_ms: int) -> None:
        for measurement in ("readings", "flows"):
            self.delete(measurement, f"time < {time_ms * _MS}")

    def delete(self, measurement: str, condition: str) -> None:
        """Always delete through this, because of a fault in the in-memory index of InfluxDB 1.

        Once all series from before an earlier deletion are gone, it hides the newer ones too, until
        it is restarted. One point that is never deleted prevents that.
        """
        self.link.write_all([f"{measurement} placeholder=true {_NEVER}"])
        self.link.query(f"DELETE FROM {measurement} WHERE {condition}")

    def _extents(self, district: str | None = None) -> list[Change]:
        where = "" if district is None else f"WHERE district = {tag_literal(_starred(district))} "
        # A query with one selector returns that point's time, and reads only one block per shard.
        firsts, lasts = (
            {
                tags["district"]: rows[0][0] // _MS / 1000
                for tags, rows in self.link.query(
                    f"SELECT {selector}(seen) FROM extents {where}GROUP BY district"
                )
            }
            for selector in ("first", "last")
        )
        return [Change(_district(name), first_s, lasts[name]) for name, first_s in firsts.items()]

    def _changes(self, cursor: str | None) -> tuple[list[Change] | None, str]:
        newest = self._newest("changes", "last_s")
        next_cursor = self._cursor("changes", "last_s", newest)
        after = self._resume("changes", "last_s", cursor)
        if after is None or after < newest - _BOOKKEEPING_KEPT:
            return None, next_cursor
        found = self.link.query(
            f"SELECT min(first_s), max(last_s) FROM changes WHERE time > {after} GROUP BY district"
        )
        changes = [Change(_district(tags["district"]), *rows[0][1:]) for tags, rows in found]
        return changes, next_cursor

    def _newest(self, measurement: str, field: str) -> int:
        rows = self.link.rows(f"SELECT last({field}) FROM {measurement}")
        return int(rows[0][0]) if rows else 0

    def _cursor(self, measurement: str, field: str, time: int) -> str:
        """Build a cursor: a time, and a count of the points before it that reveals late points."""
        rows = self.link.rows(
            f"SELECT count({field}) FROM {measurement}"
            f" WHERE time > {time - _VISIBLE_WITHIN} AND time <= {time}"
        )
        return f"{self._identity}:{time}:{rows[0][1] if rows else 0}"

    def _cursor_time(self, cursor: str | None) -> int | None:
        identity, *rest = (cursor or "").split(":")
        return int(rest[0]) if identity == self._identity else None

    def _resume(self, measurement: str, field: str, cursor: str | None) -> int | None:
        """The time after which to read. Call it after making the next cursor."""
        if (time := self._cursor_time(cursor)) is None:
            return None
        unchanged = self._cursor(measurement, field, time) == cursor
        return time if unchanged else time - _VISIBLE_WITHIN


def _period(start_ms: int, end_ms: int) -> str:
    return f"time >= {start_ms * _MS} AND time < {end_ms * _MS}"


def _meter_conditions(meter_ids: Sequence[str]) -> Iterator[str]:
    for first in range(0, len(meter_ids), _METERS_PER_QUERY):
        chunk = meter_ids[first : first + _METERS_PER_QUERY]
        yield " OR ".join(f"meter_id = {tag_literal(name)}" for name in chunk)


def _reading_lines(readings: Sequence[Reading], source: int) -> list[str]:
    """InfluxDB identifies a point by its time, so equal times are made to differ in nanoseconds."""
    lines = []
    owners: dict[tuple[str, int], int] = {}
    for meter_id, maker, time_s, volume, step, flags, flow, reverse, heat, mark in readings:
        series = _series_key(meter_id, maker, source)
        millisecond = round(time_s * 1000) * _MS
        offset = mark and mark % (_MS - 1) + 1
        while owners.setdefault((series, millisecond + offset), mark) != mark:
            offset = offset % (_MS - 1) + 1
        fields = f"volume_m3={volume},flags={int(flags)}i,fingerprint={mark}i"
        if step is not None:
            fields += f",resolution_m3={step}"
        if flow is not None and math.isfinite(flow):
            fields += f",flow_m3h={flow}"
        if reverse is not None and math.isfinite(reverse):
            fields += f",reverse_m3={reverse}"
        if heat is not None and math.isfinite(heat):
            fields += f",temperature_c={heat}"
        lines.append(f"{series} {fields} {millisecond + offset}")
    return lines


@lru_cache(maxsize=1 << 17)
def _series_key(meter_id: str, manufacturer: str, source: int) -> str:
    maker = f",manufacturer={tag(manufacturer)}" if manufacturer else ""
    return f"readings{maker},meter_id={tag(meter_id)}" + (f",source={source}" if source else "")


def _district_tag(district: str) -> str:
    return tag(_starred(district))


def _starred(district: str) -> str:
    """Put a star before a name that is empty or begins with a star, as a tag cannot be empty."""
    return _ALL_DATA + district if district[:1] in ("", _ALL_DATA) else district


def _district(stored: str) -> str:
    return stored.removeprefix(_ALL_DATA)
