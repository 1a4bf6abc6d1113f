"""The repair record in requests and answers."""

from dataclasses import asdict
from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field, model_validator

from analytics.store.photos import list_photos
from analytics.store.repair_records import RECORD_FIELDS, get_record
from api.rest.context import Context
from api.rest.shapes import Body
from core.repair_record import LeakKind, RepairRecord


class Position(Body):
    place: str | None = Field(None, min_length=1, max_length=200, description="Such as an address.")
    latitude: float | None = Field(None, ge=-90, le=90, description="WGS 84.")
    longitude: float | None = Field(None, ge=-180, le=180)
    accuracy_m: float | None = Field(None, ge=0, le=1e7, description="As the phone states it.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        if self.latitude is None:
            self.accuracy_m = None
        return self

    def record(self) -> RepairRecord:
        return RepairRecord(**self.model_dump(include=set(RECORD_FIELDS)))


class NewRecord(Position):
    leak_kind: LeakKind | None = None
    repair_cost: float | None = Field(None, ge=0, le=1e12, description="In the site's currency.")
    order_number: str | None = Field(None, min_length=1, max_length=64)


class Photo(BaseModel):
    id: int
    url: str
    added_by: str
    added_at: datetime


class Record(NewRecord):
    photos: list[Photo]


def record_of(ctx: Context, alarm_id: int | None) -> Record:
    photos = [
        Photo(url=f"/api/v1/alarms/{alarm_id}/photos/{photo.id}", **ctx.dated(photo))
        for photo in list_photos(ctx.state, alarm_id)
    ]
    return Record(**asdict(get_record(ctx.state, alarm_id)), photos=photos)
