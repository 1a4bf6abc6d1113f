"""Change the meter list: upload one, rename a district, or settle a held edit."""

import io
import math
import shutil
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zoneinfo import ZoneInfo

from core.errors import InputError, StorageError
from core.files import write_synced
from core.localtime import iso_time
from core.messages import N_, Message
from core.meters.archive import GoodList, last_good, save_last_good
from core.meters.key_transfer import KnownKeys, stray_keys
from core.meters.list_file import keep_list, list_to_keep, meters_path, read_good, read_site_sheet
from core.meters.losses import losses
from core.meters.meter_list import Meter, MeterList, Role
from core.meters.rows import COLUMN_NAMES
from core.meters.sheet import MeterSheet, read_sheet
from core.site import Site
from core.tabular.cells import tidy
from core.tabular.editing import workbook_file
from core.tabular.write import write_csv

editing = threading.Lock()

_Cell = str | float | None
_Line = tuple[Meter, dict[str, str]]  # with the cells of the utility's own columns


@dataclass(frozen=True)
class Preview:
    """What an upload would do. A list with errors cannot be installed."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    added: list[Meter] = field(default_factory=list)
    removed: list[Meter] = field(default_factory=list)
    changed: list[tuple[Meter, tuple[str, ...]]] = field(default_factory=list)  # and its columns
    unchanged: int = 0
    losses: list[Message] = field(default_factory=list)  # of whole districts, inlets and outlets


def preview_meters(site: Site, upload: Path, name: str) -> Preview:
    return _examine(site, upload, name, KnownKeys(site, read_site_sheet(site)))[0]


def install_meters(site: Site, upload: Path, name: str) -> Preview:
    """Replace the meter list with the upload. Call `MeterSource.reload` afterwards."""
    with editing:
        known = KnownKeys(site, read_site_sheet(site))
        preview, sheet = _examine(site, upload, name, known)
        if preview.errors:
            raise InputError("\n".join(preview.errors))
        rewrite_list(site, lines_of(sheet).values(), known)
    return preview


def sheet_to_edit(site: Site, *, with_cells: bool = True) -> MeterSheet:
    sheet = read_site_sheet(site, with_cells=with_cells)
    if sheet.errors:
        raise InputError("\n".join(["mend the meter list first:", *sheet.errors]))
    return sheet


def listed_districts(site: Site) -> set[str]:
    """Those in the list's file, which must be free of mistakes."""
    return set(MeterList(read_good(site).meters).districts)


def rename_in_list(site: Site, old: str, new: str) -> None:
    """In the list that is in use and in the file, either of which may have the new name already."""

    def renamed(meter: Meter) -> Meter:
        columns = ("district", "from_district")
        changes: dict[str, Any] = {name: new for name in columns if getattr(meter, name) == old}
        return replace(meter, **changes) if changes else meter

    with editing:
        if good := last_good(site.data_dir):
            save_last_good(site.data_dir, good._replace(meters=list(map(renamed, good.meters))))
        if old in listed_districts(site):
            sheet = read_site_sheet(site)
            lines = [(renamed(meter), own) for meter, own in lines_of(sheet).values()]
            rewrite_list(site, lines, KnownKeys(site, sheet))


def confirm_held(site: Site) -> None:
    """Put the file's list in use. The keys of the meters that it loses are kept."""
    with editing:
        filed = _held(site)[1]
        KnownKeys(site, read_site_sheet(site)).save_leaving_keys(MeterList(filed.meters), ())
        save_last_good(site.data_dir, filed)


def discard_held(site: Site) -> None:
    """Write the list that is in use to the file, with what is known of the extra columns."""
    with editing:
        meters, path, sheet = _held(site)[0].meters, meters_path(site), read_site_sheet(site)
        previous = read_sheet(
            path.resolve().with_stem(f"{path.resolve().stem}.previous"), site.zone
        )
        own = {m.meter_id or m.point: cells for m, cells in lines_of(sheet).values()}
        if list(previous.meters.values()) == meters:
            own = {m.meter_id or m.point: cells for m, cells in lines_of(previous).values()}
        blank = dict.fromkeys(next(iter(own.values()), ()), "")
        lines = [(meter, own.get(meter.meter_id or meter.point, blank)) for meter in meters]
        rewrite_list(site, lines, KnownKeys(site, sheet))


def _held(site: Site) -> tuple[GoodList, GoodList]:
    """The list in use, and the one in the file."""
    in_use, filed = last_good(site.data_dir), read_good(site)
    if in_use is None or not losses(in_use.meters, filed.meters):
        raise InputError(N_("No meter list is held."))
    return in_use, filed


def _examine(site: Site, upload: Path, name: str, known: KnownKeys) -> tuple[Preview, MeterSheet]:
    sheet = read_sheet(upload, site.zone, name)
    if not sheet.errors and not sheet.meters:
        sheet.errors.append(f"{name}: " + N_("the list has no meters"))
    if sheet.errors:
        return Preview(sheet.errors, sheet.warnings), sheet
    # Lists are often shared without their keys, and a meter cannot be read if its key is lost.
    uploaded = MeterList(sheet.meters.values())
    for row, meter in sheet.meters.items():
        if not meter.key:
            key = uploaded.key(meter.meter_id, meter.manufacturer) or known.key(meter)
            sheet.meters[row] = replace(meter, key=key) if key else meter
    preview = _compare(known.meters_in_use, sheet.meters.values())
    lost = list(boundary_losses(MeterList(known.meters_in_use), uploaded))
    return replace(preview, warnings=sheet.warnings, losses=lost), sheet


