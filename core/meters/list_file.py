"""The site's meter list: read from its file with its keys, and read again when it changes."""

import hashlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from core.errors import InputError
from core.garbage import collection_paused
from core.meters.archive import GoodList, SavedList, last_good_path, save_list, saved_list
from core.meters.checks import Fault, conflicts, missing_inlets, rows_that_share
from core.meters.key_file import read_keys
from core.meters.losses import Losses, losses
from core.meters.meter_list import Meter, MeterList
from core.meters.packed_list import PackedList
from core.meters.positions import PositionReader
from core.meters.rows import COLUMN_NAMES, NUMBER_COLUMNS, RowParser
from core.site import Site
from core.tabular.cells import plain_name, shown
from core.tabular.numbers import MarkSurvey
from core.tabular.table import Row, Table, is_total, open_table
from core.tabular.times import HALF_CONVERTED, OrderSurvey

MAX_METER_ROWS = 2_000_000

_REQUIRED = ("meter_id", "district", "role")
_LOOK_EVERY_S = 1.0
_STILL_S = 2.0  # some file systems store times in steps of two seconds
_log = logging.getLogger(__name__)


@dataclass
class MeterSheet:
    """A meter list as it stands in its file, with all that is wrong with it."""

    meters: dict[int, Meter] = field(default_factory=dict)  # by row
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    cells: dict[int, list[str]] = field(default_factory=dict)  # by row
    table: Table | None = None


def meters_path(site: Site) -> Path:
    """A site that names no list keeps an uploaded one with its data."""
    return site.meters or site.data_dir / "meters.csv"


def read_sheet(
    path: Path, zone: ZoneInfo, name: str = "", *, with_cells: bool = True
) -> MeterSheet:
    """Return a faulty file's errors in the sheet. Messages show `name` in place of the path."""
    try:
        table = open_table(path, _find_header, "the columns meter_id, district and role", name=name)
        with collection_paused():
            return _parse(table, zone, with_cells=with_cells)
    except InputError as error:
        return MeterSheet(errors=[str(error)])


def read_site_sheet(site: Site, *, with_cells: bool = True) -> MeterSheet:
    if site.meters is None and not meters_path(site).exists():
        return MeterSheet()
    return read_sheet(meters_path(site), site.zone, with_cells=with_cells)


def with_keys(site: Site, sheet: MeterSheet) -> tuple[MeterList, list[str]]:
    """Return the meters with the keys from the site's key files, and the errors in those files."""
    keys, errors = filed_keys(site)
    return PackedList.of(list(sheet.meters.values()), keys), errors


def load_meters(site: Site) -> MeterList:
    """Load the site's meters with their keys. An error lists every mistake.

    While an edit is held, these are the meters from before it.
    """
    return meters_in_force(site)[0]


def meters_in_force(site: Site, *, save: bool = False) -> tuple[MeterList, Losses | None]:
    """As `load_meters`, and what the file's list would lose if that one is held.

    With `save`, a good list becomes the one against which later edits are checked.
    """
    loaded = _in_force(site)
    if save:
        _save(site, loaded)
    return loaded.meters, loaded.held


class _Loaded(NamedTuple):
    meters: PackedList
    held: Losses | None = None
    unsaved: SavedList | None = None


def _in_force(site: Site) -> _Loaded:
    """The files are parsed only if they differ from those that gave the saved list."""
    sources, saved = _sources(site), saved_list(site.data_dir)
    if saved and sources and saved.sources == sources:
        return _Loaded(saved.meters)
    with collection_paused():
        if saved and sources and saved.sources.split()[:1] == sources.split()[:1]:
            keys, errors = filed_keys(site)  # only these have changed
            if errors:
                raise InputError("\n".join(errors))
            filed = GoodList(saved.meters.as_filed()[0], keys)
        else:
            filed = read_good(site)
        if saved and (lost := losses(saved.meters.unordered(), filed.meters)):
            return _Loaded(PackedList.of(saved.meters.as_filed()[0], filed.filed_keys), lost)
        meters = PackedList.of(*filed)
    return _Loaded(meters, None, SavedList(meters, sources if _sources(site) == sources else ""))


def _sources(site: Site) -> str:
    """A digest of the list, and one of the key files. Nothing if a file cannot be read.

    The parsers' own source is part of it, so that the list is read again after an upgrade.
    """
    core = Path(__file__).parents[1]
    parsers = sorted([*core.glob("meters/*.py"), *core.glob("tabular/*.py")])
    passwords = [one.get_secret_value() for one in site.key_passwords]
    try:
        listed = _digest(site.timezone, [meters_path(site), *parsers])
        return f"{listed} {_digest(passwords, site.keys)}"
    except OSError:
        return ""


