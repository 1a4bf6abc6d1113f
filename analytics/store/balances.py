"""Reading stored balances and nights. In the frames, NaN and None are unknown."""

import math
from datetime import date
from itertools import chain

import numpy as np
import pandas as pd

from analytics.balance import Hours
from analytics.hours import Floats
from analytics.night_flow import Night
from core.localtime import HOUR_S
from core.storage.database import Database

# NULL travels as infinity, which NumPy takes in several times faster than None.
_SELECT_BALANCES = (
    f"SELECT {', '.join(f'ifnull({name}, 9e999)' for name in Hours._fields)} FROM balances"
    " WHERE district = ? AND hour_s >= ? AND hour_s < ? ORDER BY hour_s"
)
_NIGHT_TEXTS = ("date", "night_use_method", "reason")


def districts(state: Database) -> pd.DataFrame:
    """district, first_hour_s, last_hour_s and computed_s, by name. Hours are NaN without data."""
    columns = ["district", "first_hour_s", "last_hour_s", "computed_s"]
    rows = state.rows(f"SELECT {', '.join(columns)} FROM districts ORDER BY district")
    frame = pd.DataFrame(map(tuple, rows), columns=columns)
    return frame.astype(dict.fromkeys(columns[1:], float))


def balances(
    state: Database, district: str, start_s: float = -math.inf, end_s: float = math.inf
) -> pd.DataFrame:
    """The fields of `Hours`, for the hours that start in the span."""
    columns = Hours(*_balance_rows(state, district, start_s, end_s).T)
    whole = {"hour_s": columns.hour_s.astype(int), "inflow_estimated": columns.inflow_estimated > 0}
    return pd.DataFrame(columns._asdict() | whole)


def stored_hours(state: Database, district: str, start_s: int, end_s: int) -> Hours:
    """Every hour of the span, whether it has a row or not."""
    rows = _balance_rows(state, district, start_s, end_s)
    columns = np.array(Hours.unknown(start_s, end_s))
    columns[:, (rows[:, 0].astype(int) - start_s) // HOUR_S] = rows.T
    return Hours(*columns)


def nights(
    state: Database, district: str, first: date = date.min, last: date = date.max
) -> pd.DataFrame:
    """The fields of `Night`, from the first date to the last, both included."""
    rows = state.rows(
        f"SELECT {', '.join(Night._fields)} FROM nights"
        " WHERE district = ? AND date BETWEEN ? AND ? ORDER BY date",
        (district, first.isoformat(), last.isoformat()),
    )
    columns = zip(*rows, strict=True) if rows else [()] * len(Night._fields)
    return pd.DataFrame(
        {
            name: pd.Series(column, dtype=object if name in _NIGHT_TEXTS else float)
            for name, column in zip(Night._fields, columns, strict=True)
        }
    )


def layout_changes(state: Database, district: str) -> list[float]:
    """Times at which an inlet or outlet came or went, or a meter moved in or out."""
    sql = "SELECT time_s FROM layout_changes WHERE district = ? ORDER BY time_s"
    return [row[0] for row in state.rows(sql, (district,))]


def _balance_rows(state: Database, district: str, start_s: float, end_s: float) -> Floats:
    rows = state.rows(_SELECT_BALANCES, (district, float(start_s), float(end_s)))
    values = np.fromiter(chain.from_iterable(rows), float, len(rows) * len(Hours._fields))
    values[np.isinf(values)] = np.nan
    return values.reshape(-1, len(Hours._fields))
