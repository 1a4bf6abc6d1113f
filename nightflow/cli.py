"""The `nightflow` command."""

import gc
import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from core.errors import NightflowError
from core.garbage import SELDOM
from nightflow import commands


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("nightflow", version("nightflow"))
        raise typer.Exit


def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Leak detection and water balances for district metered areas."""


def _build(chosen: str | None) -> typer.Typer:
    """Each module of `commands` is one command, or a group if it has an `app`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    modules = {
        module.name.strip("_").replace("_", "-"): module.name
        for module in pkgutil.iter_modules(commands.__path__)
        if not module.name.startswith("_")
    }
    for name in [chosen] if chosen in modules else modules:
        module = importlib.import_module(f"{commands.__name__}.{modules[str(name)]}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.run)
    return app


def main() -> None:
    gc.set_threshold(*SELDOM)
    try:
        _build(next(iter(sys.argv[1:]), None))(prog_name="nightflow")
    except NightflowError as error:
        sys.exit(f"nightflow: {error}")
    except BrokenPipeError:
        # The reader, such as `head`, has had enough; keep Python's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(f"nightflow: {place}{error.strerror or error}")
