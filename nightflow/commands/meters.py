"""`nightflow meters`."""

import sys
import time
from typing import Annotated, Literal

import typer

from nightflow.commands._options import DEFAULT_SITE, SiteOption

_HEADER = (
    *("meter_id", "manufacturer", "district", "list", "status", "last_heard", "receiver"),
    *("rssi_dbm", "last_read", "volume_m3"),
)


def run(
    which: Annotated[
        Literal["all", "heard", "unknown", "silent", "unread"],
        typer.Argument(
            help="unknown: heard but not listed. silent: listed but not heard."
            " unread: heard but not decrypted or not understood."
        ),
    ] = "all",
    site_path: SiteOption = DEFAULT_SITE,
    search: Annotated[
        str, typer.Option(metavar="WORDS", help="In the id, maker, district, address or receiver.")
    ] = "",
) -> None:
    """List meters by how they are heard, as CSV, and the refused telegrams by reason."""
    from collections import Counter

    from core.localtime import iso_time
    from core.meters.list_file import load_meters
    from core.site import load_site
    from core.storage.database import open_state
    from core.tabular.write import write_csv
    from ingest.pipeline import reception_status
    from ingest.pipeline.meter_table import MeterTable
    from ingest.pipeline.outcomes import explain

    site = load_site(site_path)
    meters, now_s = load_meters(site), time.time()
    with open_state(site.data_dir) as state:
        view = reception_status.MeterView(which)
        found = list(MeterTable(state, meters, now_s).find(view, search))
        refused: Counter[str] = Counter()
        for refusal in reception_status.refusals(state):
            refused[refusal.reason] += refusal.count
    rows = (
        (
            *(one.meter_id, one.manufacturer, one.meter and one.meter.district),
            "out of service" if one.view is reception_status.MeterView.ALL else one.view.value,
            *(one.status, one.heard_s and iso_time(one.heard_s, site.zone), one.receiver),
            one.rssi_dbm and round(one.rssi_dbm, 1),
            *(one.read_s and iso_time(one.read_s, site.zone), one.volume_m3),
        )
        for one in found
    )
    write_csv(sys.stdout, _HEADER, rows)
    sys.stdout.flush()
    if refused:
        print("Refused so far:", file=sys.stderr)
    for reason, count in refused.most_common():
        print(f"{count:>11,} {reason}: {explain(reason)}", file=sys.stderr)