def _digest(settings: object, paths: Iterable[Path]) -> str:
    digest = hashlib.sha256(repr(settings).encode())
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _save(site: Site, loaded: _Loaded) -> None:
    try:
        if loaded.unsaved and meters_path(site).exists():
            save_list(site.data_dir, loaded.unsaved)
    except OSError as error:
        _log.warning("No copy of the meter list could be kept for a restart: %s", error)


def filed_keys(site: Site) -> tuple[dict[str, bytes], list[str]]:
    """The keys of the site's key files by meter id, and the faults of those files."""
    keys: dict[str, bytes] = {}
    errors = []
    for path in site.keys:
        try:
            keys = read_keys(path, (one.get_secret_value() for one in site.key_passwords)) | keys
        except InputError as error:
            errors += str(error).splitlines()
    return keys, errors


def read_good(site: Site) -> GoodList:
    sheet = read_site_sheet(site, with_cells=False)
    keys, key_errors = filed_keys(site)
    if errors := sheet.errors + key_errors:
        raise InputError("\n".join(errors))
    return GoodList(list(sheet.meters.values()), keys)


class MeterSource:
    """Call it to get the current list. It returns the same object until a file changes.

    After a faulty edit, the last good list stays in use, even after a restart. `problem` then says
    what is wrong. So it does after an edit that loses too much, which is then `held`.
    """

    def __init__(
        self,
        site: Site,
        clock: Callable[[], float] = time.time,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._meters = MeterList()
        self.problem: str | None = None
        self.held: Losses | None = None
        self._held_against: _Version | None = None
        self._site = site
        self._clock = clock
        self._sleep = sleep
        self._lock = threading.Lock()
        self._loaded = self._seen = self._versions()
        self._seen_s = clock()
        self._has_waited = False
        try:
            self._use(*self._read())
        except (InputError, OSError) as error:
            if (saved := saved_list(site.data_dir)) is None:
                raise
            self._meters = saved.meters
            self._report_problem(error)

    def __call__(self) -> MeterList:
        """Waits for a changed list, because the old one would refuse a new meter's telegrams."""
        if self._versions() != self._loaded:
            with self._lock:
                self._catch_up()
        elif self.held and _version(last_good_path(self._site.data_dir)) != self._held_against:
            self.reload()  # another process has confirmed the edit, or renamed a district
        return self._meters

    def reload(self) -> MeterList:
        """Read the files at once, after a change that is known to be complete."""
        with self._lock:
            self._look()
            self._load()
        return self._meters

    def watch(self, stop: threading.Event) -> None:
        """Keeps `problem` and the saved list up to date while nothing asks for the meters."""
        while not stop.wait(_LOOK_EVERY_S):
            self()

    def _catch_up(self) -> None:
        """Load the files once they stop changing, as a half-written list would lack meters."""
        wait_s = self._look()
        if wait_s > 0 and not self._has_waited:
            self._has_waited = True  # once, so that a slow copy does not hold up every call
            self._sleep(wait_s)
            wait_s = self._look()
        if wait_s <= 0 and self._seen != self._loaded:
            self._load()

    def _look(self) -> float:
        """Return the seconds to wait until the files have been unchanged for long enough."""
        versions, now_s = self._versions(), self._clock()
        if versions != self._seen or now_s < self._seen_s:
            self._seen, self._seen_s = versions, now_s
        # If a file is missing or dated in the future, count from when that was first seen.
        changed_s = (
            min(version.modified_s, self._seen_s) if version else self._seen_s
            for source, version in versions.items()
            if version != self._loaded.get(source)
        )
        return max(changed_s, default=-math.inf) + _STILL_S - now_s

    def _load(self) -> None:
        try:
            read = self._read()
            if self._versions() != self._seen:
                return  # written to meanwhile
            self._use(*read)
            if self.held:
                _log.warning("The edited meter list loses too much, and is held")
            _log.info("The meter list now has %d rows", len(self._meters))
        except (InputError, OSError) as error:
            self._report_problem(error)
        self._loaded, self._has_waited = self._seen, False

    def _read(self) -> "tuple[_Version | None, _Loaded]":
        return _version(last_good_path(self._site.data_dir)), _in_force(self._site)

    def _use(self, against: "_Version | None", loaded: _Loaded) -> None:
        self._held_against, self.held, self.problem = against, loaded.held, None
        self._meters = loaded.meters
        _save(self._site, loaded)

    def _report_problem(self, error: Exception) -> None:
        self.problem, self.held = str(error), None
        _log.error("The meter list has mistakes, so the last good one stays in use:\n%s", error)

    def _versions(self) -> "dict[tuple[object, ...], _Version | None]":
        """Of each file, with the settings that decide how it is read. Those may change too."""
        site, listed = self._site, meters_path(self._site)
        keys = enumerate(site.keys)
        return {(listed, site.timezone): _version(listed)} | {
            (path, place, site.key_passwords): _version(path) for place, path in keys
        }


class _Version(NamedTuple):
    inode: int
    size: int
    modified_s: float
    changed_ns: int


def _version(path: Path) -> _Version | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _Version(status.st_ino, status.st_size, status.st_mtime, status.st_ctime_ns)


def is_list_header(cells: list[str]) -> bool:
    return _required_names(cells) == len(_REQUIRED)


def _required_names(cells: list[str]) -> int:
    names = set(map(plain_name, cells))
    return sum(not names.isdisjoint(COLUMN_NAMES[column]) for column in _REQUIRED)


def _find_header(head: list[list[str]]) -> int | None:
    """Two of the required names suffice, so that the third can be reported as missing."""
    return next((at for at, cells in enumerate(head) if _required_names(cells) >= 2), None)


def _parse(table: Table, zone: ZoneInfo, *, with_cells: bool) -> MeterSheet:
    columns = table.columns(COLUMN_NAMES)
    if missing := [column for column in _REQUIRED if column not in columns]:
        raise InputError(table.at(table.header_row, f"the column {missing[0]} is missing"))
    rows = [row for row in islice(table.rows(), MAX_METER_ROWS + 1) if not is_total(row[1])]
    if len(rows) > MAX_METER_ROWS:
        raise InputError(f"{table.name}: the list has more than {MAX_METER_ROWS:,} rows")
    parser, faults = _row_parser(table, columns, rows, zone)
    meters, positions = {}, PositionReader(table.header, rows)
    kept = dict(rows) if with_cells else {}
    for number, cells in _taken_from(rows):
        if complaint := table.overflow(cells):
            faults.append((number, complaint))
            continue
        meter, causes = parser.parse(cells, positions.read(number, cells))
        faults += [(number, cause) for cause in causes]
        if meter:
            meters[number] = meter
    _name_points(meters)
    faults += conflicts(meters)
    warnings = [*_misspelt_columns(table, columns), *([] if faults else missing_inlets(meters))]
    warnings += positions.warnings()
    if table.other_sheets:
        faults.append((table.header_row, "several worksheets hold meters; put them all in one"))
    return MeterSheet(
        meters,
        [table.at(*fault) for fault in sorted(set(faults))],
        [table.at(*warning) for warning in warnings],
        table.header,
        columns,
        kept,
        table,
    )


def _taken_from(rows: list[Row]) -> Iterator[Row]:
    """Each row's memory is free for its meter."""
    rows.reverse()
    while rows:
        yield rows.pop()


def _row_parser(
    table: Table, columns: dict[str, int], rows: list[Row], zone: ZoneInfo
) -> tuple[RowParser, list[Fault]]:
    def filled(*names: str) -> Iterator[tuple[int, str]]:
        places = [columns[name] for name in names if name in columns]
        return ((number, cells[at]) for number, cells in rows for at in places if cells[at])

    dates, marks, faults = OrderSurvey(), MarkSurvey(), []
    dates.see({cell for _, cell in filled("installed", "removed")})
    if dates.is_half_converted:
        faults.append((table.header_row, f"{HALF_CONVERTED}; write all dates as YYYY-MM-DD"))
    marks.see(filled(*NUMBER_COLUMNS))
    # Registers have three decimals, so with tabs between the cells that is the likely reading.
    if not marks.is_settled(table.source.delimiter) and table.source.delimiter != "\t":
        faults.append(marks.doubt("write one number with four decimals, or none with separators"))
    return RowParser(columns, zone, dates.order(), marks.likely), faults


def _name_points(meters: dict[int, Meter]) -> None:
    """If a point is named after a meter id, spell it like the id and add the maker if needed."""
    ids = {meter.meter_id for meter in meters.values()}
    makers = {
        meter_id: {meters[row].manufacturer for row in rows}
        for meter_id, rows in rows_that_share(meters, attrgetter("meter_id")).items()
    }
    for row, meter in meters.items():
        if meter.point == meter.meter_id:
            if len(makers.get(meter.point, ())) > 1 and "" not in makers[meter.point]:
                meters[row] = replace(meter, point=f"{meter.manufacturer}-{meter.point}")
        elif meter.point.isdigit() and meter.point.zfill(8) in ids:
            meters[row] = replace(meter, point=meter.point.zfill(8))


def _misspelt_columns(table: Table, columns: dict[str, int]) -> list[Fault]:
    absent = {plain_name(column): column for column in COLUMN_NAMES if column not in columns}
    return [
        (table.header_row, f"the column {shown(title)} is not used; is it {absent[close[0]]}?")
        for at, title in enumerate(table.header)
        if at not in columns.values()
        and (close := get_close_matches(plain_name(title), absent, n=1, cutoff=0.75))
    ]
