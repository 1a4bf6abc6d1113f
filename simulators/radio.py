"""Simulates the radio between meters and receivers: schedules, losses and duplicates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from core.localtime import HOUR_S
from core.records import Reception
from simulators.encoder import Transmitter
from simulators.town import Town

_RECEIVER_LAG_S = 0.2  # receivers' clocks never quite agree


@dataclass(frozen=True)
class Radio:
    """Every receiver hears every telegram, except for a share that each loses on its own."""

    receivers: tuple[str, ...] = ("tower", "school")
    loss: float = 0.0
    inlet_every_s: int = HOUR_S
    customer_every_s: int = HOUR_S
    # Real meters do not all send at once. Each uses one of this many slots in its interval.
    slots: int = 1
    # If set, one meter has a flat battery, one a wrong key, and one an unrecorded replacement.
    flawed: bool = False

    def receptions(self, town: Town, start_s: float, end_s: float) -> Iterator[Reception]:
        """What is heard of the telegrams sent from `start_s` until before `end_s`, in order."""
        inlets, everyone = len(town.districts), len(town.meters)
        groups = (
            (range(inlets), self.inlet_every_s),
            (range(inlets, everyone), self.customer_every_s),
        )
        turns = sorted(
            (town.start_s + turn * every_s / self.slots, group, members[turn % self.slots :])
            for group, (members, every_s) in enumerate(groups)
            for turn in range(
                math.ceil((start_s - town.start_s) * self.slots / every_s),
                math.ceil((end_s - town.start_s) * self.slots / every_s),
            )
        )
        for time_s, _, members in turns:
            if members:
                yield from self._hear(town, time_s, members[:: self.slots])

    def _hear(self, town: Town, time_s: float, senders: range) -> Iterator[Reception]:
        age_s = int(time_s - town.start_s)
        # Access numbers move with every telegram, also those sent between the ones simulated.
        count = age_s // 7
        registers_l, inlets = (
            town.registers_l(time_s)[senders.start : senders.stop : senders.step].tolist(),
            len(town.districts),
        )
        flows_lh = town.flows_lh(time_s)[:inlets].tolist() if senders.start < inlets else []
        random = np.random.default_rng([town.seed, 2, age_s, senders.start])
        heard = (random.random((len(senders), len(self.receivers))) >= self.loss).tolist()
        fading_db = random.integers(-2, 3, len(senders)).tolist()
        flaws = _flaws(town) if self.flawed else {}
        receivers = [
            (place, name, time_s + place * _RECEIVER_LAG_S)
            for place, name in enumerate(self.receivers)
        ]
        for n, volume_l, heard_by, fade_db in zip(
            senders, registers_l, heard, fading_db, strict=True
        ):
            if (transmitter := flaws.get(n, town.transmitters[n])) is None:
                continue
            frame = transmitter.frame(volume_l, count, flows_lh[n] if n < inlets else None)
            for place, receiver, heard_s in receivers:
                if heard_by[place]:
                    rssi_dbm = -58.0 - (7 * n + 19 * place) % 41 + fade_db
                    yield Reception(heard_s, receiver, frame, rssi_dbm)


@lru_cache(maxsize=1)
def _flaws(town: Town) -> dict[int, Transmitter | None]:
    """Give the last three meters with keys a fault each. None stands for a flat battery."""
    flat, rekeyed, replaced = [n for n, meter in enumerate(town.meters) if meter.key][-3:]
    return {
        flat: None,
        rekeyed: replace(town.transmitters[rekeyed], key=bytes(range(16))),
        replaced: replace(town.transmitters[replaced], meter_id="79000001"),
    }


def log_line(reception: Reception) -> str:
    """The rtl_wmbus form, as ESPHome writes it: the time in UTC and the level in dBm."""
    level = "" if reception.rssi_dbm is None else f"{reception.rssi_dbm:.0f}"
    return f"T1;1;1;{_stamp(reception.time_s)};{level};;;0x{reception.frame.hex()}"


@lru_cache(maxsize=16)
def _stamp(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M:%S.%f")[:-3] + "Z"
