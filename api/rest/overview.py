"""The state of the whole site at a glance."""

import logging
import threading
from datetime import datetime

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from analytics.jobs.savings import period_savings
from analytics.savings.period import Savings, total_savings
from analytics.savings.tariffs import product, water_cost_per_m3
from analytics.store.alarms import OPEN_STATES, Selection, count_alarms
from analytics.store.latest import (
    computed_times,
    leakage_uncertainty_m3h,
    site_data_end,
    trend_values,
)
from api.rest.alarms import Alarm, select_alarms
from api.rest.context import Context, Viewer
from api.rest.districts import (
    District,
    daily_leakage_m3,
    data_ends,
    list_districts,
    newest_day,
)
from api.rest.freshness import stale_ends
from api.rest.shapes import Page, Window
from api.services import Services
from core.alarms import State

router = APIRouter(tags=["Districts"])
_log = logging.getLogger(__name__)

_ALARMS_SHOWN = 5
_DISTRICTS_SHOWN = 10
_WAIT_S = 0.25


class Overview(BaseModel):
    data_until: datetime | None = Field(description="Of the district whose results are newest.")
    all_data_until: datetime | None = Field(description="Of the one whose results are oldest.")
    stale_districts: int
    open_alarms: int = Field(description="All that are not closed, shelved ones included.")
    unacknowledged: int
    shelved: int
    attention: Page[Alarm] = Field(description="The most urgent of those not shelved or closed.")
    districts: Page[District] = Field(description="Those that leak most.")
    measured_districts: int = Field(description="Those behind the leakage and its cost.")
    leakage_m3h: float | None
    uncertainty_m3h: float | None = Field(description="The districts' own, added up.")
    leakage_m3_per_day: float | None
    cost_per_day: float | None
    currency: str
    savings: Savings | None = Field(description="Since the baseline; null while first summed.")


class SavingsToDate:
    """A city's savings take seconds to sum, so a thread does it whenever the results change."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._lock = threading.Lock()
        self._version: object = None
        self._latest: Savings | None = None

    def latest(self) -> Savings | None:
        version = computed_times(self._services.state), self._services.settings.revision
        if version != self._version and self._lock.acquire(blocking=False):
            worker = threading.Thread(target=self._renew, args=(version,), daemon=True)
            worker.start()
            worker.join(_WAIT_S)
        return self._latest

    def close(self) -> None:
        """Wait for a sum that is under way, so that the database can be closed."""
        with self._lock:
            pass

    def _renew(self, version: object) -> None:
        try:
            self._latest = total_savings(period_savings(self._services.site, self._services.state))
            self._version = version
        except Exception:
            _log.exception("The savings could not be summed")
        finally:
            self._lock.release()


@router.get("/overview")
def get_overview(ctx: Viewer, request: Request) -> Overview:
    """What needs attention now, the districts that leak most, and the site's totals."""
    measured = trend_values(ctx.state, "leakage")
    daily_m3 = sum(daily_leakage_m3(ctx, *one) for one in measured.items()) if measured else None
    in_sight = Selection(states=[state for state in OPEN_STATES if state is not State.SHELVED])
    ends = data_ends(ctx)
    return Overview(
        data_until=ctx.moment(site_data_end(ctx.state)),
        all_data_until=ctx.moment(min(filter(None, ends.values()), default=None)),
        stale_districts=len(stale_ends(ctx, ends)),
        open_alarms=count_alarms(ctx.state, Selection(states=OPEN_STATES, include_withdrawn=True)),
        unacknowledged=count_in_state(ctx, State.UNACKNOWLEDGED),
        shelved=count_in_state(ctx, State.SHELVED),
        attention=select_alarms(ctx, Window(_ALARMS_SHOWN), in_sight),
        districts=list_districts(ctx, Window(_DISTRICTS_SHOWN)),
        measured_districts=len(measured),
        leakage_m3h=sum(max(flow, 0) for flow in measured.values()) if measured else None,
        uncertainty_m3h=leakage_uncertainty_m3h(ctx.state),
        leakage_m3_per_day=daily_m3,
        cost_per_day=product(daily_m3, water_cost_per_m3(ctx.site.savings, newest_day(ctx))),
        currency=ctx.site.savings.currency,
        savings=request.app.state.savings.latest(),
    )


def count_in_state(ctx: Context, state: State) -> int:
    return count_alarms(ctx.state, Selection(states=[state], now_s=ctx.now_s))
