"""`nightflow locate`."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from core.errors import InputError
from core.localtime import iso_time
from ingest.tables.options import TableOptions
from nightflow.commands._models import (
    LogsArgument,
    ModelArgument,
    OutOption,
    ZoneOption,
    open_model,
    write_table,
)
from nightflow.commands._tables import with_table_options

if TYPE_CHECKING:
    from analytics.hydraulics.location.locate import Location
    from analytics.hydraulics.network import Network


@with_table_options
def run(
    model: ModelArgument,
    table: LogsArgument,
    timezone: ZoneOption,
    out: OutOption,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The leak began within a day after this time. Without it, leaks are sought.",
        ),
    ] = None,
    *,
    options: TableOptions,
) -> None:
    """Rank the pipes in which a leak may be, from pressure logs and a model."""
    from analytics.hydraulics.location.locate import Locator
    from analytics.hydraulics.location.new_leaks import new_leaks
    from api.reports.model.location import new_leaks_page, ranking_page
    from core.i18n import Translator
    from nightflow._api.arguments import named_zone
    from nightflow._api.model_logs import read_logs

    zone = named_zone(timezone)
    since_s = None if since is None else _time_s(since, zone)
    with open_model(model) as engine:
        network = engine.network
        logs, notes = read_logs(table, network, zone, options)
        if not any(network.is_junction[node] for node in logs.pressure_m):
            example = network.nodes[0]
            problem = f'{table}: no column is a pressure, named like "{example} (m)"'
            raise InputError("\n".join([*notes, problem]))
        locator = Locator.of(engine, logs, since_s)
    if tanks := ", ".join(network.nodes[tank] for tank in locator.unmetered_tanks):
        notes.append(f"To locate leaks near the tanks {tanks}, add the flows in their pipes.")
    for note in notes:
        print(note, file=sys.stderr)
    t, source, p = Translator("en", zone), f"{model.name} · {table.name}", locator.parameters
    if since_s is None:
        if len(logs.hour_s) <= 24 * p.learning_days or locator.fit(logs) is None:
            raise InputError(f"{table}: finding leaks needs over {p.learning_days} days of logs")
        leaks = list(new_leaks(locator, logs))
        rows = [
            (iso_time(s, zone), network.links[x.centre], round(x.flow_m3h, 3)) for s, x in leaks
        ]
        write_table(out / "leaks.csv", ("raised_at", "pipe", "flow_m3h"), rows)
        page = new_leaks_page(t, network, leaks, locator.effects.nodes, source, notes)
    else:
        if (location := locator.rank(logs, since_s)) is None:
            raise InputError(
                f"{table}: the logs must cover {p.fewest_days_before + 1} days before --since, "
                "and go on after it"
            )
        _write_candidates(out / "candidates.csv", network, location)
        page = ranking_page(t, network, location, source, notes)
    page.write(out / "report.html")
    print(f"{page.result} See {out / 'report.html'}")


def _time_s(text: str, zone: ZoneInfo) -> float:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--since: {text!r} is not a time like 2026-01-31T14:00") from None
    return time.replace(tzinfo=time.tzinfo or zone).timestamp()


def _write_candidates(path: Path, network: "Network", location: "Location") -> None:
    pipes = (pipe for pipe in location.ranking().tolist() if network.is_pipe[pipe])
    rows = (
        (rank, network.links[pipe], float(f"{location.share[pipe]:.6g}"), network.length_m[pipe])
        for rank, pipe in enumerate(pipes, 1)
    )
    write_table(path, ("rank", "pipe", "share", "length_m"), rows)
