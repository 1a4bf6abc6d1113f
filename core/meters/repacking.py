"""Makes a changed meter list from an earlier one, in less time and memory than a new one takes."""

from collections.abc import Mapping
from typing import Any

import orjson

from core.garbage import collection_paused
from core.meters.packed_list import PackedList


def with_filed_keys(meters: PackedList, keys: Mapping[str, bytes]) -> PackedList:
    """The same rows, with these keys in place of those of the key files."""
    texts = {}
    for district, text in meters.document["texts"].items():
        stored = orjson.loads(text)
        stored["filed_key"] = [keys.get(one) for one in stored["meter_id"]]
        if not any(stored["filed_key"]):
            del stored["filed_key"]
        texts[district] = orjson.dumps(stored, default=bytes.hex).decode()
    return PackedList(texts, len(meters), sorted(meters.moved))


def unpack_beside(meters: PackedList, earlier: PackedList) -> None:
    """Unpack `meters` with the objects of `earlier` for equal rows, as both stay in use a while."""
    rows: list[Any] = [None] * len(meters)
    earlier_texts = earlier.document["texts"]
    with collection_paused():
        for district, text in meters.document["texts"].items():
            # The row numbers come first. They all move when a row above them is removed.
            numbers, _, columns = text.partition("]")
            own = earlier.of_district(district)
            if columns != earlier_texts.get(district, "").partition("]")[2]:
                known = {one: one for one in own}
                own = [known.get(one, one) for one in meters.of_district(district)]
            for row, meter in zip(orjson.loads(numbers + "]}")["row"], own, strict=True):
                rows[row] = meter
    meters.hold(rows)
