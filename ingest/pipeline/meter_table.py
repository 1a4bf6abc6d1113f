"""Every meter that is listed or was heard, as arrays, from which lists and counts are taken.

`reception_status.meter_status` decides what is shown for one meter. Calling it for a million takes
too long, so its rules for the usual cases are repeated here. A test holds the two equal.
"""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core.meters.meter_list import Meter, MeterList, Role, once_per_list
from core.storage.database import Database
from ingest.pipeline.outcomes import OK, PRESSURE
from ingest.pipeline.reception_status import (
    SILENT_AFTER_S,
    UNREAD_AFTER_S,
    MeterStatus,
    MeterView,
    meter_status,
)
from ingest.wmbus.makers.apator import DECIMAL_LABEL_MAKER, printed_number

# Assumed: 10 dB for fading, above a usual receiver's sensitivity of about -105 dBm.
WEAK_SIGNAL_DBM = -95

Mask = NDArray[np.bool_]
Places = NDArray[np.intp]
_Texts = NDArray[np.bytes_]

_VIEWS = MeterView.HEARD, MeterView.SILENT, MeterView.UNREAD, MeterView.ALL, MeterView.UNKNOWN
_HEARD, _SILENT, _UNREAD, _OUT_OF_SERVICE, _UNKNOWN = range(len(_VIEWS))
_VIEW_BITS, _WEAK, _READ, _SUPERSEDED = 3, 4, 8, 16

# One text for each column, in the order of the primary key. Fetching rows would take ten times as
# long, and would wait for the other threads after each row. Only a receiver can hold a comma.
_HEARD_COLUMNS = f"""
    SELECT CAST(group_concat(meter_id) AS BLOB),
        CAST(group_concat(manufacturer) AS BLOB),
        CAST(group_concat(status) AS BLOB),
        CAST(group_concat(receiver, '\x1f') AS BLOB),
        group_concat(0
            + CASE WHEN status NOT IN ('{OK}', '{PRESSURE}')
                    AND (read_s IS NULL OR read_s < heard_s - {UNREAD_AFTER_S}) THEN {_UNREAD}
                WHEN heard_s < ? THEN {_SILENT} ELSE {_HEARD} END
            + iif(rssi_dbm < {WEAK_SIGNAL_DBM}, {_WEAK}, 0)
            + iif(read_s IS NULL, 0, {_READ})
            + iif(manufacturer = '' AND EXISTS (
                SELECT 1 FROM meter_status WHERE meter_id = own.meter_id AND manufacturer > ''
                    AND (read_s IS NOT NULL, heard_s) > (own.read_s IS NOT NULL, own.heard_s)
            ), {_SUPERSEDED}, 0)
        )
    FROM meter_status AS own
"""
_reading = threading.Lock()  # so that many requests at once need no more memory than one


class ListedColumns:
    """The rows of a meter list in order of id."""

    def __init__(self, meters: MeterList) -> None:
        rows = self.rows = sorted(meters, key=attrgetter("meter_id"))

        def column(values: Iterable[object], dtype: type) -> NDArray[Any]:
            return np.fromiter(values, dtype, len(rows))

        self.ids = _texts(map(attrgetter("meter_id"), rows))
        self.makers = _texts(map(attrgetter("manufacturer"), rows))
        self.installed_s = column(map(attrgetter("installed_s"), rows), float)
        self.removed_s = column(map(attrgetter("removed_s"), rows), float)
        self.has_key = column(map(attrgetter("key"), rows), bool)
        self.is_inlet, self.is_customer = (
            column(map(role.__eq__, map(attrgetter("role"), rows)), bool)
            for role in (Role.INLET, Role.CUSTOMER)
        )
        self.numbers = {name: number for number, name in enumerate(["", *meters.districts])}
        self.district, self.from_district = (
            column(map(self.numbers.__getitem__, map(attrgetter(name), rows)), np.int32)
            for name in ("district", "from_district")
        )
        self.is_sole = self.ids != b""  # the only row of its id
        same = np.flatnonzero(self.ids[1:] == self.ids[:-1])
        self.is_sole[same] = self.is_sole[same + 1] = False

    def in_service(self, time_s: float) -> Mask:
        return (self.installed_s <= time_s) & (time_s < self.removed_s)

    def in_district(self, district: str) -> Mask:
        number = self.numbers.get(district) or -1
        return np.asarray((self.district == number) | (self.from_district == number))

    def place_of(self, meter: Meter) -> int:
        return self.rows.index(meter, int(self.ids.searchsorted(meter.meter_id.encode())))

    @cached_property
    def words(self) -> NDArray[Any]:
        """What a search looks at, apart from the id."""
        texts = (
            f"{m.serial} {m.address} {m.district} {'' if m.point == m.meter_id else m.point}"
            for m in self.rows
        )
        return np.array(list(map(str.casefold, texts)), np.dtypes.StringDType())


