"""What the commands that store readings share."""

import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from core.meters.losses import Losses
    from core.site import Site
    from ingest.pipeline.import_summary import ImportSummary
    from ingest.pipeline.intake import Intake


@contextmanager
def open_intake(site: "Site", *, warn: bool = True, save_list: bool = False) -> Iterator["Intake"]:
    from core.meters.list_file import meters_in_force
    from core.storage.database import open_state
    from core.storage.locks import importing
    from core.storage.stores import open_series
    from ingest.pipeline.intake import Intake

    meters, held = meters_in_force(site, save=save_list)
    if warn and held:
        print(f"nightflow: {explain_held(held, site)}", file=sys.stderr)
    with (
        open_state(site.data_dir) as state,
        importing(site.data_dir),  # also between one file and the next
        open_series(site) as series,
        Intake(site, state, series, lambda: meters, time.time) as intake,
    ):
        yield intake


def explain_held(held: "Losses", site: "Site") -> str:
    from core.i18n import Translator

    lines = [Translator("en", site.zone).say(held.message)]
    lines += (
        f"If {old} was renamed: nightflow district rename {shlex.join((old, new))}"
        for old, new in held.renames.items()
    )
    lines.append("To use the new list as it is: nightflow district confirm-list")
    lines.append("To keep the old list: nightflow district discard-list")
    return "\n  ".join(lines)


def print_summary(subject: str, summary: "ImportSummary", site: "Site") -> None:
    from core.localtime import iso_time
    from ingest.pipeline.outcomes import explain

    count, noun = (summary.flows, "flow") if summary.flows else (summary.readings, "reading")
    counts = {noun: count} if count or not summary.pressures else {}
    counts |= {"pressure": summary.pressures} if summary.pressures else {}
    said = (f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    line = f"{subject}: {' and '.join(said)}"
    if summary.first_s is not None and summary.last_s is not None:
        first, last = (iso_time(end, site.zone) for end in (summary.first_s, summary.last_s))
        line += f", {first} to {last}"
    print(line)
    if summary.duplicates:
        print(f"{summary.duplicates:>11,} further copies of the same telegrams or rows")
    for reason, count in summary.refused.most_common():
        print(f"{count:>11,} {reason}: {explain(reason)}")
    for note in summary.notes:
        print(f"  {note}")
    if summary.import_id:
        print(f"  To take it back: nightflow imports undo {summary.import_id}")
