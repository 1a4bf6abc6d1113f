"""Checking the API's arguments. Every failure is an `InputError` that names the argument."""

from collections.abc import Callable
from datetime import tzinfo
from functools import wraps
from typing import ParamSpec, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from pydantic import ConfigDict, ValidationError, validate_call

from analytics.hours import Floats
from core.errors import InputError
from core.localtime import DAY_S
from ingest.tables.intervals import durations_s

_LONGEST_S = 100 * 366 * DAY_S  # every hour of the span is held in memory

_P = ParamSpec("_P")
_R = TypeVar("_R")


def checked(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Check the arguments against the function's annotations."""
    validated = validate_call(config=ConfigDict(arbitrary_types_allowed=True))(function)
    names = function.__code__.co_varnames[: function.__code__.co_argcount]

    @wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            return validated(*args, **kwargs)
        except ValidationError as error:
            fault = error.errors()[0]
            place = next(iter(fault["loc"]), "")
            name = dict(enumerate(names)).get(place, place) if isinstance(place, int) else place
            cause = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "is_instance_of":
                cause = f"it must be a {fault['ctx']['class']}, not {type(fault['input']).__name__}"
                if isinstance(fault["input"], pd.DataFrame) and fault["ctx"]["class"] == "Series":
                    cause += "; give one of its columns"
            raise InputError(f"{name}: {cause}" if name != "" else cause) from None
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from error

    return call


def named_zone(timezone: str | tzinfo) -> ZoneInfo:
    try:
        return ZoneInfo(str(timezone))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        name = str(timezone)
        raise InputError(f"{name!r} is not a time zone; use one like Europe/Rome") from None


def mean_flows(series: pd.Series, name: str) -> tuple[Floats, ZoneInfo, float]:
    """The rows start_s, duration_s and flow_m3h; the series' zone; and its last time.

    With an index of times, each value holds until the next, by the rule of the table reader.
    """
    series = series.iloc[_starts(series, name).argsort()]
    starts = _starts(series, name)
    start_s = _seconds(starts)
    if (repeated := np.diff(start_s) == 0).any():
        raise InputError(f"{name}: the time {starts[int(repeated.argmax())]} is there twice")
    flow_m3h = _numbers(series, name)
    if not (known := ~np.isnan(flow_m3h)).any():
        raise InputError(f"{name}: there is no flow in it")
    if start_s[-1] - start_s[0] > _LONGEST_S:
        raise InputError(f"{name}: {starts[0]} to {starts[-1]} is over 100 years")
    if isinstance(series.index, pd.IntervalIndex):
        duration_s = (_seconds(pd.DatetimeIndex(series.index.right)) - start_s)[known]
    else:
        duration_s = durations_s(start_s, known)
    flows = np.array((start_s[known], duration_s, flow_m3h[known]), dtype=float)
    return flows, named_zone(str(starts.tz)), float(start_s[-1])


def pressure_samples(pressure: pd.Series | pd.DataFrame) -> dict[str, pd.Series]:
    """Each sensor's known samples by Unix time, in order."""
    found = {}
    for place, (_, one) in enumerate(pd.DataFrame(pressure).items()):
        time_s = _seconds(_starts(one, "pressure")).astype(float)
        found[str(place)] = pd.Series(_numbers(one, "pressure", "m"), time_s).dropna().sort_index()
    return {name: one for name, one in found.items() if len(one)}


def _starts(series: pd.Series, name: str) -> pd.DatetimeIndex:
    starts = series.index.left if isinstance(series.index, pd.IntervalIndex) else series.index
    if not isinstance(starts, pd.DatetimeIndex):
        raise InputError(f"{name}: its index must hold times with a time zone, not {starts.dtype}")
    if starts.tz is None:
        raise InputError(f"{name}: its times have no time zone; use .tz_localize('Europe/Rome')")
    if starts.hasnans:
        raise InputError(f"{name}: its index has a missing time (NaT)")
    return starts


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return times.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)


def _numbers(series: pd.Series, name: str, unit: str = "m³/h") -> Floats:
    if series.infer_objects().dtype.kind not in "fiu":
        raise InputError(f"{name}: its values must be numbers, in {unit}, not {series.dtype}")
    values: Floats = series.to_numpy(float, na_value=np.nan)
    if (infinite := np.isinf(values)).any():
        raise InputError(f"{name}: the value at {series.index[infinite][0]} is infinite")
    return values
