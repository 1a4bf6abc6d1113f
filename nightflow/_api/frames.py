"""The tables of the exports as DataFrames, and times as pandas holds them."""

from enum import Enum
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from api.exports import Table
from core.localtime import day_start_s

_TIMES = ("time", "hour", "_hour", "_at")
_NUMBERS = ("_m3", "_m3h", "_kwh", "_c", "_t", "coverage", "money", "toe", "itude", "_m", "_cost")


def local_times(time_s: ArrayLike, zone: ZoneInfo) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(time_s).astype("datetime64[s]"), tz="UTC").tz_convert(zone)


def table_frame(table: Table, zone: ZoneInfo, index: str | None) -> pd.DataFrame:
    """The column `index` is also the frame's index; a date stands there as its first moment."""
    frame = pd.DataFrame(list(table.rows), columns=list(table.header))
    for name in table.header:
        if name.endswith(_TIMES):
            times = pd.to_datetime(frame[name], utc=True, format="ISO8601")
            frame[name] = times.dt.tz_convert(zone)
        elif name.endswith(_NUMBERS):
            frame[name] = frame[name].astype(float)
        elif isinstance(next(iter(frame[name].dropna()), None), Enum):
            frame[name] = frame[name].map(str, na_action="ignore")
    if index == "date":
        days = pd.to_datetime(frame["date"]).dt.date
        return frame.set_axis(local_times([day_start_s(day, zone) for day in days], zone))
    return frame.set_axis(pd.DatetimeIndex(frame[index]).rename(None)) if index else frame
