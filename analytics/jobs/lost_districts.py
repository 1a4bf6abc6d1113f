"""Districts that lose meters or hours in a run."""

import logging
import math

from analytics.alarms.reconcile import reconcile
from analytics.jobs.plan import District, Plan
from analytics.store import corrections
from analytics.store.balances import Extent
from core.alarms import Kind
from core.errors import StorageError
from core.storage.database import Database
from core.storage.series import SeriesStore

_log = logging.getLogger(__name__)


def note_lost_meters(state: Database, series: SeriesStore, plan: Plan) -> None:
    """An alarm that goes with an inlet, or with most meters, must not be called false."""
    for district in (one for members, _ in plan.changed for one in members):
        if district.edited_s < math.inf:
            before = corrections.listed_before(state, district.name)
            kept = district.setup.points.meter_ids
            lost = [one for one in before if one.meter_id and one.meter_id not in kept]
            if 2 * len(lost) > len(before) or any(one.sign > 0 for one in lost):
                corrections.note_lost_meters(state, district.name)
    for name in plan.unlisted:
        _remove_copies(series, name)
        with state.transaction():
            corrections.note_lost_meters(state, name)
            reconcile(state, name, list(Kind), [], -math.inf, plan.now_s)
            corrections.set_aside(state, name)


def note_lost_hours(
    state: Database, series: SeriesStore, district: District, after: Extent | None
) -> None:
    """Call it before the balances are stored, with the extent that they will have."""
    before = district.stored
    if before and (after is None or after[0] > before[0] or after[1] < before[1]):
        corrections.hours_were_dropped(state, district.name)
        _remove_copies(series, district.name)


def _remove_copies(series: SeriesStore, district: str) -> None:
    try:
        series.remove_results([district])
    except StorageError as error:
        _log.warning("Old results of %s stay in InfluxDB: %s", district, error)
