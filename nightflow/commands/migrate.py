"""`nightflow migrate`."""

from nightflow.commands._options import DEFAULT_SITE, SiteOption
from nightflow.commands._progress import progress_bar


def run(site_path: SiteOption = DEFAULT_SITE) -> None:
    """Move readings, flows and pressures from the embedded store to the site's InfluxDB."""
    from core.errors import InputError
    from core.site import load_site
    from core.storage.locks import lock_data_dir
    from core.storage.sqlite_series import SERIES_FILE, SqliteSeries
    from core.storage.stores import open_influx
    from core.storage.transfer import copy_series

    site = load_site(site_path)
    embedded = site.data_dir / SERIES_FILE
    if site.influxdb is None:
        raise InputError(f"{site_path}: add an [influxdb] section, to say where to move to")
    if not embedded.exists():
        raise InputError(f"{embedded}: there is no embedded store to move")
    with lock_data_dir(site.data_dir):
        with (
            SqliteSeries(embedded) as source,
            open_influx(site.influxdb) as target,
            progress_bar("Moving") as progress,
        ):
            copied = copy_series(source, target, progress)
        moved = embedded.replace(embedded.with_name(f"{SERIES_FILE}.moved"))
    print(f"{copied} moved and read back.")
    print(f"{moved} is no longer used, and may be deleted.")
