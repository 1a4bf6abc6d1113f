"""What `locate` and the `model` commands share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from analytics.hydraulics.engine import Engine
    from nightflow._api.models import ModelResult

ModelArgument = Annotated[Path, typer.Argument(metavar="NET.inp", help="An EPANET model.")]
LogsArgument = Annotated[
    Path,
    typer.Argument(
        metavar="TABLE",
        help="Measurements, in columns named by the model's nodes and links, with units.",
    ),
]
ZoneOption = Annotated[
    str, typer.Option(metavar="ZONE", help="The table's time zone, such as Europe/Rome.")
]
OutOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
MinPressureOption = Annotated[
    float, typer.Option(metavar="M", help="The pressure that every customer needs, in m.")
]
HoursOption = Annotated[
    float, typer.Option(metavar="H", help="The hours to simulate; 0 is one steady solve.")
]
LeakShareOption = Annotated[
    float | None,
    typer.Option(
        metavar="S",
        help="Replace the model's leaks by emitters that lose S times the use, such as 0.25.",
    ),
]
ExponentOption = Annotated[
    float | None,
    typer.Option(metavar="N1", help="Leakage grows as pressure to this power; 1.1 if not given."),
]


def write_result(result: "ModelResult", out: Path) -> None:
    result.write(out)
    print(f"{result} See {out / 'report.html'}")


def open_model(path: Path) -> "Engine":
    from analytics.hydraulics.engine import Engine
    from nightflow._api.models import read_model

    return Engine(read_model(path), str(path))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from core.tabular.write import write_csv

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, header, rows)
