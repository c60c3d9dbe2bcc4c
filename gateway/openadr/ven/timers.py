"""When a VEN may next send: its polls, and its back-off after a failure."""

from datetime import datetime, timedelta

from gateway.openadr.backoff import Backoff
from gateway.openadr.ven.party import Party

# A VTN may repeat its events at every poll (rule 502), so its queue may never be empty.
_MOST_HURRIED_POLLS = 16


class Timers:
    def __init__(self, party: Party, start: datetime) -> None:
        self.party = party
        self._chance = party.chance("pacing")  # the word is part of the seed
        self.offset = timedelta(milliseconds=100 + int(self._chance.random() * 800))
        """It speaks this long after whole seconds, on which orders start and scripts act. In virtual time
        a result then never hangs on which of two simultaneous things came first."""
        self.quiet_until = self.poll_at = start + self.offset
        self._checked_at = start
        self.failures = 0
        self._full_polls = 0
        settings, seed = party.settings, self._chance.getrandbits(64)
        self._backoff = Backoff(settings.back_off_seconds, settings.longest_back_off_seconds, seed)

    def follow_clock(self, now: datetime) -> timedelta:
        """How far the clock was set back since the last call. That lengthens no wait."""
        set_back, self._checked_at = max(self._checked_at - now, timedelta(0)), now
        self.quiet_until -= set_back
        self.poll_at -= set_back
        return set_back

    def poll_period(self) -> timedelta:
        settings, registration = self.party.settings, self.party.registration
        assert registration is not None
        period = (
            timedelta(seconds=settings.poll_seconds) if settings.poll_seconds else registration.poll_period
        )
        return period + timedelta(seconds=self._chance.random() * settings.poll_jitter_seconds)

    def polled(self, now: datetime, *, empty: bool) -> None:
        """Rule 500: again at once until the queue is empty, and otherwise no faster than asked."""
        self._full_polls = 0 if empty else self._full_polls + 1
        self.poll_at = now if 0 < self._full_polls <= _MOST_HURRIED_POLLS else now + self.poll_period()

    def had_news(self) -> None:
        """A queue that brings a new event is not repeating itself, however long it is."""
        self._full_polls = 0

    def back_off_seconds(self) -> float:
        return self._backoff.failed()

    def back_off(self, now: datetime) -> float:
        self.failures += 1
        seconds = self.back_off_seconds()
        self.quiet_until = now + timedelta(seconds=seconds)
        return seconds

    def recovered(self) -> None:
        self.failures = 0
        self._backoff.reset()
