"""What the functions on a network model share: reading the model, and the form of a result."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from api.reports.model.page import Page
from core.i18n import Translator
from core.tabular.write import write_csv

ENGLISH = Translator("en", ZoneInfo("UTC"))


@dataclass(frozen=True)
class ModelResult:
    """The result of a planning method. Printing it gives the result in words.

    Attributes
    ----------
    summary : dict
        The main figures, with units in their names. An unknown figure is NaN.
    tables : dict of DataFrame
        Each table by its name.
    models : dict of str
        The text of each new EPANET model by its name, in L/s.
    """

    summary: dict[str, float]
    tables: dict[str, pd.DataFrame] = field(repr=False)
    models: dict[str, str] = field(repr=False)
    _page: Page = field(repr=False)
    _files: dict[str, str] = field(default_factory=dict, repr=False)  # further texts, by path

    def __str__(self) -> str:
        return self._page.result

    @property
    def limits(self) -> list[str]:
        """What was assumed, and what was not checked."""
        return list(self._page.limits)

    def write(self, folder: str | Path) -> None:
        """Write summary.json, report.html, each table as NAME.csv and each model as NAME.inp."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        summary = {name: _rounded(value) for name, value in self.summary.items()}
        (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        for name, table in self.tables.items():
            with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
                rows = (list(map(_rounded, row)) for row in table.itertuples(index=False))
                write_csv(stream, list(table.columns), rows)
        for name, text in self.models.items():
            (folder / f"{name}.inp").write_text(text, encoding="utf-8")
        for name, text in self._files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        self._page.write(folder / "report.html")


def read_model(path: str | Path) -> bytes:
    """Enough of a file that is too large for the engine to refuse it."""
    # Imported here, because methods without a model return a `ModelResult` too.
    from analytics.hydraulics.inp_text import MAX_MODEL_BYTES

    with Path(path).open("rb") as file:
        return file.read(MAX_MODEL_BYTES + 1)


def _rounded(value: object) -> object:
    if isinstance(value, float):
        return round(value, 6) + 0.0 if math.isfinite(value) else None
    return value
