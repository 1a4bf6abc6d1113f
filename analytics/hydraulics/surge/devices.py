"""Pumps, valves and rigid columns, solved together with the nodes that they join.

Each time step is Newton's method in the form of Todini and Pilati (1988), as in a steady solver.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpbsv
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from analytics.hours import Floats
from analytics.hydraulics.surge.curves import CURVE_POINTS
from analytics.hydraulics.surge.system import GRAVITY, NO_FLOW_M3S, Element

_TOLERANCE_M = 1e-4
_LEAST_SLOPE = 1e-3  # m per m³/s, for an open valve without loss
_FULL_TRIALS, _MOST_TRIALS = 30, 200  # later trials take half steps, which ends a cycle


class Devices:
    def __init__(self, elements: Sequence[Element], head_m: Floats, step_s: float) -> None:
        ends = np.array([(one.first, one.second) for one in elements], dtype=int).reshape(-1, 2)
        nodes, local = np.unique(ends, return_inverse=True)
        first, second = local.reshape(-1, 2).T
        self._count = count = len(nodes)
        graph = csr_array((np.ones(len(ends)), (first, second)), shape=(count, count))
        order = reverse_cuthill_mckee(graph) if count else nodes  # makes the matrix a narrow band
        self.nodes, rank = nodes[order], np.argsort(order)
        self._first, self._second = first, second = rank[first], rank[second]
        self._bands = int(np.abs(first - second).max(initial=0)) + 1
        off_diagonal = np.abs(first - second) * count + np.minimum(first, second)
        self._cells = np.concatenate((first, second, off_diagonal))

        self.flow_m3s = np.array([one.flow_m3s for one in elements], dtype=float)
        self.resistance = np.array([one.resistance for one in elements], dtype=float)
        self.is_forced = np.zeros(len(elements), dtype=bool)  # these keep the flow they are given
        self._inertia = np.array([e.length_m / (GRAVITY * e.area_m2 * step_s) for e in elements])
        self._is_one_way = np.array([one.is_one_way for one in elements], dtype=bool)
        self._curved = np.flatnonzero([one.curve is not None for one in elements])
        curves = [one.curve for one in elements if one.curve]
        self._curve_step = np.array([curve.step_m3s for curve in curves])
        self._curve_m = np.array([curve.loss_m - curve.loss_m[0] for curve in curves])

        # The rest of each steady head drop stays as it is, such as a pump's shut-off head.
        drop_m = head_m[ends[:, 0]] - head_m[ends[:, 1]]
        self._is_shut = self._is_one_way & (self.flow_m3s == 0) & (drop_m < 0)
        self._fixed_m = np.where(self._is_shut, 0, drop_m - self._loss(self.flow_m3s)[0])

    def solve(self, head_m: Floats, inflow_m3s: Floats, admittance: Floats) -> Floats | None:
        """The rise of each of `nodes`, or None if there is no solution.

        The pipes bring each node `inflow_m3s`, less its admittance times its rise.
        """
        first, second, count = self._first, self._second, self._count
        flow = before = self.flow_m3s
        rise_m = np.zeros(count)
        drop_m = head_m[first] - head_m[second] - self._fixed_m
        for trial in range(_MOST_TRIALS):
            loss_m, slope = self._loss(flow)
            error_m = drop_m - loss_m - self._inertia * (flow - before)
            is_settled = trial > 0
            if is_settled:
                shuts = self._is_one_way & (flow < -NO_FLOW_M3S) & ~self.is_forced
                if (turns := np.where(self._is_shut, error_m > _TOLERANCE_M, shuts)).any():
                    self._is_shut ^= turns
                    flow, is_settled = np.where(shuts, 0, flow), False
            is_free = ~(self._is_shut | self.is_forced)
            if is_settled and np.abs(error_m * is_free).max() < _TOLERANCE_M:
                self.flow_m3s = flow
                return rise_m
            conductance = is_free / np.maximum(slope + self._inertia, _LEAST_SLOPE)
            tried = flow + conductance * error_m
            surplus = np.bincount(second, tried, count) - np.bincount(first, tried, count)
            weights = np.concatenate((conductance, conductance, -conductance))
            matrix = np.bincount(self._cells, weights, self._bands * count).reshape(-1, count)
            matrix[0] += admittance
            _, change_m, failed = dpbsv(matrix, surplus + inflow_m3s - admittance * rise_m, lower=1)
            if failed:
                break
            share = 1 if trial < _FULL_TRIALS else 0.5
            across_m = change_m[first] - change_m[second]
            flow = flow + share * (tried - flow + conductance * across_m)
            rise_m += share * change_m
            drop_m += share * across_m
        return None

    def _loss(self, flow: Floats) -> tuple[Floats, Floats]:
        """Each head loss, and its slope against flow."""
        linear = self.resistance * np.abs(flow)
        loss_m, slope = linear * flow, 2 * linear
        if (curved := self._curved).size:
            place = np.abs(flow[curved]) / self._curve_step
            below, rows = np.minimum(place, CURVE_POINTS - 2).astype(int), np.arange(curved.size)
            low_m = self._curve_m[rows, below]
            gain_m = self._curve_m[rows, below + 1] - low_m
            loss_m[curved] += np.sign(flow[curved]) * (low_m + gain_m * (place - below))
            slope[curved] += gain_m / self._curve_step
        return loss_m, slope
