"""From register readings to hourly volumes.

1. `supply_points` gives each reading to its supply point, across meter swaps.
2. `impossible` sets aside a meter that runs backwards, or counts more than is possible.
3. `validation` accepts or drops each reading. Two accepted readings enclose an interval.
4. `allocation` shares each interval's volume among hours, and estimates silent customers.
5. `hourly_sums` holds the totals of a district, and `by_point` the volumes of each supply point.

An `Accumulator` runs these steps day by day. Its state depends only on the readings so far, not
on how they were batched, so a run from a checkpoint gives the results of a run from the start.
"""
