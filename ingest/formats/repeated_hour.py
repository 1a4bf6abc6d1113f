"""Dates a file's records in the hour that a local clock shows twice when summer time ends.

That hour is in the night window, so a wrong guess would distort the night flow. A record stays
undated if the order of the file does not decide its time. It is kept, and the meter's next reading
covers the gap.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from core.localtime import HOUR_S
from core.records import Content, Reception
from ingest.formats.times import CLOCK_SLACK_S, UNDATED_S
from ingest.wmbus.link import is_wired

_ADJACENT_S = HOUR_S / 2


class Record(NamedTuple):
    number: int  # the line number
    reception: Reception  # with the earlier of its two possible times
    again_s: float  # the later possible time; outside the repeated hour, both are equal

    @property
    def first_s(self) -> float:
        return self.reception.time_s


def with_final_times(records: Iterable[Record]) -> Iterator[tuple[int, Reception]]:
    """Yield the records with their final times. Unreadable records get the last known time."""
    run: list[Record] = []
    before_s = None
    for record in records:
        number, reception, again_s = record
        if reception.content is Content.UNREADABLE:
            yield number, reception._replace(time_s=reception.time_s or before_s or UNDATED_S)
        elif reception.time_s == UNDATED_S:
            yield number, reception
        elif again_s != reception.time_s:
            run.append(record)
        else:
            if run:
                yield from _dated(run, before_s, again_s)
                run = []
            before_s = again_s
            yield number, reception
    if run:
        yield from _dated(run, before_s, None)


def _dated(
    run: list[Record], before_s: float | None, after_s: float | None
) -> Iterator[tuple[int, Reception]]:
    """`before_s` and `after_s` are the times of the records around the run."""
    middle_s = run[0].first_s
    if before_s is None and after_s is None:
        times = [UNDATED_S] * len(run)
    elif (before_s is None or before_s > middle_s) and (after_s is None or after_s < middle_s):
        times = _times(run[::-1], after_s, before_s)[::-1]  # the file has the newest first
    else:
        times = _times(run, before_s, after_s)
    for (number, reception, _), time_s in zip(run, times, strict=True):
        yield number, reception._replace(time_s=time_s)


def _times(run: list[Record], before_s: float | None, after_s: float | None) -> list[float]:
    firsts, seconds = [one.first_s for one in run], [one.again_s for one in run]
    times = firsts[:1]
    for first_s, again_s in zip(firsts[1:], seconds[1:], strict=True):
        times.append(again_s if first_s + CLOCK_SLACK_S < times[-1] else first_s)
    if any(later_s + CLOCK_SLACK_S < time_s for time_s, later_s in pairwise(times)):
        return [UNDATED_S] * len(run)
    if times != firsts:  # the clock stepped back, once
        return times
    joining = [
        choice
        for choice in (firsts, seconds)
        if _follows(before_s, choice[0], _ADJACENT_S) or _follows(choice[-1], after_s, _ADJACENT_S)
    ]
    if len(joining) == 1:
        return joining[0]
    is_hourly = (
        max(firsts) - min(firsts) <= CLOCK_SLACK_S
        and _follows(before_s, firsts[0], HOUR_S + CLOCK_SLACK_S)
        and _follows(seconds[-1], after_s, HOUR_S + CLOCK_SLACK_S)
    )
    return _two_readouts(run) if is_hourly else [UNDATED_S] * len(run)


def _follows(time_s: float | None, later_s: float | None, within_s: float) -> bool:
    if time_s is None or later_s is None:
        return False
    return -CLOCK_SLACK_S <= later_s - time_s <= within_s


def _two_readouts(run: list[Record]) -> list[float]:
    """Date hourly readouts. Their times never step back, but each meter appears twice."""
    places = defaultdict(list)
    for place, (_, reception, _) in enumerate(run):
        if reception.content is Content.FRAME:
            frame = reception.frame
            places[frame[7:15] if is_wired(frame) else frame[2:10]].append(place)
    firsts: set[int] = set()
    seconds: set[int] = set()
    meters = 0
    for own in places.values():
        halves = own[: len(own) // 2], own[len(own) // 2 :]
        early, late = ([run[place].reception.frame for place in half] for half in halves)
        # Equal frames may be duplicates. Frames of different sizes may be parts of one readout.
        if list(map(len, early)) == list(map(len, late)) and set(early).isdisjoint(late):
            firsts.update(halves[0])
            seconds.update(halves[1])
            meters += 1
    # If the two readouts do not overlap, position also dates meters that were idle or heard once.
    if meters > 1 and max(firsts) < min(seconds):
        firsts.update(range(max(firsts)))
        seconds.update(range(min(seconds), len(run)))
    return [
        one.first_s if place in firsts else one.again_s if place in seconds else UNDATED_S
        for place, one in enumerate(run)
    ]
