"""Sorts the meters by what they still lack before they give readings."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from core.meters.meter_list import Meter
from ingest.pipeline.meter_table import FoundMeters, Mask, MeterTable, Places
from ingest.pipeline.outcomes import UNKNOWN_METER
from ingest.pipeline.reception_status import MeterView
from ingest.wmbus.telegram import Status


class MeterGap(StrEnum):
    NEVER_HEARD = "never_heard"
    SILENT = "silent"
    KEY_MISSING = "key_missing"
    KEY_WRONG = "key_wrong"
    UNREADABLE = "unreadable"
    RECOVERING = "recovering"
    WEAK_SIGNAL = "weak_signal"
    NOT_LISTED = "not_listed"


_NO_WATER_METER = (Status.NOT_WATER, Status.BAD_LENGTH, Status.BAD_CRC)


@dataclass
class MeterSurvey:
    """Of the meters in service, and those that are heard but not listed."""

    gaps: dict[MeterGap, FoundMeters]  # inlets and outlets first, then by id
    in_service: int  # with a radio
    read: int
    # The rest is by district.
    inlets: Counter[str]
    former_inlets: Counter[str]  # or future ones
    unread_boundary: dict[str, list[tuple[str, MeterGap]]]
    customers: Counter[str]  # also those without radio
    read_customers: Counter[str]


def survey_meters(table: MeterTable, recovering: Collection[str] = ()) -> MeterSurvey:
    listed, is_read = table.listed, table.has_view(MeterView.HEARD)
    in_service = listed.in_service(table.now_s)
    is_boundary = table.of_rows(~listed.is_customer)
    gaps, unread = {}, []
    for gap, chosen in _gaps(table, recovering):
        first, others = table.in_order(chosen & is_boundary), table.in_order(chosen & ~is_boundary)
        gaps[gap] = FoundMeters(table, np.append(first, others))
        unread += [(row, gap) for row in table.rows[first[~is_read[first]]]]
    unread_boundary: dict[str, list[tuple[str, MeterGap]]] = {}
    for row, gap in sorted(unread):
        for district in listed.rows[row].districts:
            unread_boundary.setdefault(district, []).append((listed.rows[row].meter_id, gap))

    def by_district(rows: Mask | Places) -> Counter[str]:
        counts = np.bincount(listed.district[rows]).tolist()
        return Counter(dict(zip(listed.numbers, counts, strict=False)))

    return MeterSurvey(
        gaps,
        in_service=int(np.sum(in_service & (listed.ids != b""))),
        read=int(is_read.sum()),
        inlets=by_district(listed.is_inlet & in_service),
        former_inlets=by_district(listed.is_inlet & ~in_service),
        unread_boundary=unread_boundary,
        customers=by_district(listed.is_customer & in_service),
        read_customers=by_district(table.rows[is_read & ~is_boundary]),
    )


def is_outdated(status: str | None, meter: Meter) -> bool:
    """Whether the last telegram was refused for lack of a row or key that the list has by now."""
    return status in _outdated_statuses(has_key=meter.key is not None)


def _outdated_statuses(*, has_key: bool) -> tuple[str, ...]:
    return (UNKNOWN_METER, Status.NO_KEY) if has_key else (UNKNOWN_METER,)


def _gaps(table: MeterTable, recovering: Collection[str]) -> Iterator[tuple[MeterGap, Mask]]:
    statuses = table.statuses()

    def has_status(*names: str) -> Mask:
        return np.isin(statuses, [name.encode() for name in names])

    yield MeterGap.NOT_LISTED, table.has_view(MeterView.UNKNOWN) & ~has_status(*_NO_WATER_METER)
    yield MeterGap.WEAK_SIGNAL, table.has_view(MeterView.HEARD) & table.is_weak()
    is_silent = table.has_view(MeterView.SILENT)
    outdated = (has_status(*_outdated_statuses(has_key=one)) for one in (True, False))
    is_due = np.isin(table.ids, np.array([one.encode() for one in recovering], np.bytes_))
    left = is_silent | table.has_view(MeterView.UNREAD)
    for gap, chosen in (  # the first cause that applies
        (MeterGap.RECOVERING, is_due),
        (MeterGap.NEVER_HEARD, has_status("")),
        (MeterGap.SILENT, is_silent | np.where(table.of_rows(table.listed.has_key), *outdated)),
        (MeterGap.KEY_MISSING, has_status(Status.NO_KEY)),
        (MeterGap.KEY_WRONG, has_status(Status.DECRYPTION_FAILED, Status.BAD_MAC)),
    ):
        yield gap, left & chosen
        left &= ~chosen
    yield MeterGap.UNREADABLE, left
