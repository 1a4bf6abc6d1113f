"""The site's meter list: read from its file with its keys, and read again when it changes."""

import hashlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from core.errors import InputError, NightflowError
from core.files import FileVersion, file_version
from core.garbage import collection_paused
from core.meters.archive import GoodList, SavedList, last_good_path, save_list, saved_list
from core.meters.key_file import read_keys
from core.meters.losses import Losses, losses
from core.meters.meter_list import Meter, MeterList
from core.meters.packed_list import PackedList
from core.meters.repacking import unpack_beside, with_filed_keys
from core.meters.sheet import MeterSheet, read_sheet
from core.processes import in_child
from core.site import Site

_LOOK_EVERY_S = 1.0
_STILL_S = 2.0  # some file systems store times in steps of two seconds
_LONG_LIST_BYTES = 2**20  # about 20,000 rows, which take as long to read as a process to start
_log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


def meters_path(site: Site) -> Path:
    """A site that names no list keeps an uploaded one with its data."""
    return site.meters or site.data_dir / "meters.csv"


def read_site_sheet(site: Site, *, with_cells: bool = True) -> MeterSheet:
    if site.meters is None and not meters_path(site).exists():
        return MeterSheet()
    return read_sheet(meters_path(site), site.zone, with_cells=with_cells)


def list_bytes(site: Site) -> int:
    """The size of the list and the key files."""
    versions = filter(None, map(file_version, (meters_path(site), *site.keys)))
    return sum(one.size for one in versions)


def aside_if_long(site: Site, work: Callable[[], _Result]) -> _Result:
    """Work on a long list in a child process. In a thread, it would stall pages and decoding."""
    return in_child(work) if list_bytes(site) > _LONG_LIST_BYTES else work()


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
        keep_list(site, loaded.unsaved)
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
        if saved and _is_same_list(saved.sources, sources):
            keys, errors = filed_keys(site)  # only these have changed
            if errors:
                raise InputError("\n".join(errors))
            meters = with_filed_keys(saved.meters, keys)
        else:
            filed = read_good(site)
            if saved and (lost := losses(saved.meters.unordered(), filed.meters)):
                return _Loaded(with_filed_keys(saved.meters, filed.filed_keys), lost)
            meters = PackedList.of(*filed)
    return _Loaded(meters, None, SavedList(meters, sources if _sources(site) == sources else ""))


def is_from_file(site: Site, saved: SavedList) -> bool:
    """Whether the list's file is still the one that gave these rows."""
    return _is_same_list(saved.sources, _sources(site))


def list_to_keep(site: Site, draft: Path, meters: Sequence[Meter]) -> SavedList | None:
    """What will be in force once `draft` is the list's file, unless a key file has a mistake."""
    sources = _sources(site, draft)
    keys, errors = filed_keys(site)
    return None if errors else SavedList(PackedList.of(meters, keys), sources)


def _is_same_list(sources: str, other: str) -> bool:
    return bool(sources) and sources.split()[:1] == other.split()[:1]


def _sources(site: Site, draft: Path | None = None) -> str:
    """A digest of the list, and one of the key files. Nothing if a file cannot be read.

    The parsers' own source is part of it, so that the list is read again after an upgrade.
    """
    core = Path(__file__).parents[1]
    parsers = sorted([*core.glob("meters/*.py"), *core.glob("tabular/*.py")])
    passwords = [one.get_secret_value() for one in site.key_passwords]
    try:
        listed = _digest(site.timezone, [draft or meters_path(site), *parsers])
        return f"{listed} {_digest(passwords, site.keys)}"
    except OSError:
        return ""


def _digest(settings: object, paths: Iterable[Path]) -> str:
    digest = hashlib.sha256(repr(settings).encode())
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def keep_list(site: Site, unsaved: SavedList | None) -> None:
    try:
        if unsaved and meters_path(site).exists():
            save_list(site.data_dir, unsaved)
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
        self._meters = PackedList.of([], {})
        self.problem: str | None = None
        self.held: Losses | None = None
        self._held_against: FileVersion | None = None
        self._site = site
        self._clock = clock
        self._sleep = sleep
        self._lock, self._changing = threading.Lock(), threading.Lock()
        self._loaded = self._seen = self._versions()
        self._seen_s = clock()
        self._has_waited = False
        try:
            self._use(*self._read())
        except (NightflowError, OSError) as error:
            if (saved := saved_list(site.data_dir)) is None:
                raise
            self._meters = saved.meters
            self._report_problem(error)

    def __call__(self) -> MeterList:
        """Waits for a changed list, because the old one would refuse a new meter's telegrams."""
        if self._changing.locked():
            return self._meters
        if self._versions() != self._loaded:
            with self._lock:
                self._catch_up()
        elif self.held and file_version(last_good_path(self._site.data_dir)) != self._held_against:
            self.reload()  # another process has confirmed the edit, or renamed a district
        return self._meters

    def reload(self) -> MeterList:
        """Read the files at once, after a change that is known to be complete."""
        with self._lock:
            self._look()
            self._load()
        return self._meters

    @contextmanager
    def changing(self) -> Iterator[None]:
        """For a change of the files by this process. Until it is loaded, calls get the old list.

        So a long list holds up nothing. The telegrams that it refuses meanwhile are recovered.
        """
        with self._changing:
            yield
            self.reload()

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
        except (NightflowError, OSError) as error:
            self._report_problem(error)
        self._loaded, self._has_waited = self._seen, False

    def _read(self) -> tuple[FileVersion | None, _Loaded]:
        against = file_version(last_good_path(self._site.data_dir))
        return against, aside_if_long(self._site, partial(_in_force, self._site))

    def _use(self, against: FileVersion | None, loaded: _Loaded) -> None:
        if len(self._meters):
            unpack_beside(loaded.meters, self._meters)
        self._held_against, self.held, self.problem = against, loaded.held, None
        self._meters = loaded.meters
        keep_list(self._site, loaded.unsaved)

    def _report_problem(self, error: Exception) -> None:
        self.problem, self.held = str(error), None
        _log.error("The meter list has mistakes, so the last good one stays in use:\n%s", error)

    def _versions(self) -> dict[tuple[object, ...], FileVersion | None]:
        """Of each file, with the settings that decide how it is read. Those may change too."""
        site, listed = self._site, meters_path(self._site)
        keys = enumerate(site.keys)
        return {(listed, site.timezone): file_version(listed)} | {
            (path, place, site.key_passwords): file_version(path) for place, path in keys
        }
