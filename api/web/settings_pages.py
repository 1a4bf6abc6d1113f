"""The pages on which an administrator changes the settings."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated
from urllib.parse import quote
from zoneinfo import available_timezones

from fastapi import APIRouter, Depends, Request, Response

from api import setting_words
from api.rest import keys, settings
from api.rest.context import Administrator, Context
from api.rest.districts import data_ends
from api.rest.receivers import list_receivers
from api.rest.shapes import EVERYTHING, Page, Paging
from api.web.render import render
from api.words import word
from core import alarms
from core.meters.meter_list import MeterList, once_per_list
from core.settings import sections
from core.settings.fields import Field, Kind
from core.settings.sections import Entry, Section

router = APIRouter()

_NAMING_DISTRICTS = ("district", "districts", "neighbours")
_ALARM_WORDS = {str(one): word(one) for one in (*alarms.Kind, *alarms.Severity)}


@dataclass(frozen=True)
class Form:
    """What a template needs to show an entry's fields."""

    ctx: Context
    entry: Entry
    is_new: bool = False
    type: str = ""  # of a new receiver

    @cached_property
    def view(self) -> settings.Settings:
        view = settings.view(self.ctx.services.settings.reading, self.entry)
        view.values |= {"type": self.type} if self.type else {}
        return view

    @property
    def route(self) -> str:
        route = f"/api/v1/settings/{self.entry.section}"
        if self.is_new:
            return route
        name = f"/{quote(self.entry.name, safe='')}" if self.entry.name else ""
        return f"{route}{name}?version={self.entry.version}"

    def fields(self, usual: bool) -> list[Field]:
        section = self.entry.section
        found = [
            field
            for field in self.entry.fields
            if (not field.file_only or sections.is_stick_port(field))
            and setting_words.is_usual(section, field.name) == usual
        ]
        return sorted(found, key=lambda one: setting_words.place(section, one.name))

    @property
    def file_only(self) -> list[str]:
        return [f.name for f in self.entry.fields if f.file_only and not sections.is_stick_port(f)]

    def label(self, field: Field) -> str:
        return self.ctx.t.gettext(setting_words.label(self.entry.section, field.name))

    def hint(self, field: Field) -> str:
        return self.ctx.t.gettext(setting_words.HINTS.get(f"{self.entry.section}.{field.name}", ""))

    def choices(self, field: Field, written: list[object]) -> dict[object, str] | None:
        """With their words. What the file has stays among them. None for a field to type in."""
        t = self.ctx.t
        found: dict[object, str]
        if field.kind is Kind.BOOLEAN:
            return {True: t.gettext("Yes"), False: t.gettext("No")}
        if sections.is_stick_port(field):
            found = {
                port: f"{port} {text}".strip() for port, text in settings.ports(self.ctx).items()
            }
        elif field.name in _NAMING_DISTRICTS:
            found = {name: name for name in data_ends(self.ctx)}
        elif field.kind is Kind.CHOICE:
            words = _ALARM_WORDS | setting_words.CHOICES
            found = {choice: t.gettext(words.get(choice, choice)) for choice in field.choices}
        else:
            return None
        return {**{one: str(one) for one in written if one and one not in found}, **found}


@router.get("/settings")
def settings_page(
    request: Request, status: Annotated[settings.Status, Depends(settings.get_settings_status)]
) -> Response:
    return render(request, "settings.html", status=status, titles=setting_words.TITLES)


@router.get("/settings/changes")
def changes_page(
    request: Request, page: Annotated[Page[settings.Change], Depends(settings.list_setting_changes)]
) -> Response:
    return render(request, "setting_changes.html", page=page)


@router.get("/settings/keys")
def keys_page(request: Request, ctx: Administrator) -> Response:
    return render(request, "settings_keys.html", **key_values(ctx))


@router.get("/settings/{section}")
def section_page(
    request: Request, ctx: Administrator, section: Section, window: Paging, add: str | None = None
) -> Response:
    if add:
        return _form_page(request, ctx, new_form(ctx, section, add))
    if not section.has_entries:
        return entry_page(request, ctx, section, "")
    return render(
        request,
        "settings_list.html",
        section=section,
        words=setting_words.TITLES[section],
        page=settings.list_settings(ctx, section, window),
        receivers={one.name: one for one in list_receivers(ctx, EVERYTHING).items},
    )


@router.get("/settings/{section}/{entry:name}")
def entry_page(request: Request, ctx: Administrator, section: Section, entry: str) -> Response:
    found = sections.find_entry(ctx.services.settings.reading, section, entry, data_ends(ctx))
    return _form_page(request, ctx, Form(ctx, found))


def new_form(ctx: Context, section: Section, kind: str = "") -> Form:
    entry = sections.new_entry(ctx.services.settings.reading, section, "", kind)
    return Form(ctx, entry, is_new=True, type=kind if section is Section.RECEIVERS else "")


def key_values(ctx: Context) -> dict[str, object]:
    radios, with_key = _count_keys(ctx.services.meters())
    files = keys.list_key_files(ctx, EVERYTHING).items
    return {"key_files": files, "radios": radios, "with_key": with_key}


@cache
def time_zones() -> list[str]:
    return sorted(available_timezones())


@once_per_list
def _count_keys(meters: MeterList) -> tuple[int, int]:
    has_key = [bool(meter.key) for meter in meters if meter.meter_id]
    return len(has_key), sum(has_key)


def _form_page(request: Request, ctx: Context, form: Form) -> Response:
    return render(
        request,
        "settings_form.html",
        form=form,
        words=setting_words.TITLES[form.entry.section],
        status=settings.get_settings_status(ctx),
        zones=time_zones(),
    )
