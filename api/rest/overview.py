"""The state of the whole site at a glance."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field

from analytics.jobs.questions import LeakageOn, SavingsOf
from analytics.savings.period import Savings
from analytics.savings.tariffs import product, water_cost_per_m3
from analytics.store.alarms import OPEN_STATES, Selection, count_alarms
from analytics.store.latest import (
    site_data_end,
)
from api.rest.alarms import Alarm, select_alarms
from api.rest.context import Context, Viewer
from api.rest.districts import (
    District,
    data_ends,
    newest_day,
    ranking,
)
from api.rest.freshness import stale_ends
from api.rest.shapes import Page, Window
from core.alarms import State

router = APIRouter(tags=["Districts"])

_ALARMS_SHOWN = 5
_DISTRICTS_SHOWN = 10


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
    savings: Savings | None = Field(description="Since the baseline; null while being summed.")


@router.get("/overview")
def get_overview(ctx: Viewer) -> Overview:
    """What needs attention now, the districts that leak most, and the site's totals."""
    newest = newest_day(ctx)
    leakage = ctx.answer(LeakageOn(newest))
    # The control room's page does not wait while a city's savings are summed.
    saved = ctx.services.summaries.quick_answer(ctx.site, ctx.state, SavingsOf())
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
        districts=ranking(ctx, ends, Window(_DISTRICTS_SHOWN)),
        measured_districts=leakage.districts,
        leakage_m3h=leakage.flow_m3h,
        uncertainty_m3h=leakage.uncertainty_m3h,
        leakage_m3_per_day=leakage.daily_m3,
        cost_per_day=product(leakage.daily_m3, water_cost_per_m3(ctx.site.savings, newest)),
        currency=ctx.site.savings.currency,
        savings=saved.total if saved else None,
    )


def count_in_state(ctx: Context, state: State) -> int:
    return count_alarms(ctx.state, Selection(states=[state], now_s=ctx.now_s))
