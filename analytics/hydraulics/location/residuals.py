"""What is left of the logs, day by day, after demand, pumps and tanks are taken out.

Each log is fitted to its causes from the swings within the days alone, which a leak hardly alters.
Two figures a day remain: the mean, and the swing between quiet and busy hours. A leak moves both,
but a logger's drift moves only the mean. Loggers err together, so they are turned into channels
that err apart: the principal components of the hourly residuals.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from analytics.hours import Flags, Floats, known_median
from analytics.hydraulics.location.boundaries import inflows_m3h
from analytics.hydraulics.location.parameters import LocationParameters
from analytics.hydraulics.location.signatures import Effects, head_loss
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.network import Network, NodeKind
from core.localtime import DAY_S

MAD_TO_SIGMA = 1.4826

# These values are assumed.
_FEWEST_HOURS = 16  # of a day
_LEAST_KNOWN = 0.7  # share of the days that a log must cover
_LARGE_CUSTOMERS = 4  # whose meters are causes of their own
_MOST_CROSSED = 5  # flows whose products are causes too
_SPIKE_SIGMAS = 8.0
_ROUNDING = 1e-6  # all that is left of a log that the causes explain wholly
# Below this, a day's swing comes more from the pumps than from the demand. Leaving it out puts 8
# instead of 2 of 20 leaks within 300 m on EPANET's Net3.
_LEAST_SWING = 0.4
_CUT_OFF_M = 1000.0  # for each m³/h of leak: the logger is behind a link that the model has shut
_FLOW_WEIGHT = 10.0  # keeps flow meters, which do not drift as loggers do, in channels apart


@dataclass(frozen=True)
class Residuals:
    """Days run back from the end of the logs. Those with too few hours are left out."""

    start_s: float
    day: Floats  # the start of each, in days from `start_s`
    values: Floats  # by block (mean, swing), day and channel
    signatures: Floats  # by size, link, block and channel; for each m³/h
    loggers: list[int]  # the nodes whose logs were used
    offsets: Floats  # by logger and channel: the effect of 1 m more on that logger alone
    last_hours: Floats  # by hour and channel: the last day less the day before

    def time_s(self, day: float) -> float:
        return self.start_s + day * DAY_S


def daily_residuals(
    network: Network, effects: Effects, logs: Measurements, parameters: LocationParameters
) -> Residuals | None:
    """None if no logger covers the days."""
    days = len(logs.hour_s) // 24
    if not days:
        return None
    logs = logs.between(logs.hour_s[-24 * days], np.inf)
    causes, load, balanced = _causes(network, effects, logs)
    responses = np.column_stack(
        [logs.pressure_m[node] for node in effects.nodes]
        + [logs.flow_m3h[link] for link in effects.links]
    )
    responses[np.isnan(causes).any(axis=1)] = np.nan
    _forget_unsupplied(responses, network, effects, logs)
    covered = np.isfinite(responses).reshape(days, 24, -1).sum(axis=1) >= _FEWEST_HOURS
    is_logger = np.arange(responses.shape[1]) < len(effects.nodes)
    usable = covered[:, is_logger].any(axis=1)
    if usable.sum() <= parameters.fewest_days_before:
        return None
    used = (covered[usable].mean(axis=0) >= _LEAST_KNOWN) & covered[usable][-2:].any(axis=0)
    used &= np.fmax.reduce(responses) > np.fmin.reduce(responses)  # a frozen log says nothing
    used[~is_logger] &= ~effects.boundaries.is_cause
    used &= np.abs(effects.of_leaks).max(axis=(0, 1, 2)) < _CUT_OFF_M
    if not (used & is_logger).any():
        return None

    hourly = _unexplained(responses[:, used], causes)
    # The whole hour goes, because the channels rely on the loggers' errors to cancel.
    hourly[_spikes(hourly, span=5, sigmas=_SPIKE_SIGMAS)[0].any(axis=1)] = np.nan
    hourly = np.where(covered[:, None, used], hourly.reshape(days, 24, -1), np.nan)[usable]
    means, swings, rest = _by_day(hourly, load.reshape(days, 24)[usable])
    to_channels = _channels(rest, is_logger[used], parameters.logger_resolution_m)
    swings *= effects.swing >= _LEAST_SWING
    day = np.flatnonzero(usable).astype(float)
    blocks = [_without_weekdays(_filled(block) @ to_channels, day) for block in (means, swings)]
    # The hours in which a leak starts distort that day's swing.
    blocks[1] = np.where(*_spikes(blocks[1], span=3, sigmas=4), blocks[1])
    return Residuals(
        float(logs.hour_s[0]),
        day,
        np.array(blocks),
        effects.signatures(network, balanced)[..., used] @ to_channels,
        np.array(effects.nodes)[used[is_logger]].tolist(),
        to_channels[is_logger[used]],
        np.nan_to_num(hourly[-1] - hourly[-2]) @ to_channels,
    )


def _forget_unsupplied(
    responses: Floats, network: Network, effects: Effects, logs: Measurements
) -> None:
    """A tank that is full or empty shuts itself off, and then gives its zone no known head."""
    bounds = effects.boundaries
    for link in np.array(effects.links, dtype=int)[bounds.at_tank & ~bounds.is_imposed].tolist():
        if NodeKind.TANK in network.node_kind[ends := network.ends[link]]:
            loggers = np.flatnonzero(np.isin(bounds.zones[effects.nodes], bounds.zones[ends]))
            responses[np.ix_(logs.flow_m3h[link] == 0, loggers)] = np.nan


def _causes(network: Network, effects: Effects, logs: Measurements) -> tuple[Floats, Floats, Flags]:
    """The causes by hour; the demand as a share of its mean; the zones whose inflow is a cause."""
    hours, bounds = len(logs.hour_s), effects.boundaries
    measured = np.array([logs.flow_m3h[link] for link in effects.links]).reshape(-1, hours)
    inflows = inflows_m3h(bounds.zones, network.ends[effects.links], measured)
    balanced = bounds.closed & (np.isfinite(inflows).mean(axis=1) >= _LEAST_KNOWN)
    balanced &= effects.of_demand.any(axis=(0, 2))
    flows = [*inflows[balanced], *filter(_is_known, measured[bounds.is_cause & ~bounds.at_tank])]
    crossed = sorted(flows, key=np.nanstd, reverse=True)[:_MOST_CROSSED]
    columns = flows + [a * b for a, b in combinations_with_replacement(crossed, 2)]
    if (around := measured[bounds.at_tank]).size:
        columns += [*around, *head_loss(around), *head_loss(effects.mains @ around)]
    joined = np.delete(network.ends, np.array(effects.links, dtype=int)[bounds.is_imposed], axis=0)
    tanks = (node for node in logs.pressure_m if not network.is_junction[node] and node in joined)
    columns += filter(_is_known, (logs.pressure_m[node] for node in tanks))
    if meters := list(filter(_is_known, logs.demand_m3h.values())):
        used = np.array([np.where(np.isnan(one), np.nanmean(one), one) for one in meters])
        large = used[np.argsort(-used.std(axis=1))[:_LARGE_CUSTOMERS]]
        columns += [used.sum(axis=0), *large, *large**2]
    load = np.zeros(hours)
    if balanced.any():
        load = inflows[balanced].sum(axis=0) / effects.mean_demand_m3h
    return np.array(columns).reshape(-1, hours).T, load, balanced


def _is_known(values: Floats) -> bool:
    return bool(np.isfinite(values).mean() >= _LEAST_KNOWN)


def _within_days(values: Floats, known: Flags) -> Floats:
    """Each known hour's departure from its day's mean; zero for the other hours."""
    known = known.reshape(-1, 24, 1)
    days = np.where(known, values.reshape(len(known), 24, -1), 0)
    means = days.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    departures: Floats = ((days - means) * known).reshape(values.shape)
    return departures


def _unexplained(responses: Floats, causes: Floats) -> Floats:
    if not causes.size:
        return responses
    causes = (causes - np.nanmean(causes, axis=0)) / (np.nanstd(causes, axis=0) + 1e-12)
    left = responses.copy()
    # Logs with the same gaps are fitted together.
    groups: dict[bytes, list[int]] = {}
    for column, known in enumerate(np.isfinite(responses).T):
        groups.setdefault(known.tobytes(), []).append(column)
    for columns in groups.values():
        known = np.isfinite(responses[:, columns[0]])
        for _ in range(2):  # the second fit leaves out bad readings
            x, y = _within_days(causes, known), _within_days(responses[:, columns], known)
            slopes = np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-10)[0]
            misfit = np.abs(y - x @ slopes)
            usual = MAD_TO_SIGMA * np.median(misfit[known], axis=0)
            fine = known & (misfit <= _SPIKE_SIGMAS * usual + 1e-3).all(axis=1)
            known = fine if fine.sum() > known.sum() / 2 else known
        left[:, columns] -= causes @ slopes
    return left


def _spikes(values: Floats, span: int, sigmas: float) -> tuple[Flags, Floats]:
    """Hampel's filter along the first axis, and its medians. A lasting step passes through it."""
    medians = median_filter(_filled(values), (span, 1), mode="nearest")
    sigma = MAD_TO_SIGMA * known_median(np.abs(np.diff(values, axis=0))) / 2**0.5
    return np.abs(values - medians) > sigmas * sigma + _ROUNDING, medians


