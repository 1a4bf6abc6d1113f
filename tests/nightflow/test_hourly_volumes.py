"""`nightflow.hourly_volumes`."""

import numpy as np
import pandas as pd
import pytest

from nightflow import InputError, hourly_volumes

ROME = "Europe/Rome"
USE_M3 = np.resize([0.0, 0.01, 0.05, 0.2], 72)


def meter(meter_id, use_m3=USE_M3, start="2025-10-25", start_m3=100.0, **more):
    time = pd.date_range(start, periods=len(use_m3) + 1, freq="h", tz=ROME)
    volume_m3 = start_m3 + np.append(0, np.cumsum(use_m3))
    return pd.DataFrame({"meter_id": meter_id, "time": time, "volume_m3": volume_m3, **more})


@pytest.mark.parametrize("as_text", [False, True])
def test_shuffled_readings_give_each_hours_volume_across_a_clock_change(as_text):
    readings = pd.concat([meter("b"), meter("a", 2 * USE_M3), meter("b")]).sample(
        frac=1, random_state=1
    )
    if as_text:
        readings["time"] = [time.isoformat() for time in readings["time"]]
    volumes = hourly_volumes(readings, timezone=ROME)
    assert volumes.columns.tolist() == ["a", "b"]
    assert volumes.index.tolist() == meter("a")["time"].tolist()[:-1]
    assert str(volumes.index.tz) == ROME
    np.testing.assert_allclose(volumes, np.column_stack((2 * USE_M3, USE_M3)), atol=1e-6)


def test_local_times_in_the_repeated_hour_are_skipped_and_lose_no_volume():
    readings = meter("a")
    readings["time"] = readings["time"].dt.tz_localize(None)
    assert hourly_volumes(readings, ROME)["a"].sum() == pytest.approx(USE_M3.sum(), abs=1e-5)
    assert hourly_volumes(readings, ROME, estimates="none")["a"].isna().sum() == 3


def test_a_spike_is_dropped_and_silence_is_unknown():
    readings = pd.concat([meter("a"), meter("b", USE_M3[:50])], ignore_index=True)
    readings.loc[10, "volume_m3"] = 9000
    volumes = hourly_volumes(readings, ROME)
    assert volumes["a"].iloc[9:11].sum() == pytest.approx(0.06, abs=1e-5)
    assert volumes["b"].isna().tolist() == [False] * 50 + [True] * 22
    assert hourly_volumes(readings, ROME, estimates="all").notna().all(axis=None)


def test_a_swapped_meter_continues_its_point():
    old = meter("old", USE_M3[:20], point="P")
    new = meter("new", USE_M3[21:], "2025-10-25 21:00", start_m3=0.0, point="P")
    volumes = hourly_volumes(pd.concat([new, old, meter("other")]), ROME)
    assert volumes.columns.tolist() == ["P", "other"]
    np.testing.assert_allclose(volumes["P"], np.where(np.arange(72) == 20, np.nan, USE_M3))


@pytest.mark.parametrize("role", [None, "inlet"])
def test_a_large_inlet_is_not_held_to_a_customers_limits(role):
    flows_m3 = 400 + 1000 * USE_M3
    volumes = hourly_volumes(meter(7, flows_m3, role=role), ROME)
    np.testing.assert_allclose(volumes[7], flows_m3)


def test_one_reading_gives_no_hours():
    assert hourly_volumes(meter("a")[:1], ROME).shape == (0, 1)


def changed(name, value):
    readings = meter("a", resolution_m3=0.001, role="customer").astype(object)
    readings.loc[3, name] = value
    return readings


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        ("readings.csv", "readings: .*DataFrame"),
        (meter("a").drop(columns="time"), "'time' is missing"),
        (meter("a")[:0], "no reading"),
        (meter("a").assign(time=1_700_000_000), "datetimes or ISO 8601 text"),
        (changed("meter_id", None), "row 3: meter_id is missing"),
        (changed("time", "03/04/2025 10:00"), "row 3: time '03/04/2025 10:00' is not an ISO"),
        (changed("time", "1970-01-01T00:00:00Z"), "before 2000"),
        (changed("time", "2099-01-01T00:00:00Z"), "over 20 years"),
        (changed("time", "2025-03-30 02:30"), "does not exist in Europe/Rome"),
        (changed("volume_m3", "1,5"), "row 3: volume_m3 '1,5' is not a finite number"),
        (changed("resolution_m3", -1), "is negative"),
        (changed("role", "pump"), "'pump' is not customer"),
        (pd.concat([meter("a", point="P"), meter("b", point="P")]), "overlap at the point P"),
    ],
)
def test_bad_readings_are_refused_with_the_cause(readings, cause):
    with pytest.raises(InputError, match=cause):
        hourly_volumes(readings, ROME)


def test_a_bad_zone_is_refused():
    with pytest.raises(InputError, match="not a time zone"):
        hourly_volumes(meter("a"), "Rome")
