"""Simulated inflows at a resolution of minutes, for tests of the fast rule."""

import math

import numpy as np

from core.localtime import DAY_S, HOUR_S
from core.records import Change
from tests.support.bench import MONDAY_S, readings

MEAN_M3H = 15.0


def demand(days, every_s=900, seed=1, noise=0.06, start_s=MONDAY_S):
    """From about 8 m³/h at 03:00 to 22 m³/h at 15:00, Italian summer time."""
    hours = (start_s - MONDAY_S + np.arange(0, days * DAY_S, every_s)) / HOUR_S
    pattern = MEAN_M3H - 7 * np.cos(2 * np.pi * (hours - 3) / 24)
    return pattern * np.random.default_rng(seed).normal(1, noise, len(hours))


def during(first_h, hours, every_s=900):
    return slice(round(first_h * HOUR_S / every_s), round((first_h + hours) * HOUR_S / every_s))


def telegrams(meter_id, flows_m3h, every_s=60, offset_s=0, step_m3=0.001, start_s=MONDAY_S):
    """The readings of a meter through which these flows of one minute each have passed."""
    register_m3 = 5000 + np.append(0, np.cumsum(flows_m3h)) / 60
    minutes_s = 60 * np.arange(len(register_m3))
    shown_m3 = np.interp(np.arange(offset_s, minutes_s[-1] + 1, every_s), minutes_s, register_m3)
    shown_m3 = np.floor(shown_m3 / step_m3) * step_m3
    return readings(meter_id, shown_m3, start_s + offset_s, every_s, resolution_m3=step_m3)


def send_minutes(console, flows_m3h, through=("60000001", "60000002")):
    """Let a minute pass for each flow, which the test console's second district draws."""
    for meter_id in through:
        last = console.series.registers([meter_id], console.now_s - DAY_S, math.inf).iloc[-1]
        own_m3h = 0.55 * (meter_id == through[0])
        first_m3 = last.volume_m3 + (2 + own_m3h) * (console.now_s - last.time_s) / HOUR_S
        volumes_m3 = first_m3 + np.append(0, np.cumsum(np.add(flows_m3h, own_m3h))) / 60
        new = readings(meter_id, volumes_m3, console.now_s, 60, last.manufacturer)
        districts = console.meters().find(meter_id)[0].districts
        span = new[0].time_s, new[-1].time_s
        console.series.append(
            new[1:] if last.time_s == span[0] else new,
            changes=[Change(name, *span) for name in districts],
        )
    console.now_s += 60 * len(flows_m3h)
