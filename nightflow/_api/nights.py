"""`minimum_night_flow`."""

import time

import pandas as pd
from pydantic import NonNegativeFloat

from analytics.balance import hours_of_flows
from analytics.night_flow import minimum_night_flows, nights_frame
from analytics.stray_dates import without_strays
from api.exports import district_nights
from core.settings.balance import NightSettings
from nightflow._api.arguments import checked, mean_flows
from nightflow._api.frames import table_frame


@checked
def minimum_night_flow(
    series: pd.Series,
    *,
    start_hour: int = 0,
    end_hour: int = 5,
    night_use_m3h: NonNegativeFloat | None = None,
) -> pd.DataFrame:
    """Find each night's minimum night flow (MNF), and the leakage in it.

    Parameters
    ----------
    series : Series
        A district's net inflow in m³/h, such as a column of `read_flows`. Its index holds times
        with a time zone, and each value is the mean flow until the next time.
    start_hour, end_hour : int
        The night window on the local clock. It may cross midnight, and last up to 12 hours.
    night_use_m3h : float, optional
        What customers use in the lowest hour, in m³/h. Without it, a rule of thumb is used.

    Returns
    -------
    DataFrame
        A row for each night, indexed by the start of the morning's date, with the columns of the
        `nights` export. `mnf_m3h` is the window's lowest hourly mean, and `leakage_m3h` is that
        less `night_use_m3h`. A night that cannot be used has NaN there, and a `reason`.

    Raises
    ------
    InputError
        If an argument is not as described.

    Notes
    -----
    Source: minimum night flow analysis, as docs/balance-method.md sets it out.
    """
    night = NightSettings(start_hour=start_hour, end_hour=end_hour)
    flows, zone, _ = mean_flows(series, "series")
    flows, _ = without_strays(flows, time.time())
    nights = minimum_night_flows(hours_of_flows(flows, zone), zone, night, night_use_m3h)
    table = district_nights(district_name(series), nights_frame(nights), zone)
    return table_frame(table, zone, "date")


def district_name(series: pd.Series) -> str:
    return "" if series.name is None else str(series.name)
