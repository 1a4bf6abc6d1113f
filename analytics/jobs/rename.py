"""Rename a district everywhere.

The rename is recorded first, and each of its steps can be repeated. So the next run finishes one
that was interrupted.
"""

import math
from contextlib import closing

from analytics.joined import unions
from analytics.store import runs
from analytics.store.latest import district_names
from core.errors import InputError, NotFoundError
from core.meters.edits import listed_districts, rename_in_list
from core.meters.list_file import MeterSource, meters_path
from core.meters.meter_list import MeterList
from core.settings.renaming import adopt_name, renamed_site_file
from core.settings.site_file import is_replaceable, replace_site_file
from core.site import Site, read_site
from core.storage import renames
from core.storage.database import Database
from core.storage.journal import Journal
from core.storage.locks import correcting
from core.storage.series import SeriesStore
from core.storage.setting_changes import record_changes
from core.tabular.names import DistrictNames


def rename_district(
    site: Site, state: Database, series: SeriesStore, old: str, new: str, actor: str, now_s: float
) -> str:
    """Return the new name as it is stored. `site` takes it too."""
    try:
        new = DistrictNames().parse(new)
    except ValueError as error:
        raise InputError(str(error)) from None
    with runs.exclusive(state):
        interrupted = finish_rename(site, state, series)
        if not interrupted or (interrupted.old_name, interrupted.new_name) != (old, new):
            _check(site, state, series, old, new)
            renames.begin_rename(state, old, new, actor, now_s)
            finish_rename(site, state, series)
    return new


def finish_rename(site: Site, state: Database, series: SeriesStore) -> renames.Rename | None:
    """Return the rename that was under way. Call it while no other run can start."""
    if (rename := renames.unfinished_rename(state)) is None:
        return None
    old, new = rename.old_name, rename.new_name
    adopt_name(site, old, new)
    names = {old: new}
    for union, members in unions(site.districts).items():
        if new in members:
            names["+".join(sorted(old if name == new else name for name in members))] = union
    with correcting(site.data_dir), closing(Journal(site.data_dir)) as journal:
        if old in series.flow_districts():
            renames.copy_flows(series, old, new)
            series.remove_flows(old, -math.inf, math.inf)
        journal.imports.rename_flows(old, new)
        series.remove_results(names)
        content = site.file and renamed_site_file(site.file, old, new)
        rename_in_list(site, old, new)
        with state.transaction():
            if site.file and content:
                replace_site_file(site.file, content)
            if site.file and not (reading := read_site(site.file)).errors:
                record_changes(state, reading, rename.renamed_by, rename.renamed_s)
            renames.rename_rows(state, names)
            renames.end_rename(state, rename)
    return rename


def with_new_names(
    site: Site, state: Database, series: SeriesStore, meters: MeterList
) -> MeterList:
    """For a run whose settings and meters were loaded before a rename. `site` is changed."""
    if former := renames.former_names(state):
        if not former.keys().isdisjoint(meters.districts):
            meters = MeterSource(site)()
        in_use = {*meters.districts, *series.flow_districts()}
        for old, new in renames.former_names(state, in_use).items():
            adopt_name(site, old, new)
    return meters


def _check(site: Site, state: Database, series: SeriesStore, old: str, new: str) -> None:
    """Refuse before anything is changed, so that a rename that has begun can be finished."""
    listed, in_file = set(MeterSource(site)().districts), listed_districts(site)
    with_data = {*district_names(state), *series.flow_districts()}
    known = (listed | with_data | site.districts.keys()) - unions(site.districts).keys()
    if old not in known:
        raise NotFoundError(f"there is no district {old!r}; there are: {', '.join(sorted(known))}")
    # The list may have the new name already, in place of the old one.
    taken = with_data.union(*(names for names in (listed, in_file) if old in names))
    if new == old or new.casefold() in map(str.casefold, taken - {old}):
        raise InputError(f"there is a district {new!r} already")
    files = [meters_path(site)] * (old in in_file)
    if site.file and renamed_site_file(site.file, old, new):
        files.append(site.file)
    for path in files:
        if not is_replaceable(path):
            raise InputError(f"{path} cannot be replaced; put the new name in it, and try again")
    series.check_can_remove()
