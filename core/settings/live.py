"""Keeps a running process's settings equal to the site file, unless that has a mistake."""

import logging
import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from operator import attrgetter
from pathlib import Path

from pydantic import BaseModel

from core.errors import InputError, StorageError
from core.files import file_version
from core.localtime import Clock
from core.messages import N_, Message
from core.meters.list_file import filed_keys, meters_path, read_site_sheet
from core.settings.document import MAX_BYTES, Place, read_text
from core.settings.site_file import replace_site_file
from core.site import Site, SiteReading, read_site
from core.storage.database import Database
from core.storage.setting_changes import record_changes

NEED_A_RESTART = ("http.host", "http.port", "data_dir", "influxdb", "uplink")

_LOOK_EVERY_S = 0.5
_STILL_LOOKS = 3  # a file that is being written must not be read
_ERRORS_SHOWN = 5
_LINE_NUMBER = re.compile(r", line \d+")
_log = logging.getLogger(__name__)


class RefusedEditError(InputError):
    """`causes` has the mistakes that belong to one setting."""

    def __init__(self, errors: list[str], causes: dict[Place, str]) -> None:
        super().__init__("\n".join(errors))
        self.causes = causes


class LiveSettings:
    """Changes `site` in place. With a `state`, every change is recorded there.

    `check` gives the mistakes in valid settings that this process could not run with.
    """

    def __init__(
        self,
        site: Site,
        state: Database | None = None,
        clock: Clock = time.time,
        check: Callable[[SiteReading], Iterable[str]] = lambda _reading: (),
    ) -> None:
        self.site = site
        self.problem: str | None = None  # why the file is not in force
        self._state, self._clock, self._check = state, clock, check
        self._lock = threading.RLock()
        self._followers: list[Callable[[], None]] = []
        self._at_start = self._reading = read_site(site.file, site.text) if site.file else None
        self._watched = list(_named_files(site))
        self._taken: object = None
        with suppress(StorageError):  # `watch` tries again
            self.record_files(None)

    @property
    def reading(self) -> SiteReading:
        """The file's settings that were last accepted."""
        if self._reading is None:
            raise InputError("these settings were not read from a file")
        return self._reading

    def awaiting_restart(self) -> list[str]:
        if not (self._at_start and self._reading):
            return []
        old, new = self._at_start.site, self._reading.site
        return [name for name in NEED_A_RESTART if attrgetter(name)(old) != attrgetter(name)(new)]

    def problems(self) -> Iterator[Message]:
        if problem := self.problem:
            text = N_(
                "The site file has a mistake, so the settings before it still apply: {problem}"
            )
            yield Message(text, {"problem": problem})
        if names := self.awaiting_restart():
            text = N_("These settings have changed, and apply only after a restart: {names}.")
            yield Message(text, {"names": ", ".join(names)})

    def follow(self, follower: Callable[[], None]) -> None:
        """It is called after each change."""
        self._followers.append(follower)

    def watch(self, stop: threading.Event) -> None:
        seen, looks = None, 0
        while self._reading and not stop.wait(_LOOK_EVERY_S):
            versions = self._versions()
            seen, looks = versions, looks + 1 if versions == seen else 0
            if looks >= _STILL_LOOKS and versions != self._taken:
                self.reload()

    def reload(self) -> None:
        """Take over an edit in the file, or else say in `problem` why not."""
        with self._lock:
            versions, path = self._versions(), self.reading.document.path
            if versions == self._taken:
                return
            try:
                if (text := read_text(path)) != self.reading.document.text:
                    reading = read_site(path, text)
                    # A file that is missing now may be put there next.
                    self._watched = [*_named_files(self.site), *_named_files(reading.site)]
                    self._refuse_mistakes(reading)
                    self._adopt(reading)
                self.problem = None
            except InputError as error:
                lines = str(error).splitlines()
                problem = "\n".join(lines[:_ERRORS_SHOWN] + ["…"] * (len(lines) > _ERRORS_SHOWN))
                if problem != self.problem:
                    _log.error("The site file is refused; the old settings stay:\n%s", error)
                self.problem = problem
            self.record_files(None)
            self._taken = versions

    def edit(self, change: Callable[[SiteReading], str], actor: str) -> SiteReading:
        """Replace the file with the text that `change` makes from it, and apply that."""
        with self._lock:
            self.reload()
            if self.problem:
                raise InputError(N_("The site file has a mistake. Correct it in the file first."))
            before = self.reading.document
            if (text := change(self.reading)) == before.text:
                return self.reading
            if len(content := text.encode()) > MAX_BYTES:
                raise InputError(N_("The site file would be larger than 1 MiB."))
            reading = read_site(before.path, text)
            self._refuse_mistakes(reading)
            with self._state.transaction() if self._state else nullcontext():
                if read_text(before.path) != before.text:
                    raise InputError(N_("The site file has just been edited. Try again."))
                self._record(reading, actor)
                try:
                    replace_site_file(before.path, content, private=True)
                except OSError as error:
                    raise InputError(
                        f"{before.path} cannot be replaced: {error.strerror}"
                    ) from None
            self._adopt(reading)
            return reading

    def record_files(self, actor: str | None) -> None:
        """Say who has just changed the meter list or a key file."""
        with self._lock:
            if self._reading:
                self._record(self._reading, actor)

    def _record(self, reading: SiteReading, actor: str | None) -> None:
        if self._state:
            record_changes(self._state, reading, actor, self._clock())

    def _refuse_mistakes(self, reading: SiteReading) -> None:
        if errors := reading.errors or self._new_mistakes(reading):
            raise RefusedEditError(errors, reading.document.causes)

    def _new_mistakes(self, reading: SiteReading) -> list[str]:
        """A fault that is there already, such as a lost table, does not block other edits."""
        old, new = self.reading.site, reading.site
        are_keys_new = (old.keys, old.key_passwords) != (new.keys, new.key_passwords)

        def mistakes(one: SiteReading) -> list[str]:
            return [*self._check(one), *(filed_keys(one.site)[1] if are_keys_new else ())]

        if errors := mistakes(reading):
            known = {_LINE_NUMBER.sub("", error) for error in mistakes(self.reading)}
            errors = [error for error in errors if _LINE_NUMBER.sub("", error) not in known]
        return errors + (read_site_sheet(new).errors if old.meters != new.meters else [])

    def _adopt(self, reading: SiteReading) -> None:
        site = self.site
        http = reading.site.http.model_copy(update={"host": site.http.host, "port": site.http.port})
        kept = {name: getattr(site, name) for name in NEED_A_RESTART if "." not in name}
        # A copy, because a district's rename changes the site's sections in place.
        site.adopt(reading.site.model_copy(deep=True), http=http, **kept)
        self._reading, self._watched = reading, list(_named_files(site))
        _log.info("The edited settings apply")
        if names := self.awaiting_restart():
            _log.warning("These apply only after a restart: %s", ", ".join(names))
        for follower in self._followers:
            follower()

    def _versions(self) -> object:
        return [file_version(path) for path in (self.reading.document.path, *self._watched)]


def _named_files(site: Site) -> Iterator[Path]:
    """The files that are read when the settings are checked."""
    yield from (meters_path(site), *site.keys)
    for section in (*site.receivers, site.scada, site.audit, site.audit.energy):
        for name, value in section if isinstance(section, BaseModel) else ():
            if isinstance(value, Path) and name not in ("port", "pipe", "path"):
                yield value
