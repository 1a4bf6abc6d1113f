"""`nightflow model loggers`."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from core.errors import InputError
from nightflow.commands._models import ModelArgument, OutOption, open_model, write_table


def run(
    model: ModelArgument,
    table: Annotated[
        Path | None,
        typer.Argument(help="A table as for `locate`, whose columns name the present sensors."),
    ] = None,
    count: Annotated[int, typer.Option(min=1, max=20, help="How many loggers to add.")] = 3,
    out: OutOption = Path("loggers"),
) -> None:
    """Advise where the next pressure loggers would help most to locate leaks."""
    from analytics.hydraulics.location.logger_sites import next_loggers
    from api.reports.model.location import loggers_page
    from core.i18n import Translator
    from nightflow._api.model_logs import read_logs

    zone = ZoneInfo("UTC")  # the table's times are not used
    with open_model(model) as engine:
        network, present, links = engine.network, [], []
        if table:
            logs = read_logs(table, network, zone)[0]
            present = [node for node in logs.pressure_m if network.is_junction[node]]
            links = list(logs.flow_m3h)
        if not (sites := next_loggers(engine, present, links, count)):
            raise InputError(f"{model}: every junction has a logger already")
    rows = (
        (rank, network.nodes[site.node], round(site.before_m), round(site.after_m))
        for rank, site in enumerate(sites, 1)
    )
    write_table(out / "loggers.csv", ("rank", "node", "search_before_m", "search_after_m"), rows)
    page = loggers_page(Translator("en", zone), network, present, sites, model.name)
    page.write(out / "report.html")
    print(f"{page.result} See {out / 'report.html'}")
