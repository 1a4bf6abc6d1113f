"""Where an alarm's leak may be, as the API gives it."""

from datetime import datetime

from pydantic import BaseModel, Field

from analytics.store.leak_locations import get_location
from analytics.store.repair_records import get_record
from api.rest.context import Context
from core.geo.distances import metres_to_line
from core.leak_location import Doubt

_LISTED = 50


class Pipe(BaseModel):
    pipe: str
    share: float = Field(description="The chance that the leak is in it.")
    length_m: float


class Location(BaseModel):
    ranked_at: datetime
    cannot_tell: Doubt | None = Field(description="Why there is no search area.")
    text: str = Field(description="Where to search, or why the pressures cannot tell.")
    search_m: float | None = Field(description="The main that holds 80% of the chance.")
    pipes: list[Pipe] = Field(description=f"The first {_LISTED} of that main, likeliest first.")
    sensors: list[str] = Field(description="Whose pressures were used.")
    latitude: float | None = Field(description="Of the likeliest pipe.")
    longitude: float | None
    navigation_url: str | None
    off_m: float | None = Field(description="From the recorded position to the likeliest pipe.")
    off_search_m: float | None = Field(description="From there to the search area's nearest pipe.")


def location_of(ctx: Context, alarm_id: int) -> Location | None:
    if (found := get_location(ctx.state, alarm_id)) is None:
        return None
    longitude, latitude = found.start or (None, None)
    record, off_m = get_record(ctx.state, alarm_id), []
    if found.start and record.longitude is not None and record.latitude is not None:
        at = record.longitude, record.latitude
        off_m = [round(metres_to_line(at, one.line)) for one in found.pipes if one.line]
    return Location(
        ranked_at=ctx.moment(found.ranked_s),
        cannot_tell=found.doubt,
        text=ctx.t.say(found.message),
        search_m=None if found.doubt else found.search_m,
        pipes=[Pipe(**one._asdict()) for one in found.pipes[:_LISTED]],
        sensors=list(found.sensors),
        latitude=latitude,
        longitude=longitude,
        navigation_url=ctx.site.map.navigation_url(*found.start) if found.start else None,
        off_m=off_m[0] if off_m else None,
        off_search_m=min(off_m, default=None),
    )
