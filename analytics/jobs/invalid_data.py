"""Mark data invalid at a person's request."""

from analytics.imported_flows import FlowSources
from core.errors import InputError, NotFoundError
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database
from core.storage.invalid_spans import InvalidSpan, mark_invalid
from core.storage.series import SeriesStore, Span
from core.tabular.identifiers import parse_meter_id


def mark_data_invalid(
    site: Site,
    state: Database,
    series: SeriesStore,
    meters: MeterList,
    district: str | None,
    meter_id: str | None,
    span: Span,
    reason: str,
    actor: str,
    now_s: float,
) -> InvalidSpan:
    """A misspelt name is refused, because its mark would seem to work and change nothing."""
    with_flows = FlowSources(site.districts).districts(set(series.flow_districts()))
    if district is not None and district not in (*meters.districts, *with_flows):
        raise NotFoundError(f"there is no district {district!r} with meters or flows")
    if meter_id is not None:
        try:
            meter_id = parse_meter_id(meter_id)
        except ValueError as error:
            raise InputError(str(error)) from None
        if not meter_id or not meters.find(meter_id):
            raise NotFoundError(f"meter {meter_id!r} is not in the meter list")
    return mark_invalid(state, *span, reason, actor, now_s, district=district, meter_id=meter_id)
