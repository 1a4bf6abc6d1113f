"""What `locate` and the `model` commands share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from analytics.hydraulics.engine import Engine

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


def open_model(path: Path) -> "Engine":
    from analytics.hydraulics.engine import Engine
    from analytics.hydraulics.inp_text import MAX_MODEL_BYTES

    with path.open("rb") as file:
        return Engine(file.read(MAX_MODEL_BYTES + 1), str(path))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from core.tabular.write import write_csv

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, header, rows)
