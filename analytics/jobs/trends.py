"""Keeping each district's trend and its place in the ranking up to date."""

from dataclasses import astuple
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from analytics.leaks.trends import YEAR_DAYS, night_trend
from analytics.savings.exclusions import over_before
from analytics.store.exclusions import miscounts
from analytics.store.planned_work import USABLE_NIGHT_SQL
from core.storage.database import Database


def update_trend(state: Database, district: str, zone: ZoneInfo) -> None:
    newest = state.row(
        f"SELECT date FROM nights WHERE district = ? AND {USABLE_NIGHT_SQL}"
        " ORDER BY date DESC LIMIT 1",
        (district,),
    )
    trend = None
    if newest is not None:
        last = date.fromisoformat(newest["date"])
        first = last - timedelta(days=YEAR_DAYS - 1)
        rows = state.connection.execute(
            "SELECT julianday(date) - julianday(?), mnf_m3h, night_use_m3h, leakage_m3h"
            f" FROM nights WHERE district = ? AND date BETWEEN ? AND ? AND {USABLE_NIGHT_SQL}",
            (first.isoformat(), district, first.isoformat(), newest["date"]),
        ).fetchall()
        known, nights = np.array(rows, dtype=float), np.full((YEAR_DAYS, 3), np.nan)
        nights[known[:, 0].astype(int)] = known[:, 1:]
        for spell in over_before(last, miscounts(state, district, zone, first)):
            nights[(spell.first - first).days : (spell.last - first).days + 1] = np.nan
        trend = night_trend(district, last, *nights.T)
    with state.transaction() as connection:
        connection.execute("DELETE FROM trends WHERE district = ?", (district,))
        if trend is None:
            return
        row = [district, trend.date.isoformat(), trend.nights]
        row += [trend.mnf_m3h, trend.night_use_m3h, trend.leakage_m3h]
        for rise in (trend.mnf_rise, trend.night_use_rise, trend.leakage_rise):
            row += (None, None, None) if rise is None else astuple(rise)
        row += [trend.lowest_m3h, trend.recoverable_m3h]
        connection.execute(f"INSERT INTO trends VALUES ({', '.join('?' * len(row))})", row)
