"""`open_site`: a site's stored readings and results, read-only."""

import time
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Self

import pandas as pd

from analytics.store.latest import district_names
from api import exports
from core.errors import InputError
from core.site import Site, load_site
from core.storage.database import open_state
from core.storage.stores import open_series
from nightflow._api.arguments import checked
from nightflow._api.frames import table_frame


class SiteReader:
    """A site that `open_site` has opened.

    Each method gives the table of `nightflow export` with its name, as a DataFrame. `district`
    chooses one district, or None all. `first` and `last` are local dates, both included, as
    `date` or "2026-01-31"; None leaves that side open. Units are in the columns' names, times
    are in the site's zone, and an unknown value is NaN.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._open = ExitStack()
        self._state = self._open.enter_context(open_state(site.data_dir, read_only=True))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the site's files."""
        self._open.close()

    @property
    def districts(self) -> list[str]:
        """The names of the districts that have results."""
        return district_names(self._state)

    @checked
    def balances(
        self, district: str | None = None, first: date | None = None, last: date | None = None
    ) -> pd.DataFrame:
        """Inflow, consumption and loss in m³, indexed by the start of each hour."""
        scope = exports.Scope(first, last, district)
        return self._frame(exports.balances_table(self._site, self._state, scope), "hour")

    @checked
    def nights(
        self, district: str | None = None, first: date | None = None, last: date | None = None
    ) -> pd.DataFrame:
        """Minimum night flow, night use and leakage in m³/h, indexed by the morning's date."""
        scope = exports.Scope(first, last, district)
        return self._frame(exports.nights_table(self._site, self._state, scope), "date")

    @checked
    def alarms(
        self, district: str | None = None, first: date | None = None, last: date | None = None
    ) -> pd.DataFrame:
        """The alarms that were active on any of the days, indexed by the time of raising."""
        scope = exports.Scope(first, last, district)
        table = exports.alarms_table(self._site, self._state, scope, time.time())
        return self._frame(table, "raised_at")

    @checked
    def repairs(
        self, district: str | None = None, first: date | None = None, last: date | None = None
    ) -> pd.DataFrame:
        """Repairs with the flow that each recovered in m³/h, indexed by their time."""
        scope = exports.Scope(first, last, district)
        return self._frame(exports.repairs_table(self._site, self._state, scope), "repaired_at")

    @checked
    def savings(
        self, district: str | None = None, first: date | None = None, last: date | None = None
    ) -> pd.DataFrame:
        """Water (m³), energy (kWh) and money saved over the days, a row for each district."""
        scope = exports.Scope(first, last, district)
        return self._frame(exports.savings_table(self._site, self._state, scope), None)

    @checked
    def readings(
        self, district: str | None = None, first: date | None = None, last: date | None = None
    ) -> pd.DataFrame:
        """Registers in m³ as they were received, indexed by time. `hourly_volumes` takes them."""
        scope = exports.Scope(first, last, district)
        with open_series(self._site, read_only=True) as series:
            meter_ids = exports.meters_with_readings(self._site, series, district)
            return self._frame(exports.readings_table(self._site, series, meter_ids, scope), "time")

    @checked
    def pressures(
        self, district: str | None = None, first: date | None = None, last: date | None = None
    ) -> pd.DataFrame:
        """Sensors' pressures in m as they were received, indexed by time."""
        scope = exports.Scope(first, last, district)
        with open_series(self._site, read_only=True) as series:
            return self._frame(exports.pressures_table(self._site, series, scope), "time")

    def _frame(self, table: exports.Table, index: str | None) -> pd.DataFrame:
        return table_frame(table, self._site.zone, index)


@checked
def open_site(path: str | Path) -> SiteReader:
    """Open a site's stored readings and results. Nothing is changed, and the service may run.

    Parameters
    ----------
    path : str or Path
        The site's folder, or its site.toml.

    Returns
    -------
    SiteReader
        Its methods give DataFrames. Use it in a `with` block, or call `close`.

    Raises
    ------
    InputError
        If there is no such site, or it has no data yet. The methods raise it for a bad argument.
    NightflowError
        If a store cannot be read.

    Notes
    -----
    Source: the results of the site's last computation, with the columns of `nightflow export`.
    """
    site = load_site(Path(path))
    if not (site.data_dir / "state.db").exists():
        raise InputError(f"{path}: the site has no data yet; `nightflow import` or `serve` adds it")
    return SiteReader(site)
