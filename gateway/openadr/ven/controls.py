"""What the VEN's own operator can make it do."""

from collections.abc import Callable, Sequence
from datetime import datetime

from gateway.clock import Clock
from gateway.openadr import messages as m
from gateway.openadr.ven.core import Ven
from groundwork.errors import InputError
from groundwork.messages import msg


class Controls:
    """Each queues its message and returns. How the VTN took it arrives as a log entry."""

    def __init__(self, ven: Ven, clock: Clock, wake: Callable[[], None]) -> None:
        self._ven, self._clock, self._wake = ven, clock, wake

    def change_answer(self, event_id: str, opt_type: m.OptType) -> None:
        """With a further oadrCreatedEvent (rule 17)."""
        events, now = self._ven.events, self._registered_now()
        self._ven.outbox.extend(events.restate(events.change_answer(event_id, opt_type, now)))

    def opt_event(self, event_id: str, opt_type: m.OptType, reason: str = "economic") -> str:
        """With oadrCreateOpt, which outlasts changes to the event (rule 206). Returns the optID."""
        now = self._registered_now()
        known = self._ven.events.change_answer(event_id, opt_type, now)
        return self._send_opt(self._ven.opts.for_event(known.event, opt_type, reason, now))

    def opt_periods(self, periods: Sequence[m.Period], opt_type: m.OptType, reason: str = "economic") -> str:
        """While it is opted out it rejects new events. Returns the optID."""
        return self._send_opt(self._ven.opts.for_periods(periods, opt_type, reason, self._registered_now()))

    def cancel_opt(self, opt_id: str) -> None:
        self._registered_now()
        self._ven.outbox.append(self._ven.opts.cancel(opt_id))

    def request_events(self) -> None:
        self._registered_now()
        self._ven.outbox.append(self._ven.event_request())

    def register(self) -> None:
        """Again, with its IDs, if it is registered; otherwise anew."""
        self._wake()
        self._ven.join_at = self._clock.now()
        if self._ven.party.registration is not None:
            self._ven.outbox.append(self._ven.registration_request())

    def restart(self) -> None:
        """Forget the VTN without telling it, as after a loss of power, and register anew."""
        self._ven.join_at = self._ven.timers.quiet_until = self._registered_now()
        self._ven.unregister(msg("The VEN was restarted."), self._ven.join_at)

    def leave(self) -> None:
        """Cancel the registration, and stay away until `register`."""
        self._registered_now()
        party = self._ven.party
        assert party.registration is not None
        self._ven.join_at = None
        self._ven.outbox.append(
            m.CancelPartyRegistration(
                request_id=party.new_id(),
                registration_id=party.registration.registration_id,
                ven_id=party.ven_id,
            )
        )

    def _send_opt(self, opt: m.CreateOpt) -> str:
        self._ven.outbox.append(opt)
        return opt.opt_id

    def _registered_now(self) -> datetime:
        if self._ven.party.registration is None:
            raise InputError(msg("The VEN {name} is not registered.", name=self._ven.party.name))
        now = self._clock.now()
        self._ven.sample(now)
        self._wake()
        return now
