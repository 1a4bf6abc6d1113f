"""One self-contained page on a model: the result, key figures, pictures, tables and limits."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup


class KeyFigure(NamedTuple):
    name: str
    value: str
    detail: str = ""


class Section(NamedTuple):
    title: str
    text: str = ""
    picture: Markup | None = None
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


class Page(NamedTuple):
    title: str
    source: str  # the files that it is about
    result: str  # in a sentence or two
    figures: Sequence[KeyFigure] = ()
    sections: Sequence[Section] = ()
    limits: Sequence[str] = ()  # what was assumed, and what was not checked

    def write(self, path: Path) -> None:
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent.parent),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.get_template("model/page.html").stream(page=self).dump(str(path), "utf-8")
