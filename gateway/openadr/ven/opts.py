"""EiOpt: an operator's standing decisions, about one event or about periods of time."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from gateway.openadr.messages import CancelOpt, CreateOpt, Event, OptType, Period, Target
from gateway.openadr.ven.party import Party
from gateway.openadr.ven.resource import Stretch, overlaps
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg, msg_in


class Opts:
    def __init__(self, party: Party) -> None:
        self.party = party
        self._events: dict[str, OptType] = {}
        self._schedule_ids: set[str] = set()
        self._away: CreateOpt | None = None

    def for_event(self, event: Event, opt_type: OptType, reason: str, now: datetime) -> CreateOpt:
        """By rule 206 this outlasts later versions of the event."""
        self._events[event.event_id] = opt_type
        return replace(
            self._opt(opt_type, reason, now),
            event_id=event.event_id,
            modification_number=event.modification_number,
        )

    def for_periods(
        self, periods: Sequence[Period], opt_type: OptType, reason: str, now: datetime
    ) -> CreateOpt:
        """By rule 203 it replaces the last schedule of its type."""
        if not periods:
            raise InputError(msg("An opt schedule needs at least one period."))
        bare = tuple(Period(start=period.start, duration=period.duration) for period in periods)  # rule 200
        opt = replace(self._opt(opt_type, reason, now), availability=bare)
        self._schedule_ids.add(opt.opt_id)
        if opt_type == "optOut":
            self._away = opt
        return opt

    def cancel(self, opt_id: str) -> CancelOpt:
        if opt_id not in self._schedule_ids:  # rule 211
            raise InputError(
                msg(
                    "The VEN has no opt schedule {opt_id}. An opt for an event cannot be cancelled.",
                    opt_id=opt_id,
                )
            )
        self._schedule_ids.remove(opt_id)
        if self._away and self._away.opt_id == opt_id:
            self._away = None
        return CancelOpt(request_id=self.party.new_id(), opt_id=opt_id, ven_id=self.party.ven_id)

    def chosen_for(self, event_id: str) -> OptType | None:
        return self._events.get(event_id)

    def forget_event(self, event_id: str) -> None:
        self._events.pop(event_id, None)

    def refusal(self, stretch: Stretch) -> str | None:
        for period in (self._away.availability or ()) if self._away else ():
            if overlaps(stretch, period.start, period.start + period.duration if period.duration else None):
                return msg_in(
                    "refusal", "The resource is opted out from {start} JST.", start=show(period.start)
                )
        return None

    def _opt(self, opt_type: OptType, reason: str, now: datetime) -> CreateOpt:
        return CreateOpt(
            opt_id=self.party.new_id(),
            opt_type=opt_type,
            reason=reason,
            ven_id=self.party.ven_id,
            created_at=now,
            request_id=self.party.new_id(),
            target=Target(ven_ids=(self.party.ven_id,)),
        )
