"""Results put straight into the state database, for tests of what is derived from them."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from analytics.alarms.reconcile import reconcile
from core.alarms import Finding, Kind, Severity
from core.messages import Message
from core.site import Site

ROME = ZoneInfo("Europe/Rome")
JULY = (date(2020, 7, 1), date(2020, 7, 31))
PRICES = {
    "electricity_price": 0.16,
    "pumping": [{"name": "all stations", "kwh_per_m3": 1.319}],
    "purchase": [{"name": "dam", "price_per_m3": 0.28, "share": 0.44}],
}
COST_PER_M3 = 1.319 * 0.16 + 0.28 * 0.44


def make_site(savings=None, **settings):
    savings = {"baseline": JULY, **PRICES} if savings is None else savings
    return Site.model_validate({"timezone": ROME.key, "savings": savings, **settings})


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=ROME).timestamp()


def store_days(state, district, first, mnf_m3h, *, night_use=0.5, day_extra=4.0, use=None):
    """One day for each night flow, None for a day without data.

    From 06:00 the inflow is `day_extra` higher. With `use` (m³/h), customers are metered.
    """
    with state.transaction() as connection:
        connection.execute(
            "INSERT OR IGNORE INTO districts (district, computed_s) VALUES (?, 0)", (district,)
        )
        for offset, flow in enumerate(mnf_m3h):
            if flow is None:
                continue
            day = date.fromisoformat(first) + timedelta(days=offset)
            start_s, end_s = int(at(str(day))), int(at(str(day + timedelta(days=1))))
            connection.execute(
                "INSERT OR REPLACE INTO nights (district, date, mnf_m3h, mnf_hour_s, leakage_m3h)"
                " VALUES (?, ?, ?, ?, ?)",
                (district, str(day), flow, start_s + 3 * 3600, night_use and flow - night_use),
            )
            for hour_s in range(start_s, end_s, 3600):
                inflow = flow + day_extra * (datetime.fromtimestamp(hour_s, ROME).hour >= 6)
                loss, share = (None, None) if use is None else (inflow - use, 1.0)
                connection.execute(
                    "INSERT OR REPLACE INTO balances (district, hour_s, inflow_m3, supplied_m3,"
                    " consumption_m3, loss_m3, registered, inflow_estimated)"
                    " VALUES (?, ?, ?, ?, ?, ?, ?, 0)",
                    (district, hour_s, inflow, inflow, use, loss, share),
                )


def store_leak_alarm(state, district, started, raised, flow_m3h, cleared=None):
    finding = Finding(
        district,
        Kind.LEAK,
        Severity.MEDIUM,
        at(started),
        at(raised),
        Message("The night flow rose."),
        cleared_s=cleared and at(cleared),
        flow_m3h=flow_m3h,
    )
    return reconcile(state, district, [Kind.LEAK], [finding], at(started), at(raised))[0]


def store_repair(state, district, when, before, after, *, returned=None, status=None, alarm=None):
    status = status or ("returned" if returned else "confirmed")
    with state.transaction() as connection:
        connection.execute(
            "INSERT INTO repairs (district, alarm_id, repaired_s, reported, status, before_m3h,"
            " after_m3h, recovered_m3h, returned_s) VALUES (?, ?, ?, 1, ?, ?, ?, ?, ?)",
            (
                district,
                alarm,
                at(when),
                status,
                before,
                after,
                before - after,
                returned and at(returned),
            ),
        )
