"""A swap is checked against what was heard, so that no water vanishes."""

from datetime import UTC, datetime

import pytest

from api.access.roles import Role
from api.access.users import add_user
from core.localtime import HOUR_S
from core.records import Reception
from simulators.encoder import Format, Transmitter
from tests.support.console import PASSWORD, Console
from tests.support.servers import wait_for

START_S = datetime(2025, 6, 1, tzinfo=UTC).timestamp()
OLD = Transmitter("60000001", Format.MODE_5, bytes(range(16)))
NEW = Transmitter("60000002", Format.MODE_5, bytes(range(16, 32)))
SWAP_H, LAST_H, FLOW_M3H = 48.5, 82, 4
CLOSING_M3 = 1000 + FLOW_M3H * SWAP_H
SUGGESTION = "the swap was at about 3 Jun 2025, 00:30."


@pytest.fixture(params=["only in service", "also in the van"])
def console(request, tmp_path):
    """An inlet with a steady flow, swapped for a meter that is not yet in the list."""
    (tmp_path / "site.toml").write_text('timezone = "UTC"\nmeters = "meters.csv"')
    rows = f"meter_id,key,district,role\n{OLD.meter_id},{OLD.key.hex()},M,inlet\n"
    (tmp_path / "meters.csv").write_text(rows)
    with Console(tmp_path) as made:
        for hour in range(LAST_H + 1):
            made.now_s = START_S + hour * HOUR_S
            registers = [
                (OLD, 1000 + FLOW_M3H * min(hour, SWAP_H), hour < SWAP_H),
                (NEW, FLOW_M3H * max(hour - SWAP_H, 0), hour > SWAP_H),
            ]
            made.intake.writer.deliver(
                [
                    Reception(made.now_s, "tower", meter.frame(round(1000 * m3), hour))
                    for meter, m3, in_service in registers
                    if in_service or request.param == "also in the van"
                ]
            )
        made.intake.drain()
        add_user(made.state, "administrator", Role.ADMINISTRATOR, PASSWORD)
        yield made


def swap(console, hour, **more):
    time = datetime.fromtimestamp(START_S + hour * HOUR_S, UTC).isoformat()
    body = {"new_id": NEW.meter_id, "key": NEW.key.hex(), "time": time} | more
    return console.user("administrator").post(f"/api/v1/meters/{OLD.meter_id}/swap", json=body)


def inflows_m3(console):
    """From the sixth hour before the swap to the 24th after it."""
    wait_for(lambda: console.computes_asked)
    console.compute()
    hours = console.user("administrator").get("/api/v1/balances?district=M&limit=1000").json()
    return [hour["inflow_m3"] for hour in hours["items"][42:72]]


@pytest.mark.parametrize("registers", [{}, {"closing_m3": CLOSING_M3, "opening_m3": 0}])
@pytest.mark.parametrize(
    ("hour", "cause"),
    [
        (LAST_H, "The new meter was counting before"),
        (SWAP_H + 3, "The new meter was counting before"),
        (SWAP_H - 10, "The old meter was still counting"),
        (-24 * 365, "The old meter was still counting"),
    ],
)
def test_a_time_that_the_readings_contradict_is_refused(console, hour, cause, registers):
    detail = swap(console, hour, **registers).json()["detail"]
    assert detail.startswith(cause) and detail.endswith(SUGGESTION)
    assert len(console.meters()) == 1


def test_the_suggested_time_books_all_the_water(console):
    assert swap(console, SWAP_H, closing_m3=CLOSING_M3, opening_m3=0).status_code == 200
    assert inflows_m3(console) == pytest.approx([FLOW_M3H] * 30)


def test_a_wrong_time_can_be_insisted_on_and_corrected(console):
    assert swap(console, LAST_H, closing_m3=CLOSING_M3, opening_m3=0, insist=True).is_success
    assert inflows_m3(console) != pytest.approx([FLOW_M3H] * 30)
    page = console.user("administrator").get(f"/meters/{OLD.meter_id}").text
    assert "Correct the swap" in page and 'value="2025-06-04T10:00"' in page
    assert NEW.key.hex() not in page.lower()
    assert swap(console, LAST_H - 1, key="").json()["detail"].endswith(SUGGESTION)

    console.computes_asked = 0
    assert swap(console, SWAP_H, key="").is_success
    assert len(console.meters()) == 2
    assert inflows_m3(console) == pytest.approx([FLOW_M3H] * 30)


def test_a_date_far_ahead_is_refused_even_if_insisted_on(console):
    answer = swap(console, LAST_H + 25, insist=True)
    assert answer.status_code == 422 and "more than a day ahead" in answer.json()["detail"]
