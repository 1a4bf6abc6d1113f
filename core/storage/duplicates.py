"""Finds stored rows that are duplicates of one telegram.

Duplicates arrive through separate files, receivers and workers, so they are merged when they are
read. The result does not depend on the order of arrival, or on the period that is read.
"""

import numpy as np
from numpy.typing import NDArray

# Long enough for a repeater's delay and small clock errors. An idle meter may send the same bytes
# for hours, and each of those later telegrams is evidence of zero flow.
COPY_WINDOW_MS = 30_000

_Integers = NDArray[np.int64]


def one_row_per_telegram(
    meter_id: _Integers,
    meter: _Integers,
    time_ms: _Integers,
    fingerprint: _Integers,
    volume_m3: NDArray[np.float64],
) -> NDArray[np.intp]:
    """Indices of the rows to keep, ordered by id and time. The earliest copy is kept.

    `meter_id` numbers the ids, and `meter` the pairs of id and maker.
    """
    order = np.lexsort((time_ms, meter_id))
    near = (np.diff(meter_id[order]) == 0) & (np.diff(time_ms[order]) <= COPY_WINDOW_MS)
    if not near.any():
        return order
    kept = _without_radio_copies(meter, time_ms, fingerprint, volume_m3)
    # Telegrams that queued up arrive in one millisecond; the register tells their order.
    keys = (meter, -fingerprint, volume_m3, time_ms, meter_id)
    kept = kept[np.lexsort([key[kept] for key in keys])]
    same_as_previous = (
        (np.diff(meter_id[kept]) == 0)
        & (np.diff(time_ms[kept]) == 0)
        & (np.diff(volume_m3[kept]) == 0)
    )
    row_repeats_radio = np.append(False, same_as_previous) & (fingerprint[kept] == 0)
    return np.compress(~row_repeats_radio, kept)


def standing_rows(
    meter_id: _Integers,
    meter: _Integers,
    lacks_maker: NDArray[np.bool_],
    time_ms: _Integers,
    fingerprint: _Integers,
) -> NDArray[np.bool_]:
    """False for telegrams that a table's row corrects: those of its meter in the same second.

    The rows are ordered by id and time. Tables and exports give times to the second.
    """
    from_table = fingerprint == 0
    if from_table.all() or not from_table.any():
        return np.ones(len(meter), dtype=bool)
    second = np.cumsum(np.append(0, (np.diff(meter_id) != 0) | (np.diff(time_ms // 1000) != 0)))
    of_any_maker = np.isin(second, second[from_table & lacks_maker[meter]])
    own = second * len(lacks_maker) + meter
    standing: NDArray[np.bool_] = from_table | ~(of_any_maker | np.isin(own, own[from_table]))
    return standing


def _without_radio_copies(
    meter: _Integers, time_ms: _Integers, fingerprint: _Integers, volume_m3: NDArray[np.float64]
) -> NDArray[np.intp]:
    order = np.lexsort((time_ms, volume_m3, fingerprint, meter))
    times = time_ms[order]
    follows = np.append(
        False,
        (np.diff(meter[order]) == 0)
        & (np.diff(fingerprint[order]) == 0)
        & (np.diff(volume_m3[order]) == 0)  # 32 bits can agree by chance
        & (np.diff(times) <= COPY_WINDOW_MS)
        & (fingerprint[order][1:] != 0),
    )
    # A run of equal telegrams that outlasts the window is an idle meter: keep one per window.
    run_start = np.maximum.accumulate(np.where(follows, 0, np.arange(len(order))))
    opens_window = np.append(True, np.diff(times // COPY_WINDOW_MS) != 0)
    idle = (times - times[run_start] > COPY_WINDOW_MS) & opens_window
    return np.compress(~follows | idle, order)
