"""Estimates whether the messages now arriving have waited in the broker for long."""

LATE_S = 15 * 60
# A busy subscription is never idle; this is enough to read a million queued messages.
_CATCH_UP_S = 5 * 60


class BrokerDelay:
    """A broker does not say how long it held a message, so this tracks when we last kept up.

    After an outage, a telegram without a time must not get the current time, or hours of water
    would be counted in one minute. It stays undated, and the meter's next reading covers the gap as
    an estimate.
    """

    def __init__(self, current_s: float) -> None:
        self.current_s = current_s  # when we last kept up with the broker
        self._catching_up_s: float | None = None

    def is_late(self, now_s: float) -> bool:
        return now_s - self.current_s > LATE_S

    def note(self, now_s: float, *, idle: bool) -> None:
        """Call this whenever all received messages are stored. `idle` means that none arrived."""
        if self._catching_up_s is None:
            self._catching_up_s = now_s
        if idle or not self.is_late(now_s) or now_s - self._catching_up_s > _CATCH_UP_S:
            self.current_s, self._catching_up_s = now_s, None
