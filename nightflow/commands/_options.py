"""Options that several commands share."""

import getpass
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_SITE = Path("site.toml")

SiteOption = Annotated[
    Path, typer.Option("--site", envvar="NIGHTFLOW_SITE", help="The site file, or its folder.")
]


def shell_user() -> str:
    """Who runs the command, for the record."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "shell"


def day_option(flag: str, text: str) -> object:
    """For `Annotated[datetime | None, ...]`."""
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)
