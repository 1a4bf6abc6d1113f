"""The fast rule's tuning values. docs/bursts.md gives their measured effect."""

from typing import NamedTuple

from core.localtime import DAY_S, HOUR_S


class Window(NamedTuple):
    """Flows are averaged over whole readings that span at least `shortest_s`."""

    shortest_s: float
    fewest_readings: int
    least_rise: float  # that can be a burst, in mean inflows
    least_jump: float | None  # from the hour before, so that a hot evening is no burst


# About a minute, 10 minutes and half an hour. The smaller a rise is, the longer it must last.
# Chosen on simulated districts, and on the Yorkshire and Ferrara inflows.
WINDOWS = (Window(45, 1, 1.5, None), Window(9 * 60, 1, 0.6, 0.6), Window(27 * 60, 2, 0.3, 0.6))
ENDING_WINDOW = 1  # an event ends when two means of this window are back to normal

# Learning. All assumed, except where a source is named.
SLOT_S = 1800  # each half hour of the day has its own limits
SLOTS = DAY_S // SLOT_S
LEARNING_DAYS, FEWEST_DAYS, PROVISIONAL_DAYS = 28, 7, 21  # the last two as in the hourly detector
FEWEST_DAYS_OF_TYPE = 2  # working days or weekend days, to give that type its own pattern
# A flow is regular if this share of the days reach it: 3 of 28 days, or 2 of 8 weekend days.
REGULAR_SHARE, REGULAR_WEEKEND_SHARE = 0.1, 0.2
SHIFT_SLOTS = 2  # a regular draw may come this much earlier or later, as when the clocks change
SPREAD_SLOTS, SPREAD_QUANTILE = 6, 0.75  # variation is pooled over three hours on either side
SPREAD_FACTOR = 2.0  # chosen with WINDOWS
REGULAR_MARGIN = 0.5  # of the least rise, above a regular draw such as the filling of a tank
DRAW_RISE = 1.5  # mean inflows above the usual flow, from which a regular flow is such a draw
BURST_DAY_RISE = 0.4  # a day whose lowest flow is this many mean inflows too high is not learnt
IMPOSSIBLE_PEAKS = 100  # a flow of this many usual daily peaks is a fault of the meter or logger

# Loss of supply. All assumed.
STOPPED_SHARE = 0.1  # of the lowest regular flow at that time of day
RESTING_SHARE = 0.03  # of the mean inflow: a district that falls below this normally rests
LEAST_MISSING_M3 = 0.005  # in each mean. Less could be a pause between two customers' draws.

# Events. All assumed.
EVENT_SHARE = 1 / 3  # of its first size: a burst lasts while the rise is above this
SAME_EVENT_S = 3 * HOUR_S  # an event that returns this soon is the same event
LOOK_BACK_S = 5 * HOUR_S  # the flows before a time that are needed to judge it

# The hand-over to the hourly detector.
HOURLY_FROM_S = DAY_S  # assumed: from this age on, the hourly detector sizes a burst better
HOURLY_LAG_S = DAY_S  # assumed: it sees the end of a burst within this time
SAME_LEAK_S = 3 * DAY_S  # it counts a second rise within this time as part of the first
CUSTOMERS_SHARE = 0.5  # assumed: of an event, for customers' meters to explain it
