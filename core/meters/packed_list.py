"""A meter list that is held as one text for each district, and unpacked as far as it is used.

A million meters take a minute to read from their file, but a second to load in this form, or to
send to another process. The hourly run needs only one district's columns at a time.
"""

import hashlib
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, Self

import orjson

from core.garbage import collection_paused
from core.meters.meter_list import Columns, Meter, MeterList, Role

# The text is a JSON object with a list for each field. Null stands for the field's usual value,
# and a field that is all null is left out.
_USUAL = {one.name: None if one.default is MISSING else one.default for one in fields(Meter)} | {
    "role": Role.CUSTOMER
}
_NO_ROWS = '{"row": [], "meter_id": []}'
_READERS: dict[str, Callable[[Any], Any]] = {
    "role": Role,
    "key": bytes.fromhex,
    "manufacturer": sys.intern,
}


class PackedList(MeterList):
    """The keys of key files are kept apart from the list's own, which come first.

    Two makers can share an id, and a key file cannot say which one it means.
    """

    def __init__(self, texts: Mapping[str, str], count: int, moved: Sequence[str]) -> None:
        self._texts, self._count = texts, count
        self.moved = frozenset(moved)

    @classmethod
    def of(cls, meters: Sequence[Meter], filed_keys: Mapping[str, bytes]) -> Self:
        rows: dict[str, list[int]] = {}
        for row, meter in enumerate(meters):
            for district in meter.districts:
                rows.setdefault(district, []).append(row)
        texts = {
            district: _pack(district, own, [meters[row] for row in own], filed_keys)
            for district, own in rows.items()
        }
        return cls(texts, len(meters), sorted(MeterList(meters).moved))

    @property
    def document(self) -> dict[str, Any]:
        """The constructor's arguments, as JSON can hold them."""
        return {"texts": self._texts, "count": self._count, "moved": sorted(self.moved)}

    @property
    def checksum(self) -> int:
        """It shows damage at once, which unpacking would find only later, or never."""
        parts = (f"{district}{text}" for district, text in self._texts.items())
        return sum(zlib.crc32(part.encode()) for part in parts) + self._count

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self.document.values())

    def __len__(self) -> int:
        return self._count

    @property
    def districts(self) -> list[str]:
        return sorted(self._texts)

    def of_district(self, district: str) -> list[Meter]:
        if "_meters" in vars(self):
            return super().of_district(district)
        return [meter for _, meter in self._rows(district, with_filed_keys=True)]

    def columns_of(self, district: str) -> Columns:
        return partial(_unpacked_columns, district, self._texts.get(district, _NO_ROWS))

    @property
    def digest(self) -> str:
        digest = hashlib.sha256(repr(list(self._texts)).encode())
        for text in self._texts.values():
            digest.update(text.encode())
        return digest.hexdigest()

    def unordered(self) -> Iterator[Meter]:
        """Every row, without holding them all."""
        for district in self._texts:
            yield from (one for one in self.of_district(district) if one.district == district)

    def as_filed(self) -> tuple[list[Meter], dict[str, bytes]]:
        """The rows with the list's own keys only, and their keys in the key files."""
        keys = {}
        for stored in map(self._stored, self._texts):
            pairs = zip(stored["meter_id"], stored.get("filed_key", ()), strict=False)
            keys.update({meter_id: bytes.fromhex(key) for meter_id, key in pairs if key})
        return self._in_order(with_filed_keys=False), keys

    def hold(self, unpacked: Sequence[Meter]) -> None:
        """Take all rows, which were unpacked elsewhere."""
        self._meters = unpacked

    @cached_property
    def _meters(self) -> Sequence[Meter]:  # type: ignore[override]
        return self._in_order(with_filed_keys=True)

    def _in_order(self, *, with_filed_keys: bool) -> list[Meter]:
        meters: list[Any] = [None] * self._count
        with collection_paused():
            for district in self._texts:
                for row, meter in self._rows(district, with_filed_keys=with_filed_keys):
                    meters[row] = meter
        return meters

    def _rows(self, district: str, *, with_filed_keys: bool) -> Iterator[tuple[int, Meter]]:
        stored = self._stored(district)
        if not with_filed_keys:
            stored.pop("filed_key", None)
        meters = map(Meter, *_columns(district, stored, list(_USUAL)))
        return zip(stored["row"], meters, strict=True)

    def _stored(self, district: str) -> dict[str, list[Any]]:
        stored: dict[str, list[Any]] = orjson.loads(self._texts.get(district, _NO_ROWS))
        return stored


def _pack(
    district: str, rows: list[int], meters: list[Meter], filed_keys: Mapping[str, bytes]
) -> str:
    columns: dict[str, list[Any]] = {"row": rows}
    for name, usual in (_USUAL | {"district": district}).items():
        values = list(map(attrgetter(name), meters))
        if values.count(usual) < len(values):
            columns[name] = [None if value == usual else value for value in values]
    columns["point"] = [None if one.point == one.meter_id else one.point for one in meters]
    columns["filed_key"] = [filed_keys.get(one.meter_id) for one in meters]
    filled = {name: one for name, one in columns.items() if one.count(None) < len(one)}
    return orjson.dumps(filled, default=bytes.hex).decode()


def _unpacked_columns(district: str, text: str, names: Sequence[str]) -> list[Sequence[Any]]:
    return _columns(district, orjson.loads(text), names)


def _columns(
    district: str, stored: dict[str, list[Any]], names: Sequence[str]
) -> list[Sequence[Any]]:
    ids, columns = stored["meter_id"], []
    for name in names:
        usual, values = district if name == "district" else _USUAL[name], stored.get(name)
        if name == "key" and (filed := stored.get("filed_key")):
            values = [own or other for own, other in zip(values or filed, filed, strict=True)]
        if name == "point":
            values = [point or one for point, one in zip(values or ids, ids, strict=True)]
        elif values is None:
            values = [usual] * len(ids)
        elif read := _READERS.get(name):
            values = [usual if value is None else read(value) for value in values]
        elif None in values:
            values = [usual if value is None else value for value in values]
        columns.append(values)
    return list(columns)