listed_columns = once_per_list(ListedColumns)


class MeterTable:
    """Has an entry for each result of `meter_status`. The arrays hold a value for each entry."""

    def __init__(self, state: Database, meters: MeterList, now_s: float) -> None:
        self._state, self._meters, self.now_s = state, meters, now_s
        with _reading:
            self.listed = listed_columns(meters)
            ids, makers, self._statuses, self._receivers, marks = (
                text or b"" for text in state.rows(_HEARD_COLUMNS, (now_s - SILENT_AFTER_S,))[0]
            )
            self._marks = np.fromstring(marks, np.uint8, sep=",")
            self._join(self._split(ids), self._split(makers))

    def counts(self) -> dict[MeterView, int]:
        counts = dict(zip(_VIEWS, np.bincount(self._views, minlength=len(_VIEWS)), strict=True))
        return {view: int(counts[view]) for view in MeterView} | {MeterView.ALL: len(self.ids)}

    def find(
        self, view: MeterView = MeterView.ALL, search: str = "", district: str | None = None
    ) -> "FoundMeters":
        """In order of id. All search words must occur."""
        chosen = np.ones(len(self.ids), bool) if view is MeterView.ALL else self.has_view(view)
        if words := search.casefold().split():
            chosen &= self._has_words(words)
        found = FoundMeters(self, self.in_order(chosen))
        return found if district is None else found.of_district(district)

    def in_order(self, chosen: Mask) -> Places:
        places = np.flatnonzero(chosen)
        names = np.strings.add(np.strings.add(self.ids[places], b"\x1f"), self._makers[places])
        return places[names.argsort(kind="stable")]

    def has_view(self, view: MeterView) -> Mask:
        """ALL gives the meters that are out of service."""
        return np.asarray(self._views == _VIEWS.index(view))

    def of_rows(self, column: Mask) -> Mask:
        """A column of `listed` for each entry. It is False for a meter that is not listed."""
        return np.append(column, False).take(self.rows)

    def is_weak(self) -> Mask:
        weak = [(one.rssi_dbm or 0) < WEAK_SIGNAL_DBM for one in self._unusual]
        return np.append(self._of_heard(self._marks) & _WEAK, weak).astype(bool)

    def statuses(self) -> _Texts:
        """Empty for a meter that was never heard."""
        usual = self._of_heard(self._split(self._statuses))
        return np.append(usual, _texts(one.status or "" for one in self._unusual))

    def status(self, place: int) -> MeterStatus:
        """As it is by now. A telegram may have come since the table was made."""
        meter_id, maker = self.ids[place].decode(), self._makers[place].decode()
        meter = self.listed.rows[self.rows[place]] if self.rows[place] >= 0 else None
        for one in meter_status(self._state, self._meters, meter_id, self.now_s):
            if one.meter is meter and (meter or one.manufacturer == maker):
                return one
        return MeterStatus(_VIEWS[self._views[place]], meter, meter_id, maker)

    def _join(self, ids: _Texts, makers: _Texts) -> None:
        """The entries are the ids with one row, then the strangers, and then the unusual ids."""
        listed = self.listed
        rows = listed.ids.searchsorted(ids)  # of each heard id, if it is listed
        is_listed = (np.append(listed.ids, b"")[rows] == ids) & (ids != b"")
        wanted = np.append(listed.makers, b"")[rows]
        is_own = is_listed & ((wanted == b"") | (makers == b"") | (wanted == makers))
        own = np.flatnonzero(is_own & ~self._merge_imports(ids, makers, is_own))
        is_usual = listed.is_sole & (np.bincount(rows[own], minlength=len(listed.rows)) < 2)
        heard = np.full(len(listed.rows), -1)
        heard[rows[own]] = own
        usual = np.flatnonzero(is_usual)
        strangers = np.flatnonzero(~is_own & ~(is_listed & np.append(~is_usual, False)[rows]))
        self._heard = np.append(heard[usual], strangers)
        unusual = self._unusual = [
            one
            for meter_id in np.unique(listed.ids[~is_usual & (listed.ids != b"")])
            for one in meter_status(self._state, self._meters, meter_id.decode(), self.now_s)
        ]
        unusual_rows = [listed.place_of(one.meter) if one.meter else -1 for one in unusual]
        self.rows = np.concatenate([usual, np.full(len(strangers), -1), unusual_rows]).astype(int)
        self.ids = np.concatenate(
            [listed.ids[usual], ids[strangers], _texts(one.meter_id for one in unusual)]
        )
        views, makers = self._of_heard(self._marks) & _VIEW_BITS, self._of_heard(makers)
        views[self._heard < 0] = _SILENT
        views[: len(usual)][~listed.in_service(self.now_s)[usual]] = _OUT_OF_SERVICE
        views[len(usual) :] = _UNKNOWN
        self._views = np.append(views, [_VIEWS.index(one.view) for one in unusual]).astype(np.int8)
        makers = np.append(makers, _texts(one.manufacturer for one in unusual))
        self._makers = np.where(makers == b"", np.append(listed.makers, b"")[self.rows], makers)

    def _merge_imports(self, ids: _Texts, makers: _Texts, is_own: Mask) -> Mask:
        """Of a meter's imported and radio status, mark the older. The maker is the radio's."""
        edges = np.concatenate([[True], ids[1:] != ids[:-1], [True]])
        imported = np.flatnonzero(edges[:-2] & ~edges[1:-1] & edges[2:] & (makers[:-1] == b""))
        imported = imported[is_own[imported + 1]]
        is_older = np.zeros(len(ids), bool)
        is_older[imported + (self._marks[imported] & _SUPERSEDED == 0)] = True
        read = imported[self._marks[imported + 1] & _READ > 0]
        makers[read] = makers[read + 1]
        return is_older

    def _has_words(self, words: list[str]) -> Mask:
        names = self._receivers.split(b"\x1f")
        numbers = {name: number for number, name in enumerate(dict.fromkeys([b"", *names]))}
        receivers = self._of_heard(np.fromiter(map(numbers.__getitem__, names), int, len(names)))
        folded = _texts(name.decode().casefold() for name in numbers)
        unusual = _texts((one.receiver or "").casefold() for one in self._unusual)
        labelled = np.flatnonzero(self._makers == DECIMAL_LABEL_MAKER.encode())
        labels = _texts(
            printed_number(DECIMAL_LABEL_MAKER, one.decode()) or "" for one in self.ids[labelled]
        )
        chosen = np.ones(len(self.ids), bool)
        for word in words:
            has_it = self.of_rows(np.strings.find(self.listed.words, word) >= 0)
            has_it |= np.append(_holds(folded, word)[receivers], _holds(unusual, word))
            has_it |= _holds(self.ids, word.upper()) | _holds(self._makers, word.upper())
            has_it[labelled] |= _holds(labels, word)
            chosen &= has_it & ("\0" not in word)  # numpy takes that for the end of a text
        return chosen

    def _split(self, text: bytes) -> _Texts:
        """At the commas. `bytes.split` would take thrice the time, and make a million objects."""
        ends = np.flatnonzero(np.frombuffer(text + b",", np.uint8) == ord(","))[: len(self._marks)]
        lengths = np.diff(ends, prepend=-1) - 1
        width = lengths.max(initial=1)
        letters = sliding_window_view(np.frombuffer(text + bytes(width), np.uint8), width)
        padded = letters[ends - lengths] * (np.arange(width) < lengths[:, None])
        return np.asarray(padded.view(f"S{width}").ravel())

    def _of_heard(self, column: NDArray[Any]) -> NDArray[Any]:
        """For each entry but the unusual ones. It is zero or empty for one that was never heard."""
        return np.append(column, np.zeros(1, column.dtype))[self._heard]


@dataclass(frozen=True)
class FoundMeters:
    """Some entries of a table. Each is looked up only when it is needed."""

    table: MeterTable
    places: Places

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[MeterStatus]:
        return map(self.table.status, self.places)

    def __getitem__(self, part: slice) -> "FoundMeters":
        return FoundMeters(self.table, self.places[part])

    def of_district(self, district: str) -> "FoundMeters":
        chosen = self.table.of_rows(self.table.listed.in_district(district))
        return FoundMeters(self.table, self.places[chosen[self.places]])


def _texts(texts: Iterable[str]) -> _Texts:
    return np.array(list(map(str.encode, texts)), np.bytes_)


def _holds(texts: _Texts, word: str) -> Mask:
    return np.strings.find(texts, word.encode()) >= 0
