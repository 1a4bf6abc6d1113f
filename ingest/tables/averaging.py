"""Joining the batches of a long series, over longer steps if it would not fit in memory."""

from collections.abc import Sequence

import numpy as np

from ingest.tables.batch import FlowSeries

_STEPS_S = (60, 300, 900, 3600)


def joined(parts: Sequence[FlowSeries], most_flows: int | None) -> tuple[FlowSeries, int]:
    """One series with the same volume, and the step over which it was averaged (0 if not)."""
    step_s = 0
    if most_flows is not None and sum(len(part.start_s) for part in parts) > most_flows:
        known_s = sum(int(np.minimum(part.duration_s, _STEPS_S[-1]).sum()) for part in parts)
        step_s = next((one for one in _STEPS_S if known_s <= one * most_flows), _STEPS_S[-1])
    pieces = [_averaged(part, step_s) if step_s else part for part in parts]
    return FlowSeries(
        pieces[0].district,
        np.concatenate([piece.start_s for piece in pieces]),
        np.concatenate([piece.duration_s for piece in pieces]),
        np.concatenate([piece.flow_m3h for piece in pieces]),
        np.concatenate([piece.invalid_s for piece in pieces]),
    ), step_s


def _averaged(flows: FlowSeries, step_s: int) -> FlowSeries:
    """Flows that start in the same step and leave no gap become one, so that gaps stay gaps."""
    start_s, duration_s = flows.start_s, flows.duration_s
    goes_on = (np.diff(start_s // step_s) == 0) & (np.diff(start_s) == duration_s[:-1])
    firsts = np.flatnonzero(np.append(True, ~goes_on))
    total_s = np.add.reduceat(duration_s, firsts)
    flow_m3h = np.add.reduceat(flows.flow_m3h * duration_s, firsts) / total_s
    return FlowSeries(flows.district, start_s[firsts], total_s, flow_m3h, flows.invalid_s)
