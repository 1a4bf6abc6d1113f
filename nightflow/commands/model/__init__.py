"""`nightflow model`: each module of this package is one of its commands."""

import importlib
import pkgutil

import typer

app = typer.Typer(help="Work on an EPANET model of the network.", no_args_is_help=True)
app.callback()(lambda: None)

for _module in pkgutil.iter_modules(__path__):
    if not _module.name.startswith("_"):
        _run = importlib.import_module(f"{__name__}.{_module.name}").run
        app.command(_module.name.replace("_", "-"))(_run)
