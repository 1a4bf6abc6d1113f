"""The service's monthly routine: issue last month, revise the ones before, and mail them."""

from datetime import date, timedelta
from functools import partial

from analytics.store.daily import measured_span
from analytics.store.latest import district_names
from api.notify.outbox import send_report
from api.notify.targets import site_targets
from api.reports.archive import Issue, fetch, issue, list_issues
from api.reports.figures import month_days
from api.reports.words import Wording
from core.i18n import Translator
from core.localtime import local_date
from core.site import Site
from core.storage.database import Database

_MAILED_FORMATS = ("pdf", "xlsx")


def issue_due(site: Site, state: Database, now_s: float) -> list[Issue]:
    """Bring the recent months up to date, and return the issues that are new.

    Only the newest month is mailed, and revisions of months that were mailed before. So a first
    start on a long history sends one message.
    """
    if not site.reports.monthly:
        return []
    months = _due_months(site, state, local_date(now_s, site.zone))
    before = list_issues(state)
    mailed = {one.month for one in before if one.mailed_s is not None}
    current = [issue(site, state, m, site.language, now_s, only_material=True) for m in months]
    has_readers = any(target.gets_reports for target in site_targets(site))
    for one in current if has_readers else ():
        if one.mailed_s is None and (one.month == months[-1] or one.month in mailed):
            _mail(site, state, one, now_s)
    return [one for one in current if one not in before]


def _due_months(site: Site, state: Database, today: date) -> list[str]:
    """Oldest first, and none from before the first measured night."""
    span = measured_span(state, district_names(state))
    began = span[0] if span else date.max
    day = today - timedelta(days=site.reports.issue_day - 1)
    months = []
    for _ in range(site.reports.revise_months):
        day = day.replace(day=1) - timedelta(days=1)
        if day >= began:
            months.append(f"{day:%Y-%m}")
    return months[::-1]


def _mail(site: Site, state: Database, one: Issue, now_s: float) -> None:
    attachments = [
        (one.file_name(name), fetch(state, one.month, one.revision, one.language, name))
        for name in _MAILED_FORMATS
    ]
    key = f"{one.month} {one.revision} {one.language}"
    with state.transaction() as connection:
        send_report(site, state, key, partial(_letter, site, one), attachments, now_s)
        connection.execute(
            "UPDATE reports SET mailed_s = ? WHERE month = ? AND revision = ? AND language = ?",
            (now_s, one.month, one.revision, one.language),
        )


def _letter(site: Site, one: Issue, t: Translator) -> tuple[str, str]:
    w = Wording(t, site.savings.currency)
    title = f"{w.gettext('Water loss report')}: {site.name}, {w.month(month_days(one.month)[0])}"
    lines = [w.gettext("The report and its workbook are attached.")]
    if one.revision > 1:
        title += " " + w.gettext("(revision {revision})", revision=one.revision)
        lines.append(w.gettext("The figures have changed, so it replaces the earlier report."))
    if one.net_m3 is not None:
        lines.append(f"{w.gettext('Net water saved')}: {w.amount(one.net_m3, 'm³')}")
    if one.net_money is not None:
        lines.append(f"{w.gettext('Net money saved')}: {w.money(one.net_money)}")
    return title, "\n".join(lines)
