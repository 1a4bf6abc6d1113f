"""Check a site's files together, without changing anything or reaching any server."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from pydantic import BaseModel

from analytics.energy.tables import read_diagnoses
from analytics.store.latest import DISTRICT_NAMES_SQL
from core.billed_file import read_billed
from core.errors import InputError, StorageError
from core.i18n import Translator
from core.meters.archive import last_good
from core.meters.list_file import read_site_sheet, with_keys
from core.meters.losses import losses
from core.meters.meter_list import MeterList
from core.settings.document import Place
from core.site import Site, SiteReading, read_site
from core.storage.restoring import refuse_half_restored
from core.storage.stores import unmigrated_store
from core.tls import client_context

_Remark = tuple[Place, str]


@dataclass(frozen=True)
class CheckReport:
    errors: list[str]
    warnings: list[str]  # things that may be intended, but are more often mistakes
    summary: str


def check_site(path: Path) -> CheckReport:
    reading = read_site(path)
    site, at = reading.site, reading.document.at
    sheet = read_site_sheet(site)
    meters, key_errors = with_keys(site, sheet)
    errors = [
        *reading.errors,
        *(at(*remark) for remark in _unusable_routes(reading.document.values.get("notify"))),
        *(at(*remark) for remark in _unusable_contact_services(site)),
        *(at(*remark) for remark in _missing_files(site, ())),
        *sheet.errors,
        *key_errors,
        *_audit_table_errors(site),
        *_restore_errors(site),
    ]
    remarks = [*_unknown_districts(site, meters), *_unknown_crews(site), *_other_warnings(site)]
    summary = (
        f"Meters: {len(meters):,}, with a key: {sum(bool(meter.key) for meter in meters):,}. "
        f"Districts: {len(meters.districts)}. Receivers: {len(site.receivers)}. "
        f"Routes: {len(site.notify)}."
    )
    warnings = [*(at(*remark) for remark in remarks), *sheet.warnings]
    in_use = None if sheet.errors else last_good(site.data_dir)
    if in_use and (held := losses(in_use.meters, sheet.meters.values())):
        warnings.insert(0, Translator("en", site.zone).say(held.message))
    return CheckReport(errors, warnings, summary)


def edit_errors(reading: SiteReading) -> Iterator[str]:
    """What a running service could not use in valid settings, apart from the meters' files."""
    site, document = reading.site, reading.document
    remarks = [
        *_unusable_routes(document.values.get("notify")),
        *_unusable_contact_services(site),
        *_missing_files(site, ()),
    ]
    yield from (document.at(*remark) for remark in remarks)
    yield from _audit_table_errors(site)
    if (scada := site.scada) and (scada.ca_file or scada.cert_file):
        try:
            client_context(scada.ca_file, scada.cert_file, scada.key_file)
        except InputError as error:
            yield str(error)


def _unusable_routes(routes: object) -> Iterator[_Remark]:
    """Check the raw settings, so that one faulty route does not hide a bad URL in another."""
    for index, route in enumerate(routes if isinstance(routes, list) else ()):
        from api.notify.targets import UNUSABLE_URL, services  # Apprise is slow to load

        url = route.get("url") if isinstance(route, dict) else None
        if isinstance(url, str) and "://" in url and "${" not in url and not services(url):
            yield ("notify", index, "url"), UNUSABLE_URL


def _unusable_contact_services(site: Site) -> Iterator[_Remark]:
    if site.contacts.mail or site.contacts.sms:
        from api.notify.people import unusable_contact_settings  # Apprise is slow to load
        from api.notify.targets import UNUSABLE_URL

        yield from ((("contacts", name), UNUSABLE_URL) for name in unusable_contact_settings(site))


def _missing_files(section: BaseModel, place: Place) -> Iterator[_Remark]:
    """Report missing certificates and their keys: every setting whose name ends in _file."""
    for name, value in section:
        if isinstance(value, Path) and name.endswith("_file") and not os.access(value, os.R_OK):
            yield (*place, name), f"{value} is missing or cannot be read"
        elif isinstance(value, BaseModel):
            yield from _missing_files(value, (*place, name))
        elif isinstance(value, tuple):
            for index, item in enumerate(value):
                if isinstance(item, BaseModel):
                    yield from _missing_files(item, (*place, name, index))


def _audit_table_errors(site: Site) -> list[str]:
    try:
        if site.audit.billed:
            read_billed(site.audit.billed)
        if energy := site.audit.energy:
            read_diagnoses(energy.table, energy)
    except InputError as error:
        return str(error).splitlines()
    return []


def _restore_errors(site: Site) -> list[str]:
    try:
        refuse_half_restored(site.data_dir)
    except StorageError as error:
        return [str(error)]
    return []


def _unknown_districts(site: Site, meters: MeterList) -> Iterator[_Remark]:
    known = {*meters.districts, *_stored(site, DISTRICT_NAMES_SQL)}
    named: list[_Remark] = []
    flows = {name for one in site.districts.values() for name in one.inlets + one.outlets}
    for name, district in site.districts.items():
        named += [(("districts", name), name)] * (name not in flows)
        named += [(("districts", name, "neighbours"), other) for other in district.neighbours]
        if district.joined:
            named.append((("districts", name, "joined"), district.joined.district))
    for index, route in enumerate(site.notify):
        named += [(("notify", index, "districts"), name) for name in route.districts]
    spellings = {name.casefold(): name for name in known}
    for place, name in named:
        if known and name not in known:
            close = get_close_matches(name.casefold(), spellings, n=1)
            hint = f"; is it {spellings[close[0]]!r}?" if close else ""
            yield place, f"the district {name!r} has no meters and no results{hint}"


def _unknown_crews(site: Site) -> Iterator[_Remark]:
    users = _stored(site, "SELECT name FROM users")
    for index, route in enumerate(site.notify):
        if route.crew and not any(map(route.is_for, users)):
            yield ("notify", index, "crew"), f"there is no user {route.crew!r} yet"


def _other_warnings(site: Site) -> Iterator[_Remark]:
    if embedded := unmigrated_store(site):
        yield ("influxdb",), f"{embedded} is no longer read; `nightflow migrate` moves its readings"
    if (influxdb := site.influxdb) and influxdb.token and not (influxdb.login or influxdb.org):
        yield ("influxdb", "token"), 'InfluxDB 1 needs "user:password" here, and 2 needs `org` too'
    if site.notify and not site.http.public_url:
        yield ("http", "public_url"), f"not set, so links in messages go to {site.http.base_url}"
    for index, receiver in enumerate(site.receivers):
        port = getattr(receiver, "port", None)
        if isinstance(port, Path) and not port.exists():
            yield ("receivers", index, "port"), f"{port} does not exist; is the stick plugged in?"


def _stored(site: Site, sql: str) -> list[str]:
    """Read-only: a check must neither create the database nor migrate it."""
    address = (site.data_dir / "state.db").resolve().as_uri() + "?mode=ro"
    try:
        with closing(sqlite3.connect(address, uri=True)) as connection:
            return [row[0] for row in connection.execute(sql)]
    except sqlite3.Error:
        return []
