"""`hourly_volumes`."""

import math
from datetime import tzinfo
from itertools import pairwise
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.hours import Floats, Grid
from analytics.volumes.accumulator import Setup
from analytics.volumes.by_point import volumes_by_point
from analytics.volumes.supply_points import SIGNS, Installation, SupplyPoints
from analytics.volumes.validation_bulk import PLAUSIBLE_M3H
from core.errors import InputError
from core.localtime import DAY_S, EARLIEST_S, HOUR_S, iso_time
from core.meters.meter_list import Role
from core.registers import Registers
from core.settings.balance import NightSettings
from nightflow._api.arguments import checked, named_zone
from nightflow._api.frames import local_times

_LONGEST_YEARS = 20  # a longer span comes from a wrong date
_MOST_VALUES = 20_000_000  # hours x supply points; each takes about 100 bytes while it is made
_ENDS_IN_OFFSET = r"[T ]\d.*(?:Z|[+-]\d\d(?::?\d\d)?)$"


@checked
def hourly_volumes(
    readings: pd.DataFrame,
    timezone: str | tzinfo,
    *,
    estimates: Literal["none", "gaps", "all"] = "gaps",
) -> pd.DataFrame:
    """Turn register readings into the volume of each supply point in each hour.

    Spikes, resets and rollovers are handled as in the service's water balance.

    Parameters
    ----------
    readings : DataFrame
        A row for each reading, in any order, with the columns of the `readings` export.

        - `meter_id`.
        - `time`: datetimes or ISO 8601 text. A time without offset is local time. Such a reading
          is skipped if it falls in the hour that the clock repeats in autumn.
        - `volume_m3`: the register, in m³. A row without a value is skipped.
        - `resolution_m3` and `manufacturer`, optional.
        - `point`, optional: the supply point. Meters that follow each other at one point share
          a column. Without it, each meter is its own point.
        - `role`, optional: "customer", "inlet" or "outlet". Without it, a meter whose median
          flow is above 15 m³/h is checked as an inlet, and any other as a customer.
    timezone : str
        The time zone of the result, such as "Europe/Rome".
    estimates : {"none", "gaps", "all"}
        "none" gives only hours measured by readings at most 90 minutes apart. "gaps" also shares
        the volume of a longer gap among its hours, by the usual daily pattern, and fills up to
        3 hours at an inlet's or outlet's swap or reset. "all" also gives a customer's usual or
        typical use where its register says nothing, as the water balance does.

    Returns
    -------
    DataFrame
        Volumes in m³, with a column for each supply point. The index holds the start of each
        hour, in `timezone`. NaN is unknown, as is an hour that the readings cover only in part.

    Raises
    ------
    InputError
        If an argument is not as described, a time is before 2000, or two meters overlap at one
        point. The limits are 20 years, and 20 million values in the result.

    Notes
    -----
    Source: Nightflow's own rules for validation and allocation; see docs/balance-method.md.
    """
    zone = named_zone(timezone)
    table, names = _table(readings, zone)
    points = SupplyPoints(_installations(table, names, zone))
    found = volumes_by_point(
        # The meters need not make up a district, so an inlet says nothing about the customers.
        Setup(Grid(zone), NightSettings(), points, pattern_from_inflow=False),
        points.assign(Registers.of_frame(table), -math.inf, math.inf),
    )
    if estimates != "all":
        found.volume_m3[found.assumed if estimates == "gaps" else found.estimated] = np.nan
    order = np.argsort([int(points.name(point)) for point in range(len(points))])
    return pd.DataFrame(found.volume_m3[:, order], local_times(found.hour_s, zone), names)


def _table(readings: pd.DataFrame, zone: ZoneInfo) -> tuple[pd.DataFrame, pd.Index]:
    """The readings as the series store gives them, with points numbered; and the points' names."""
    for name in ("meter_id", "time", "volume_m3"):
        if name not in readings:
            raise InputError(f"readings: the column {name!r} is missing")
    if readings.columns.has_duplicates:
        twice = readings.columns[readings.columns.duplicated()][0]
        raise InputError(f"readings: the column {twice!r} is there twice")
    meter = _column(readings, "meter_id").astype(object)
    _refuse(meter, meter.isna(), "is missing")
    role = _column(readings, "role")
    _refuse(role, role.notna() & ~role.isin(list(Role)), "is not customer, inlet or outlet")
    resolution_m3 = _numbers(_column(readings, "resolution_m3"))
    _refuse(_column(readings, "resolution_m3"), resolution_m3 < 0, "is negative")
    point = _column(readings, "point").astype(object)
    try:
        number, names = pd.factorize(point.where(point.notna(), meter), sort=True)
        meter_number = pd.factorize(meter)[0]
    except TypeError:
        raise InputError("readings: meter_id and point must hold text or numbers") from None
    table = pd.DataFrame(
        {
            "point": number,
            "meter": meter.to_numpy(),
            # A meter that moves to another point is a new installation.
            "meter_id": (meter_number * len(names) + number).astype(str).astype(object),
            "manufacturer": _column(readings, "manufacturer").map(str, "ignore").to_numpy(),
            "time_s": _seconds(readings["time"], zone),
            "volume_m3": _numbers(_column(readings, "volume_m3")),
            "resolution_m3": resolution_m3,
            "flags": 0,
            "role": role.to_numpy(),
        }
    ).dropna(subset=["time_s", "volume_m3"])
    if table.empty:
        raise InputError("readings: there is no reading in it")
    first_s, last_s = table["time_s"].min(), table["time_s"].max()
    span = f"{iso_time(first_s, zone)} to {iso_time(last_s, zone)}"
    if last_s - first_s > _LONGEST_YEARS * 366 * DAY_S:
        raise InputError(f"readings: {span} is over {_LONGEST_YEARS} years; is a date wrong?")
    if (last_s - first_s) / HOUR_S * len(names) > _MOST_VALUES:
        raise InputError(
            f"readings: {len(names):,} supply points from {span} give over {_MOST_VALUES:,}"
            " hourly values; pass fewer points or a shorter time"
        )
    table["manufacturer"] = table["manufacturer"].astype(object).fillna("")
    used, table["point"] = np.unique(table["point"], return_inverse=True)
    return table.sort_values(["meter_id", "time_s"]), pd.Index(names[used].tolist())


