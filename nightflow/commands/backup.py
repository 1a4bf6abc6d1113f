"""`nightflow backup`."""

from pathlib import Path
from typing import Annotated

import typer

from nightflow.commands._options import DEFAULT_SITE, SiteOption
from nightflow.commands._progress import progress_bar


def run(
    archive: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to make.")],
    site_path: SiteOption = DEFAULT_SITE,
) -> None:
    """Save the site's data, settings, meter list and keys. The service may keep running."""
    from core.site import load_site
    from core.storage.backup import back_up

    site = load_site(site_path)
    with progress_bar("Backing up") as progress:
        counts = back_up(
            site, site_path / "site.toml" if site_path.is_dir() else site_path, archive, progress
        )
    print(f"{archive}: {archive.stat().st_size / 1e6:,.1f} MB. It holds keys; keep it safe.")
    print(f"It has {counts}, as the store does.")
