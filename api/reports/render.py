"""From a month's figures to its PDF, workbook and web page."""

import base64
import json
from dataclasses import asdict
from pathlib import Path

import jinja2
import matplotlib
import typst

from api.reports.blocks import Block, Document
from api.reports.charts import FONT_FOLDER
from api.reports.figures import Figures
from api.reports.pages.advice import advice
from api.reports.pages.audit import audit
from api.reports.pages.districts import districts
from api.reports.pages.energy import energy
from api.reports.pages.methods import methods
from api.reports.pages.savings import savings
from api.reports.pages.summary import summary
from api.reports.words import Wording
from api.reports.workbook import workbook
from core.i18n import Translator
from core.messages import Message

_TEMPLATES = Path(__file__).parent / "templates"
_FALLBACK_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"  # for other alphabets


def render(figures: Figures, t: Translator, edition: Message) -> dict[str, bytes]:
    """The files, by format. `edition` names the revision, or says that this is a draft."""
    w = Wording(t, figures.currency)
    blocks: list[Block] = [
        *summary(figures, w),
        *savings(figures, w),
        *audit(figures.audit, w),
        *energy(figures.diagnosis, w),
        *advice(figures, w),
        *districts(figures, w),
        *methods(figures, w),
    ]
    month = w.month(figures.first)
    document = Document(
        language=t.language,
        site_name=figures.site_name,
        title=w.gettext("Water loss report"),
        month=month[0].upper() + month[1:],
        edition=w.t.say(edition),
        blocks=blocks,
    )
    return {"pdf": _pdf(document), "xlsx": workbook(figures, w, document), "html": _html(document)}


def _pdf(document: Document) -> bytes:
    """The template reads the document as JSON, so no text is ever taken for markup."""
    pdf: bytes = typst.compile(
        str(_TEMPLATES / "report.typ"),
        font_paths=[str(FONT_FOLDER), str(_FALLBACK_FONTS)],
        ignore_system_fonts=True,
        sys_inputs={"document": json.dumps(asdict(document))},
    )
    return pdf


def _html(document: Document) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return environment.get_template("report.html").render(document=document).encode()