def boundary_losses(before: MeterList, after: MeterList) -> Iterator[Message]:
    """Warn of removed districts, inlets and outlets, because they change a district's balance."""
    for district in before.districts:
        if not after.of_district(district):
            text = N_(
                "This list removes every meter of district {district}. "
                "The district's results and alarms go with them."
            )
            yield Message(text, {"district": district})
            continue
        gone = _boundary(before, district) - _boundary(after, district)
        for meter_id, is_inlet in sorted(gone):
            text = (
                N_(
                    "This list removes inlet {meter} of district {district}. The results and "
                    "alarms that rest on it go with it, past ones too. "
                    "To keep them, keep its row and fill in “removed”."
                )
                if is_inlet
                else N_(
                    "This list removes outlet {meter} of district {district}. "
                    "The water that left through it will count as lost, in the past too."
                )
            )
            yield Message(text, {"meter": meter_id, "district": district})


def _boundary(meters: MeterList, district: str) -> set[tuple[str, bool]]:
    """The ids of a district's inlets and outlets, and whether each is an inlet."""
    return {
        (meter.meter_id, meter.role is Role.INLET and meter.district == district)
        for meter in meters.of_district(district)
        if meter.role is not Role.CUSTOMER
    }


def _compare(current: Iterable[Meter], uploaded: Iterable[Meter]) -> Preview:
    before, after = dict.fromkeys(current), dict.fromkeys(uploaded)
    gone: dict[str, list[Meter]] = defaultdict(list)
    for meter in before:
        if meter not in after:
            gone[meter.meter_id or meter.point].append(meter)
    added, changed = [], []
    for meter in after:
        if meter in before:
            continue
        if earlier := gone[meter.meter_id or meter.point]:
            changed.append((meter, _differences(earlier.pop(0), meter)))
        else:
            added.append(meter)
    removed = [meter for meters in gone.values() for meter in meters]
    unchanged = len(after) - len(added) - len(changed)
    return Preview(added=added, removed=removed, changed=changed, unchanged=unchanged)


def _differences(old: Meter, new: Meter) -> tuple[str, ...]:
    names = (one.name for one in fields(Meter))
    return tuple(
        name.removesuffix("_s") for name in names if getattr(old, name) != getattr(new, name)
    )


def lines_of(sheet: MeterSheet) -> dict[int, _Line]:
    own = {title: at for at, title in enumerate(sheet.header) if at not in sheet.columns.values()}
    return {
        row: (meter, {title: tidy(sheet.cells[row][at]) for title, at in own.items() if title})
        for row, meter in sheet.meters.items()
    }


def _cell(meter: Meter, column: str, zone: ZoneInfo) -> _Cell:
    if column in ("installed", "removed"):
        time_s = getattr(meter, f"{column}_s")
        return iso_time(time_s, zone) if math.isfinite(time_s) else None
    if column == "key":
        return meter.key.hex().upper() if meter.key else None
    if column == "two_way":
        return "yes" if meter.two_way else None
    if (column, getattr(meter, column)) in (("point", meter.meter_id), ("factor", 1)):
        return None
    cell: _Cell = getattr(meter, column)
    return cell


def rewrite_list(site: Site, lines: Iterable[_Line], known: KnownKeys) -> None:
    """Write the list in standard form."""
    path, zone, lines = meters_path(site).resolve(), site.zone, list(lines)
    header = [*COLUMN_NAMES, *lines[0][1]]
    rows: list[list[_Cell]] = [
        [*(_cell(meter, column, zone) for column in COLUMN_NAMES), *own.values()]
        for meter, own in lines
    ]
    is_workbook = path.suffix.lower() == ".xlsx"
    content = workbook_file({"meters": [header, *rows]}) if is_workbook else _csv(header, rows)
    replace_list(site, content, known)


def replace_list(
    site: Site,
    content: bytes,
    known: KnownKeys,
    examine: Callable[[MeterSheet], None] = lambda _draft: None,
    *,
    is_confirmed: bool = False,
) -> None:
    """Check the content and replace the file, while holding `editing`. The last one is kept.

    A confirmed list becomes the last good one at once, so it is neither held nor parsed again.
    """
    path = meters_path(site).resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            write_synced(draft, content)
            sheet = read_sheet(draft, site.zone, path.name, with_cells=False)
            if sheet.errors:
                raise InputError("\n".join(sheet.errors))
            examine(sheet)
            known.save_leaving_keys(MeterList(sheet.meters.values()), stray_keys(sheet))
            good = list_to_keep(site, draft, [*sheet.meters.values()]) if is_confirmed else None
            if path.exists():
                shutil.copymode(path, draft)
                shutil.copy2(path, path.with_stem(f"{path.stem}.previous"))
            draft.replace(path)
        keep_list(site, good)
    except OSError as error:
        raise StorageError(f"{path.name} cannot be written: {error.strerror}") from None


def _csv(header: list[str], rows: list[list[_Cell]]) -> bytes:
    text = io.StringIO()
    write_csv(text, header, rows)
    return text.getvalue().encode("utf-8-sig")  # the mark tells a spreadsheet the encoding
