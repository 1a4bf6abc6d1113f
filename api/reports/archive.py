"""Issued reports. An issue never changes; changed figures make a numbered revision."""

import json
import sqlite3
from dataclasses import dataclass

from api.reports import digest
from api.reports.figures import Figures, month_days, month_figures
from core.errors import InputError, NotFoundError
from core.i18n import Language, Translator
from core.localtime import local_date
from core.messages import N_, Message
from core.site import Site
from core.storage.database import Database

MEDIA_TYPES = {
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html; charset=utf-8",
}
FORMATS = tuple(MEDIA_TYPES)

_COLUMNS = "month, revision, language, issued_s, mailed_s, avoided_m3, money, key_figures"


@dataclass(frozen=True, slots=True)
class Issue:
    month: str
    revision: int
    language: Language
    issued_s: float
    mailed_s: float | None
    avoided_m3: float | None
    money: float | None
    net_m3: float | None
    net_money: float | None

    def file_name(self, file_format: str) -> str:
        edition = f"rev{self.revision}" if self.revision > 1 else ""
        return file_name(self.month, self.language, edition, file_format)


def file_name(month: str, language: Language, edition: str, file_format: str) -> str:
    parts = ("nightflow", month, "" if language == "en" else language, edition)
    return f"{'-'.join(filter(None, parts))}.{file_format}"


def list_issues(state: Database) -> list[Issue]:
    sql = f"SELECT {_COLUMNS} FROM reports ORDER BY month DESC, revision DESC, language"
    return [_issue(row) for row in state.rows(sql)]


def fetch(state: Database, month: str, revision: int, language: str, file_format: str) -> bytes:
    row = None
    if file_format in FORMATS and 0 < revision < 2**31:
        sql = f"SELECT {file_format} FROM reports WHERE month = ? AND revision = ? AND language = ?"
        row = state.row(sql, (month, revision, language))
    if row is None:
        raise NotFoundError(N_("There is no such report."))
    return bytes(row[0])


def is_over(site: Site, month: str, now_s: float) -> bool:
    return month_days(month)[1] < local_date(now_s, site.zone)


def draft(
    site: Site, state: Database, month: str, language: Language, now_s: float
) -> dict[str, bytes]:
    """The files as they would be now, marked as a draft and not kept."""
    edition = Message(N_("Draft of {issued:date}; not issued"), {"issued": now_s})
    return _render(month_figures(site, state, month, now_s), site.translator(language), edition)


def issue(
    site: Site,
    state: Database,
    month: str,
    language: Language,
    now_s: float,
    *,
    only_material: bool = False,
) -> Issue:
    """The month's current issue, made now if there is none with these figures.

    With `only_material`, the last issue stands unless a key figure has moved.
    """
    if not is_over(site, month, now_s):
        raise InputError(N_("A month can be issued only when it is over."))
    figures = month_figures(site, state, month, now_s)
    while True:
        last = _last(state, month, language)
        issued = json.loads(last["key_figures"]) if last else {}
        same = last is not None and digest.is_same(last["digest"], issued, figures)
        if last is not None and last["language"] == language:
            settled = only_material and not digest.has_moved(issued, figures)
            if same or settled:
                return _issue(last)
        revision = (last["revision"] if last else 0) + (not same)
        files = _render(figures, site.translator(language), _edition(revision, now_s))
        with state.transaction() as connection:
            # Another process may have issued the month meanwhile; if so, compare again.
            if _last(state, month, language) == last:
                totals = (figures.month.avoided_m3, figures.month.money)
                connection.execute(
                    f"INSERT INTO reports ({_COLUMNS}, digest, {', '.join(FORMATS)}) "
                    "VALUES (?, ?, ?, ?, NULL, ?, ?, ?, ?, ?, ?, ?)",
                    (
                        month,
                        revision,
                        language,
                        now_s,
                        *totals,
                        json.dumps(digest.key_figures(figures)),
                        digest.digest(figures),
                        *(files[name] for name in FORMATS),
                    ),
                )
                nets = (figures.month.net_m3, figures.month.net_money)
                return Issue(month, revision, language, now_s, None, *totals, *nets)


def _issue(row: sqlite3.Row) -> Issue:
    keys = json.loads(row["key_figures"])
    stored = {name: row[name] for name in _COLUMNS.split(", ") if name != "key_figures"}
    return Issue(**stored, net_m3=digest.net_m3(keys), net_money=keys.get(digest.NET_MONEY))


def _render(figures: Figures, t: Translator, edition: Message) -> dict[str, bytes]:
    from api.reports.render import render  # matplotlib and typst are slow to load

    return render(figures, t, edition)


def _last(state: Database, month: str, language: Language) -> sqlite3.Row | None:
    """The newest revision, in this language if it has it."""
    return state.row(
        f"SELECT {_COLUMNS}, digest FROM reports WHERE month = ? "
        "ORDER BY revision DESC, language = ? DESC LIMIT 1",
        (month, language),
    )


def _edition(revision: int, now_s: float) -> Message:
    if revision == 1:
        return Message(N_("Issued {issued:date}"), {"issued": now_s})
    template = N_("Revision {revision}, issued {issued:date}; it replaces the earlier ones")
    return Message(template, {"revision": revision, "issued": now_s})
