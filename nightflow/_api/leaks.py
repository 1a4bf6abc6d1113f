"""`detect_leaks`, and its results as DataFrames."""

import time
from functools import cached_property

import numpy as np
import pandas as pd

from analytics.balance import Hours, hours_of_flows, with_flows
from analytics.bursts.flows import table_flows
from analytics.district_analysis import DistrictAnalysis, analyse_district
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.results import Status
from analytics.night_flow import nights_frame
from analytics.stray_dates import without_strays
from api import exports
from core.errors import InputError
from core.localtime import HOUR_S
from core.settings.detection import DetectionSettings
from nightflow._api.arguments import checked, mean_flows, pressure_samples
from nightflow._api.frames import local_times, table_frame
from nightflow._api.nights import district_name


class LeakResults:
    """What `detect_leaks` found. Each frame is indexed by time, in the zone of the flows."""

    def __init__(self, analysis: DistrictAnalysis) -> None:
        self._analysis = analysis
        self._zone = analysis.zone

    def __repr__(self) -> str:
        counts = f"alarms: {len(self.alarms)}, repairs: {len(self.repairs)}"
        return f"<LeakResults of {self._analysis.district!r}: {self.status}, {counts}>"

    @property
    def status(self) -> str:
        """At the end: "watched", "provisional" (a short history) or "learning" (no alarms yet)."""
        watch = self._analysis.watch
        return str(watch.status if watch else Status.LEARNING)

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """The columns of the `alarms` export. The kinds `burst` and `leak` are network leaks."""
        table = exports.table_of_alarms(self._analysis.alarms, self._zone, time.time())
        return table_frame(table, self._zone, "raised_at")

    @cached_property
    def expected(self) -> pd.DataFrame:
        """Each hour's inflow without the open leaks: `expected_m3`, `low_m3` and `high_m3`."""
        columns = self._analysis.band._asdict()
        hours = local_times(columns.pop("hour_s"), self._zone)
        return pd.DataFrame(columns, hours)

    @cached_property
    def repairs(self) -> pd.DataFrame:
        """Falls of the night flow that look like repairs, with the columns of that export."""
        table = exports.table_of_repairs(self._analysis.repairs, self._zone)
        return table_frame(table, self._zone, "repaired_at")

    @cached_property
    def nights(self) -> pd.DataFrame:
        """The columns of the `nights` export."""
        district, nights = self._analysis.district, nights_frame(self._analysis.nights)
        return table_frame(
            exports.district_nights(district, nights, self._zone), self._zone, "date"
        )

    @cached_property
    def balances(self) -> pd.DataFrame:
        """The columns of the `balances` export."""
        district, hours = self._analysis.district, self._analysis.hours.frame()
        table = exports.district_balances(district, hours, self._zone)
        return table_frame(table, self._zone, "hour")


@checked
def detect_leaks(
    series: pd.Series,
    consumption: pd.Series | None = None,
    parameters: LeakParameters | None = None,
    *,
    country: str | None = None,
    pressure: pd.Series | pd.DataFrame | None = None,
) -> LeakResults:
    """Find bursts and leaks in a district's inflow, as the service does. No database is opened.

    Parameters
    ----------
    series : Series
        The district's net inflow in m³/h, such as a column of `read_flows`. Its index holds times
        with a time zone, and each value is the mean flow until the next time. An IntervalIndex
        gives each value's span exactly. NaN is unknown. The series' name is the district's.
    consumption : Series, optional
        What all its customers used, in m³/h, in the same form. With it, smaller leaks are found.
    parameters : LeakParameters, optional
        For example `LeakParameters(sensitivity=1.4)`, which finds smaller leaks.
    country : str, optional
        Whose public holidays count as Sundays, such as "IT" or "GB-SCT"; "" for none. By default,
        those of the time zone's country.
    pressure : Series or DataFrame, optional
        Samples in m from sensors inside the district, a column for each, with times as the index.
        A change of flow that they explain is then no leak or repair.

    Returns
    -------
    LeakResults
        The frames `alarms`, `expected`, `repairs`, `nights` and `balances`, and `status`. Flows
        are in m³/h and volumes in m³. No leak alarm is raised in the first seven days of data.

    Raises
    ------
    InputError
        If an argument is not as described.

    Notes
    -----
    Source: Nightflow's own detector, which docs/detection-method.md sets out with its scores. An
    alarm depends only on the flows up to the time at which it is raised.
    """
    flows, zone, last_s = mean_flows(series, "series")
    flows, strays = without_strays(flows, time.time())
    if strays and strays[-1].last_s > flows[0, -1]:
        last_s = flows[0, -1]
    hours = hours_of_flows(flows, zone)
    if consumption is not None and len(hours.hour_s):
        hours = _with_consumption(hours, consumption)
    analysis = analyse_district(
        district_name(series),
        table_flows(*flows),
        hours,
        zone,
        parameters or LeakParameters(),
        country=DetectionSettings(country=country).country,
        horizon_s=last_s,
        now_s=time.time(),
        strays=strays,
        sensors_m=None if pressure is None else pressure_samples(pressure),
    )
    return LeakResults(analysis)


def _with_consumption(hours: Hours, consumption: pd.Series) -> Hours:
    unknown = Hours.unknown(int(hours.hour_s[0]), int(hours.hour_s[-1]) + HOUR_S)
    used_m3 = with_flows(unknown, *mean_flows(consumption, "consumption")[0]).measured_inflow_m3
    if np.isnan(used_m3).all():
        raise InputError(
            "consumption: it has no value of an hour or less in the span of the inflow"
        )
    # All customers are taken as measured, wherever their use is known.
    known = np.where(np.isnan(used_m3), np.nan, 1.0)
    return hours._replace(
        consumption_m3=used_m3, coverage=known, uncertainty_m3=0 * known
    ).balanced()
