"""Shapes that many routes share: pages of a list, dates, request bodies and downloads."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Generic, TypeVar
from urllib.parse import quote

from fastapi import Depends, Query, Response
from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from starlette.convertors import PathConvertor, register_url_convertor

from analytics.store.alarms import LONGEST_NOTE
from core.errors import InputError
from core.messages import N_

BINARY = {"type": "string", "format": "binary"}  # a file, in a schema

Item = TypeVar("Item")
_Stored = TypeVar("_Stored")


class _AnyName(PathConvertor):
    """`{district:name}` in a path: names come from users' files, and may hold any character."""

    regex = r"[\s\S]+"


register_url_convertor("name", _AnyName())


def _this_era(when: date) -> date:
    if not 1971 <= when.year < 2200:
        raise ValueError("the year must be from 1971 to 2199")
    return when


Day = Annotated[date, AfterValidator(_this_era)]
Moment = Annotated[
    datetime, AfterValidator(_this_era), Field(description="Without an offset, the site's time.")
]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Note = Annotated[str, Field(max_length=LONGEST_NOTE)]


class Body(BaseModel):
    """A request. A misspelt field is an error, not a silent default."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    total: int = Field(description="Of all pages together.")
    limit: int
    offset: int


@dataclass(frozen=True)
class Window:
    limit: Annotated[int, Query(ge=1, le=1000, description="Items on a page.")] = 50
    offset: Annotated[int, Query(ge=0, le=10**9, description="Items to skip.")] = 0

    @property
    def slice(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

    def page(self, items: list[Item], total: int) -> Page[Item]:
        return Page(items=items, total=total, limit=self.limit, offset=self.offset)

    def cut(self, everything: Sequence[_Stored], view: Callable[[_Stored], Item]) -> Page[Item]:
        return self.page([view(one) for one in everything[self.slice]], len(everything))


Paging = Annotated[Window, Depends()]
EVERYTHING = Window(limit=10**9)


@dataclass(frozen=True)
class DateRange:
    first: Annotated[Day | None, Query(alias="from", description="The first local day.")] = None
    last: Annotated[Day | None, Query(alias="to", description="The last, included.")] = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise InputError(N_("The period ends before it begins."))

    def or_latest(self, days: int, newest: date) -> tuple[date, date]:
        """The range asked for; an open end is filled from the newest day and the usual length."""
        last = self.last or max(newest, self.first or newest)
        return self.first or last - timedelta(days=days - 1), last


Dates = Annotated[DateRange, Depends()]


def known(values: dict[Any, Any]) -> dict[str, Any]:
    """A frame's row, with None for NaN."""
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in values.items()}


def file_answer(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """For the `responses` of a route that gives a file."""
    return {200: {"content": {media_type: {"schema": BINARY} for media_type in media_types}}}


def download(content: bytes, media_type: str, name: str) -> Response:
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    exact = quote(re.sub(r"[\x00-\x1f/\\]", "_", name), safe="", errors="replace")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{exact}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})