def _installations(table: pd.DataFrame, names: pd.Index, zone: ZoneInfo) -> list[Installation]:
    """Each meter serves its point from its first reading until the next meter's first."""
    steps = table.groupby("meter_id")[["volume_m3", "time_s"]].diff()
    flow_m3h = steps["volume_m3"] / steps["time_s"].where(steps["time_s"] > 0) * HOUR_S
    table = table.assign(flow_m3h=flow_m3h, last_s=table["time_s"])
    meters = table.groupby(["point", "meter_id"]).agg(
        {"time_s": "min", "last_s": "max", "meter": "first", "role": "first", "flow_m3h": "median"}
    )
    at_point: dict[int, list[dict[Any, Any]]] = {}
    for row in meters.reset_index().sort_values(["time_s", "last_s"]).to_dict("records"):
        at_point.setdefault(row["point"], []).append(row)
    installations = []
    for point, rows in at_point.items():
        for old, new in pairwise(rows):
            if old["last_s"] > new["time_s"]:
                raise InputError(
                    f"readings: the meters {old['meter']} and {new['meter']} overlap at the point"
                    f" {names[point]} from {iso_time(new['time_s'], zone)}; drop the readings of"
                    " the one that was not installed, or give each its own point"
                )
        large = any(row["flow_m3h"] > PLAUSIBLE_M3H["customer"] for row in rows)
        stated = (row["role"] for row in rows if pd.notna(row["role"]))
        sign = SIGNS[Role(next(stated, Role.INLET if large else Role.CUSTOMER))]
        swaps_s = [-math.inf, *(row["time_s"] for row in rows[1:]), math.inf]
        installations += [
            Installation(start_s, row["meter_id"], str(point), sign, removed_s=end_s)
            for row, (start_s, end_s) in zip(rows, pairwise(swaps_s), strict=True)
        ]
    return installations


def _column(readings: pd.DataFrame, name: str) -> pd.Series:
    """An empty text, or a column that is not there, is missing."""
    if name not in readings:
        return pd.Series(np.nan, readings.index, name=name)
    column = readings[name]
    return column if column.dtype.kind in "fiu" else column.astype(object).mask(column.isin([""]))


def _numbers(column: pd.Series) -> Floats:
    values: Floats = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    _refuse(column, column.notna() & ~np.isfinite(values), "is not a finite number")
    return values


def _seconds(column: pd.Series, zone: ZoneInfo) -> Floats:
    """Unix seconds; NaN for a local time that the clock shows twice."""
    _refuse(column, column.isna(), "is missing")
    if column.dtype.kind in "fiub":
        raise InputError(f"readings: time must hold datetimes or ISO 8601 text, not {column.dtype}")
    local = np.full(len(column), not isinstance(column.dtype, pd.DatetimeTZDtype))
    if column.dtype.kind != "M":
        column = column.astype(str).str.strip()
        local = ~column.str.contains(_ENDS_IN_OFFSET).to_numpy(bool)
    times = pd.DatetimeIndex(pd.to_datetime(column, utc=True, format="ISO8601", errors="coerce"))
    _refuse(column, times.isna(), "is not an ISO 8601 time, such as 2026-01-31T08:00:00+01:00")
    times = times.tz_localize(None).as_unit("ms")
    _refuse(column, times < pd.Timestamp(EARLIEST_S, unit="s"), "is before 2000")
    _refuse(column, times > pd.Timestamp("2200"), "is far in the future")
    summer, winter = (
        times.tz_localize(zone, np.full(len(times), dst), "NaT").tz_convert(None)
        for dst in (True, False)
    )
    _refuse(column, local & summer.isna(), f"does not exist in {zone}: the clock skips that hour")
    utc = np.where(local, summer.where(summer == winter), times)
    time_s: Floats = (utc - np.datetime64(0, "ms")) / np.timedelta64(1, "s")
    return time_s


def _refuse(column: pd.Series, wrong: pd.Series | pd.Index | np.ndarray, cause: str) -> None:
    if wrong.any():
        at = int(np.argmax(wrong))
        value = "" if column.isna().iloc[at] else f" '{str(column.iloc[at])[:40]}'"
        raise InputError(f"readings, row {column.index[at]}: {column.name}{value} {cause}")
