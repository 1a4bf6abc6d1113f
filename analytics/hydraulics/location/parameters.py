"""The tuning values of leak location. "Tuned" is on the years of `benchmarks.location`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LocationParameters:
    # Assumed.
    days_before: int = 35  # of the logs, before a leak's start
    fewest_days_before: int = 3
    typical_days: int = 14  # of the logs, that show how pumps and tanks run
    longest_days: int = 200  # later logs add nothing but other leaks
    search_days: int = 120  # of the logs, in the daily search for new leaks
    learning_days: int = 10  # before that search starts
    most_changes: int = 24  # in one span of logs
    logger_resolution_m: float = 0.001
    # The leaks that are simulated, as shares of the model's mean demand. Assumed.
    sizes: tuple[float, ...] = (0.02, 0.07, 0.2)

    # The variance of a day's lasting change, over that of its passing noise. Tuned.
    drifts_of_mean: tuple[float, ...] = (0.08, 0.25, 0.8)
    drift_of_swing: float = 0.05
    least_noise_m: float = 0.001  # of a day's figure in any channel. Tuned.
    # A growing leak's flow goes with its age to about this power. Tuned.
    usual_power: float = 1.9
    spread_of_power: float = 0.4
    # The error of a modelled signature, as a share of its own value in a channel, of all pipes'
    # values in that channel, and of its values in all channels. Tuned.
    error_of_value: float = 0.15
    error_of_channel: float = 0.2
    error_of_signature: float = 0.1
    # Where no pipe fits within those errors, they and the temperature are this many times larger.
    error_scales: tuple[float, ...] = (1, 2, 4)
    tail_degrees: float = 6.0  # of the Student distribution of the misfit. Tuned.
    temperature: float = 2.0  # widens the shares until they are honest. Tuned.
    # A pipe's share is spread along the mains, over this share of the way to its loggers, and
    # at least over `least_smoothing_m`. Tuned.
    smoothing: float = 0.2
    least_smoothing_m: float = 60.0
    # Spread over all pipes, as the change may be that of another leak of the same days. Tuned.
    unmodelled_share: float = 0.05

    # Squared signal-to-noise ratios: to fit a change, to tell where a known leak is, and to report
    # a new one. The last two also need a share near the location's centre. Tuned.
    fitted_from: float = 40.0
    told_from: float = 20.0
    reported_from: float = 35.0
    reported_at_once_from: float = 1000.0  # a weaker leak must show on two days running
    told_near_share: float = 0.3
    reported_near_share: float = 0.45
    near_m: float = 300.0  # the radius of a search, as in the BattLeDIM competition
    near_mains: float = 0.03  # the share of the mains that is near at least; L-Town has about 4%
    least_reported_share: float = 0.01  # of the mean demand. Tuned.

    # A location also needs this correlation with its signature. Otherwise `unexplained_share` is
    # spread over all pipes. Assumed.
    least_correlation: float = 0.7
    unexplained_share: float = 0.6