def _filled(values: Floats) -> Floats:
    if not np.isnan(values).any():
        return values
    return pd.DataFrame(values).interpolate(limit_direction="both").to_numpy()


def _by_day(hourly: Floats, load: Floats) -> tuple[Floats, Floats, Floats]:
    """Each day's mean and its slope against the demand, and the hours' departures from them."""
    known = np.isfinite(hourly)
    count = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    means = np.nansum(hourly, axis=1) / count
    departures = np.nan_to_num(hourly - means[:, None])
    loads = np.where(known, load[..., None], 0)
    loads = (loads - np.nan_to_num(loads.sum(axis=1) / count)[:, None]) * known
    slopes = (departures * loads).sum(axis=1) / ((loads**2).sum(axis=1) + 1e-9)
    rest = departures - slopes[:, None] * loads
    return means, np.where(np.isnan(means), np.nan, slopes), rest.reshape(-1, hourly.shape[2])


def _channels(hourly: Floats, is_logger: Flags, resolution_m: float) -> Floats:
    """The matrix that turns sensors into channels."""
    spread = hourly.std(axis=0)
    typical_m = max(float(np.median(spread[is_logger])), resolution_m)
    # A flow that the causes explain wholly, as a zone's only inlet does, gets no weight.
    weights = np.where(is_logger, 1, _FLOW_WEIGHT * typical_m / (spread + 1e-12) * (spread > 1e-3))
    scaled = hourly * weights
    variances, directions = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    # Nor does a sum of flows that the causes fix, as that of a zone's two inlets.
    free = (variances > (resolution_m / 10) ** 2) | ((directions[is_logger] ** 2).sum(axis=0) > 0.1)
    matrix: Floats = weights[:, None] * directions[:, free]
    return matrix


def _without_weekdays(values: Floats, day: Floats) -> Floats:
    """Customers keep weekly habits, each in their own part of the network."""
    weeks = len(day) // 7
    if weeks < 3:
        return values
    departures = values - median_filter(values, (7, 1), mode="nearest")
    weekday = day.astype(int) % 7
    result = values.copy()
    for one in np.unique(weekday):
        result[weekday == one] -= np.median(departures[weekday == one], axis=0) * (1 - 1 / weeks)
    return result
