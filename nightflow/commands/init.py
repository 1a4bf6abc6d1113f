"""`nightflow init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def run(
    folder: Annotated[Path, Argument(help="Where the site is to live.")] = Path(),
    timezone: Annotated[
        str | None, Option(help="Such as Europe/Rome. By default, this machine's.")
    ] = None,
) -> None:
    """Start a site: a commented site.toml and an empty meter list."""
    import shlex

    from nightflow.new_site import write_new_site

    site, meters = folder / "site.toml", folder / "meters.csv"
    zone = write_new_site(site, timezone)
    where = shlex.quote(str(folder))
    print(
        f"Wrote {site}, in the time zone {zone}. Next:\n"
        f"  1. Name your receivers in it, and list your meters in {meters}, one a row:\n"
        "       60000001,DME,<32 hex digits or empty>,Centre,inlet\n"
        "       70000123,,,Centre,customer\n"
        f"  2. nightflow check --site {where}\n"
        f"  3. nightflow user add admin --role administrator --site {where}\n"
        f"  4. nightflow serve --site {where}\n"
        "Or go straight to 4, and open the link that it prints."
    )
