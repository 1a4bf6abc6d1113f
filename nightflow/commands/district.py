"""`nightflow district`."""

import time
from typing import Annotated

import typer

from nightflow.commands._options import DEFAULT_SITE, SiteOption, shell_user

app = typer.Typer(help="Rename a district, or settle a held meter list.", no_args_is_help=True)


@app.command()
def rename(
    old: Annotated[str, typer.Argument(metavar="OLD")],
    new: Annotated[str, typer.Argument(metavar="NEW")],
    site_path: SiteOption = DEFAULT_SITE,
) -> None:
    """Rename a district in the results, alarms, flows, meter list and site file."""
    from analytics.jobs.rename import rename_district
    from core.site import load_site
    from core.storage.database import open_state
    from core.storage.stores import open_series

    site = load_site(site_path)
    with open_state(site.data_dir) as state, open_series(site) as series:
        new = rename_district(site, state, series, old, new, shell_user(), time.time())
    print(f"{old} is now {new}.")


@app.command("confirm-list")
def confirm_list(site_path: SiteOption = DEFAULT_SITE) -> None:
    """Use the held meter list, although it loses a district or most meters."""
    from core.meters.edits import confirm_held
    from core.site import load_site

    confirm_held(load_site(site_path))
    print("The new meter list is in use.")


@app.command("discard-list")
def discard_list(site_path: SiteOption = DEFAULT_SITE) -> None:
    """Write the meter list that is in use back to its file. The held one is kept beside it."""
    from core.meters.edits import discard_held
    from core.site import load_site

    discard_held(load_site(site_path))
    print("The file holds the meter list that is in use again.")
