"""Other processes simulate the town's past telegrams, and decode and store them as an import."""

import gc
import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import MeterList
from core.processes import start_as_child
from core.site import Site
from core.storage.database import open_state
from core.storage.import_log import UNLISTED
from core.storage.journal import Batch
from core.storage.stores import open_series
from ingest.pipeline.importer import store_imported
from ingest.pipeline.intake import Intake, in_rounds
from ingest.pipeline.screening import ReceptionFilter
from simulators.radio import Radio
from simulators.town import Town

_HOURLY_RADIO = Radio(("tower",), loss=0.002, flawed=True)
_THREE_HOURLY_RADIO = replace(_HOURLY_RADIO, customer_every_s=3 * HOUR_S)
_DRIVE_BY_RADIO = replace(_HOURLY_RADIO, customer_every_s=7 * DAY_S, flawed=False)
_STEP_S = DAY_S // 4  # the town starts at midnight, so each day's first step is its night
# The unfinished parts must never leave a gap that makes later ones look like stray dates.
_TELEGRAMS_PER_CUSTOMER_AND_PART = 3
_NICENESS = 3  # the hourly run cannot be shared, so it should have a core to itself


class Step(NamedTuple):
    radio: Radio
    start_s: float
    end_s: float


def parts(town: Town, start_s: float, end_s: float) -> Iterator[list[Step]]:
    """The time between, in parts that are about equal work."""
    edges_s = (one for one in range(town.start_s, math.ceil(end_s), _STEP_S) if one > start_s)
    part, telegrams = [], 0.0
    for first_s, next_s in pairwise([start_s, *edges_s, end_s]):
        part.append(Step(_radio(town, first_s, end_s), first_s, next_s))
        telegrams += _STEP_S / part[-1].radio.customer_every_s
        if telegrams >= _TELEGRAMS_PER_CUSTOMER_AND_PART or next_s == end_s:
            yield part
            part, telegrams = [], 0.0


def _radio(town: Town, time_s: float, end_s: float) -> Radio:
    """Old days are sampled coarsely, to start quickly. Data quality uses seven nights."""
    age_days = (end_s - time_s) / DAY_S
    is_night = (time_s - town.start_s) % DAY_S < _STEP_S
    if age_days <= (7.5 if is_night else 2):
        return _HOURLY_RADIO
    return _THREE_HOURLY_RADIO if age_days <= 6 else _DRIVE_BY_RADIO


_opened = ExitStack()  # until the process ends
_process: list[tuple[Town, Intake, ReceptionFilter]] = []


def start_process(site: Site, meters: MeterList, town: Town) -> None:
    start_as_child()
    os.nice(_NICENESS)
    gc.disable()  # telegrams make no cycles, and the process soon ends
    state = _opened.enter_context(open_state(site.data_dir))
    series = _opened.enter_context(open_series(site))
    intake = _opened.enter_context(Intake(site, state, series, lambda: meters, time.time))
    _process.append((town, intake, ReceptionFilter(intake.meters, sensors=intake.sensors)))


def store_part(steps: Sequence[Step]) -> None:
    """No district is marked as changed, because the hourly run has not got this far yet."""
    town, intake, reception_filter = _process[0]
    receptions = chain.from_iterable(radio.receptions(town, *span) for radio, *span in steps)
    for some in in_rounds(receptions):
        batch = Batch(0, steps[-1].end_s, False, some)
        store_imported(intake, batch, replace(reception_filter.screen([batch]), spans={}), UNLISTED)
