"""Lets a running service follow a district's rename, wherever that was asked for."""

import threading

from core.settings.renaming import adopt_name
from core.site import Site
from core.storage.database import Database
from core.storage.renames import renames

_LOOK_EVERY_S = 0.5  # less than any run takes to raise an alarm under the new name


class RenameFollower:
    def __init__(self, site: Site, state: Database) -> None:
        self._site = site
        self._state = state
        self._seen = {one.id for one in renames(state) if one.finished}

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_LOOK_EVERY_S):
            for one in renames(self._state):
                if one.finished and one.id not in self._seen:
                    adopt_name(self._site, one.old_name, one.new_name)
                    self._seen.add(one.id)
