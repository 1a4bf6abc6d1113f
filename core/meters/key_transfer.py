"""Carries keys from one meter list to the next. A lost key makes a meter unreadable for good."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

from core.meters import archive
from core.meters.archive import Keys
from core.meters.list_file import meters_path
from core.meters.losses import losses
from core.meters.meter_list import Meter, MeterList
from core.meters.sheet import MeterSheet
from core.site import Site
from core.tabular.cells import tidy
from core.tabular.identifiers import parse_key, parse_maker, parse_meter_id


class KnownKeys:
    """The keys in the list that is about to be replaced, and those of meters removed earlier."""

    def __init__(self, site: Site, sheet: MeterSheet, *, is_in_use: bool = False) -> None:
        """A sheet that is known to be in use may be narrowed to the rows that will change."""
        self._site, self._sheet = site, sheet
        self._retired = archive.retired_keys(site.data_dir)
        self._listed = _keys_of(sheet.meters.values())
        # The service uses the file's meters, or the last good list if the file is faulty or held.
        self.meters_in_use = list(sheet.meters.values())
        good = None if is_in_use else archive.last_good(site.data_dir)
        if sheet.errors or (good and losses(good.meters, self.meters_in_use)):
            if good:
                self.meters_in_use = good.meters
            # In a faulty file, a row that yields no key does not show that the meter has none.
            self._listed = _keys_of(self.meters_in_use) | _legible_keys(sheet)
            self._listed = {name: key for name, key in self._listed.items() if key}
        self._by_id: dict[str, list[tuple[str, bytes | None]]] = defaultdict(list)
        for keys in (self._retired, self._listed):
            for (meter_id, maker), key in keys.items():
                self._by_id[meter_id].append((maker, key))

    def key(self, meter: Meter) -> bytes | None:
        """Return the meter's latest known key, or None if it has none."""
        known = reversed(self._by_id.get(meter.meter_id, ()))
        return next((key for maker, key in known if meter.made_by(maker)), None)

    def save_leaving_keys(self, after: MeterList, own_cells: Iterable[str]) -> None:
        """Archive each key that is in neither the next list nor `own_cells`, its extra columns."""
        data_dir, path = self._site.data_dir, meters_path(self._site)
        leaving = {
            name: key
            for name, key in self._listed.items()
            if key != self._retired.get(name) and not (key and key == after.key(*name))
        }
        archive.retire_keys(data_dir, leaving)
        # Keep the whole file if a faulty row or another column may hold a key.
        strays = set(stray_keys(self._sheet))
        if path.exists() and (self._sheet.errors or (strays and strays - set(own_cells))):
            archive.keep_replaced(data_dir, path)


def _keys_of(meters: Iterable[Meter]) -> Keys:
    keys: Keys = {}
    for meter in meters:
        if meter.meter_id:
            name = meter.meter_id, meter.manufacturer
            keys[name] = keys.get(name) or meter.key
    return keys


def _legible_keys(sheet: MeterSheet) -> Keys:
    """Return the key of each row whose id, maker and key are readable, even if it has errors."""
    keys: Keys = {}
    for cells in sheet.cells.values():
        row = defaultdict(str, {column: cells[at] for column, at in sheet.columns.items()})
        with suppress(ValueError):
            if key := parse_key(row["key"]):
                keys[parse_meter_id(row["meter_id"]), parse_maker(row["manufacturer"])] = key
    return keys


def stray_keys(sheet: MeterSheet) -> Iterator[str]:
    """Cells outside the key column that read as a key."""
    key_at = sheet.columns.get("key")
    for _, cells in sheet.rows():
        for at, cell in enumerate(cells):
            if at != key_at and len(cell) >= 16:
                with suppress(ValueError):
                    if parse_key(cell):
                        yield tidy(cell)
