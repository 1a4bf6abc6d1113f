"""Sorts the meters by what they still lack before they give readings."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import StrEnum

from core.garbage import collection_paused
from core.meters.meter_list import Meter, MeterList, Role
from core.storage.database import Database
from ingest.pipeline.outcomes import UNKNOWN_METER
from ingest.pipeline.reception_status import Entry, MeterView, all_entries
from ingest.wmbus.telegram import Status

# Assumed: 10 dB for fading, above a usual receiver's sensitivity of about -105 dBm.
WEAK_SIGNAL_DBM = -95


class MeterGap(StrEnum):
    NEVER_HEARD = "never_heard"
    SILENT = "silent"
    KEY_MISSING = "key_missing"
    KEY_WRONG = "key_wrong"
    UNREADABLE = "unreadable"
    RECOVERING = "recovering"
    WEAK_SIGNAL = "weak_signal"
    NOT_LISTED = "not_listed"


_BY_STATUS: dict[str | None, MeterGap] = {
    Status.NO_KEY: MeterGap.KEY_MISSING,
    Status.DECRYPTION_FAILED: MeterGap.KEY_WRONG,
    Status.BAD_MAC: MeterGap.KEY_WRONG,
}
_NO_WATER_METER = (Status.NOT_WATER, Status.BAD_LENGTH, Status.BAD_CRC)


@dataclass
class MeterSurvey:
    """Of the meters in service, and those that are heard but not listed."""

    gaps: dict[MeterGap, list[Entry]]  # inlets and outlets first, then by id
    in_service: int = 0  # with a radio
    read: int = 0
    # The rest is by district.
    inlets: Counter[str] = field(default_factory=Counter)
    former_inlets: Counter[str] = field(default_factory=Counter)  # or future ones
    unread_boundary: dict[str, list[tuple[str, MeterGap]]] = field(default_factory=dict)
    customers: Counter[str] = field(default_factory=Counter)  # also those without radio
    read_customers: Counter[str] = field(default_factory=Counter)


def survey_meters(
    state: Database, meters: MeterList, now_s: float, recovering: Collection[str] = ()
) -> MeterSurvey:
    survey = MeterSurvey({gap: [] for gap in MeterGap})
    with collection_paused():
        for entry in all_entries(state, meters, now_s):
            view, meter, meter_id, _, _, heard_s, status, rssi_dbm = entry
            gap = None
            if meter is None:
                gap = None if status in _NO_WATER_METER else MeterGap.NOT_LISTED
            elif view is MeterView.HEARD:
                survey.read += 1
                survey.read_customers[meter.district] += meter.role is Role.CUSTOMER
                gap = MeterGap.WEAK_SIGNAL if (rssi_dbm or 0) < WEAK_SIGNAL_DBM else None
            elif view is not MeterView.ALL:
                is_due = meter_id in recovering
                gap = MeterGap.RECOVERING if is_due else _why_unread(meter, view, heard_s, status)
                for district in meter.districts if meter.role is not Role.CUSTOMER else ():
                    survey.unread_boundary.setdefault(district, []).append((meter_id, gap))
            if gap:
                survey.gaps[gap].append(entry)
    for entries in survey.gaps.values():
        entries.sort(key=lambda entry: entry[1] is None or entry[1].role is Role.CUSTOMER)
    _count_rows(survey, meters, now_s)
    return survey


def is_outdated(status: str | None, meter: Meter) -> bool:
    """Whether the last telegram was refused for lack of a row or key that the list has by now."""
    return status == UNKNOWN_METER or (status == Status.NO_KEY and meter.key is not None)


def _why_unread(
    meter: Meter, view: MeterView, heard_s: float | None, status: str | None
) -> MeterGap:
    if heard_s is None:
        return MeterGap.NEVER_HEARD
    if view is MeterView.SILENT or is_outdated(status, meter):
        return MeterGap.SILENT
    return _BY_STATUS.get(status, MeterGap.UNREADABLE)


def _count_rows(survey: MeterSurvey, meters: MeterList, now_s: float) -> None:
    for meter in meters:
        in_service = meter.in_service(now_s)
        survey.in_service += in_service and bool(meter.meter_id)
        if meter.role is Role.CUSTOMER:
            survey.customers[meter.district] += in_service
        elif meter.role is Role.INLET:
            (survey.inlets if in_service else survey.former_inlets)[meter.district] += 1
