"""EiEvent: the events that a VEN knows, its answers (可否), and the timeline that they come to."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from gateway.openadr.errors import Code, Refusal
from gateway.openadr.messages import (
    CreatedEvent,
    DistributeEvent,
    EiResponse,
    Event,
    EventResponse,
    OptType,
)
from gateway.openadr.ven.opts import Opts
from gateway.openadr.ven.party import Party
from gateway.openadr.ven.resource import Stretch, flatten, until
from gateway.openadr.ven.validation import EventValidator
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import Message, join, message_of, msg, msg_in


@dataclass(frozen=True, slots=True)
class Answer:
    opt_type: OptType
    reason: str | None = None
    code: int = Code.OK


@dataclass(slots=True)
class Known:
    event: Event
    answer: Answer = Answer("optOut")
    stretches: list[Stretch] = field(default_factory=list)
    delay: timedelta = timedelta(0)
    """Its random share of `startafter` (rule 30)."""
    request_id: str = ""
    """Of the distribution that last carried it."""


class Events:
    def __init__(self, party: Party, validator: EventValidator, opts: Opts) -> None:
        self.party, self.validator, self.opts = party, validator, opts
        self.known: dict[str, Known] = {}
        self.timeline: list[Stretch] = []
        self._winding_down: list[Stretch] = []
        self._chance = party.chance("events")

    def receive(self, distribution: DistributeEvent, now: datetime) -> list[CreatedEvent]:
        try:
            self.check_sender(distribution)
        except Refusal as refusal:
            response = self.party.refuse(refusal, distribution.request_id, now)
            return [CreatedEvent(response=response, ven_id=self.party.ven_id)]
        self.cancel_missing(distribution, now)
        # Cancellations go first: what they free may be needed for the others.
        places = sorted(enumerate(distribution.events), key=lambda pair: pair[1].status != "cancelled")
        answers = {place: self.answer(event, now) for place, event in places}
        responses = []
        for place, event in enumerate(distribution.events):
            if known := self.known.get(event.event_id):
                known.request_id = distribution.request_id
            if self.must_answer(event):
                responses.append(_response(event, answers[place], distribution.request_id))
        return self.replies(responses)

    def check_sender(self, distribution: DistributeEvent) -> None:
        assert self.party.registration is not None
        self.party.check_id("vtnID", distribution.vtn_id, self.party.registration.vtn_id)

    def cancel_missing(self, distribution: DistributeEvent, now: datetime) -> None:
        """Rule 61."""
        sent = {event.event_id for event in distribution.events}
        for event_id in [event_id for event_id in self.known if event_id not in sent]:
            self.cancel(event_id, now)

    def must_answer(self, event: Event) -> bool:
        return event.response_required == "always"

    def replies(self, responses: list[EventResponse]) -> list[CreatedEvent]:
        # By rule 42 the outer requestID stays empty.
        reply = CreatedEvent(
            response=EiResponse(), event_responses=tuple(responses), ven_id=self.party.ven_id
        )
        return [reply] if responses else []

    def answer(self, event: Event, now: datetime) -> Answer:
        known = self.known.get(event.event_id)
        if known and event.modification_number < known.event.modification_number:
            return self.answer_stale(event, known, now)
        if event.status == "cancelled":
            return self.answer_cancellation(event, now)
        if known and event.modification_number == known.event.modification_number:
            return known.answer
        return self.answer_new(event, known, now)

    def answer_stale(self, event: Event, known: Known, now: datetime) -> Answer:
        reason = msg_in(
            "refusal",
            "Modification {older} came after {newer}.",
            older=event.modification_number,
            newer=known.event.modification_number,
        )
        self.party.log(
            now, "refused", msg("Event {id}: {reason}", id=event.event_id, reason=reason), event.event_id
        )
        return Answer("optOut", reason, Code.OUT_OF_SEQUENCE)

    def answer_cancellation(self, event: Event, now: datetime) -> Answer:
        if event.event_id in self.known:
            self.cancel(event.event_id, now)
        return Answer("optIn")

    def answer_new(self, event: Event, earlier: Known | None, now: datetime) -> Answer:
        """A new event, or a new version of one. Rejecting a version gives up the whole event."""
        known = self.known[event.event_id] = Known(event)
        if earlier and all(now < stretch.start for stretch in earlier.stretches):
            self._follow(now)  # so that the version it replaces does not count against it
        try:
            self.validator.check(event)
            if earlier is None:
                self.validator.check_not_past(event, now)
        except Refusal as refusal:
            known.answer = Answer("optOut", message_of(refusal), refusal.code)
        else:
            same_spread = earlier and earlier.event.period.start_after == event.period.start_after
            known.delay = earlier.delay if earlier and same_spread else self._random_delay(event)
            known.stretches = self.validator.stretches(event, known.delay)
            known.answer = self.decide(known, now)
        self._settle(known, now)
        return known.answer

    def decide(self, known: Known, now: datetime) -> Answer:
        if chosen := self.opts.chosen_for(known.event.event_id):
            return Answer(chosen)
        if left := [each for each in known.stretches if each.end is None or each.end > now]:
            away = next(filter(None, map(self.opts.refusal, left)), None)
            if reason := away or self.party.resource.refusal(left, now):
                return Answer("optOut", reason)
        return Answer("optIn")

    def cancel(self, event_id: str, now: datetime) -> None:
        known = self.known.pop(event_id)
        self.opts.forget_event(event_id)
        unfinished = [each for each in known.stretches if each.end is None or each.end > now]
        if known.answer.opt_type == "optIn" and unfinished:
            if known.stretches[0].start <= now:  # rule 65
                self._winding_down += until(unfinished, now + self._random_delay(known.event))
            self.party.log(
                now, "event_cancelled", msg("Event {event_id} is cancelled.", event_id=event_id), event_id
            )
        self._follow(now)

    def change_answer(self, event_id: str, opt_type: OptType, now: datetime) -> Known:
        """An operator's later decision."""
        known = self.known.get(event_id)
        if known is None or known.answer.code != Code.OK or not self.must_answer(known.event):
            raise InputError(msg("The VEN has no event {event_id} that it may answer.", event_id=event_id))
        known.answer = Answer(
            opt_type, None if opt_type == "optIn" else msg_in("refusal", "The operator opted out.")
        )
        self._settle(known, now)
        return known

    def restate(self, known: Known) -> list[CreatedEvent]:
        return self.replies([_response(known.event, known.answer, known.request_id)])

    def _settle(self, known: Known, now: datetime) -> None:
        event, answer = known.event, known.answer
        event_id, number = event.event_id, event.modification_number
        name = (
            msg("event {id} (modification {number})", id=event_id, number=number)
            if event.test_event in (None, "false")
            else msg("event {id} (modification {number}, a test)", id=event_id, number=number)
        )
        if answer.opt_type == "optIn":
            self.party.log(now, "event_accepted", _accepted(name, known.stretches), event_id)
        else:
            text = msg("Rejected {event}. {reason}", event=name, reason=answer.reason or "")
            self.party.log(now, "event_rejected", text, event_id)
        self._follow(now)

    def _follow(self, now: datetime) -> None:
        # Of two with one priority the later start wins, and then the later arrival.
        accepted = [known for known in reversed(self.known.values()) if known.answer.opt_type == "optIn"]
        accepted.sort(key=lambda known: (known.event.priority or math.inf, now - known.event.period.start))
        self._winding_down = [each for each in self._winding_down if each.end and each.end > now]
        layers = [known.stretches for known in accepted] + [[each] for each in self._winding_down]
        self.timeline = [each for each in flatten(layers) if each.end is None or each.end > now]
        self.party.resource.follow(self.timeline, now)

    def _random_delay(self, event: Event) -> timedelta:
        spread = event.period.start_after
        return timedelta(seconds=round(self._chance.random() * spread.total_seconds()) if spread else 0)


def _response(event: Event, answer: Answer, request_id: str) -> EventResponse:
    return EventResponse(
        code=answer.code,
        description=answer.reason,
        request_id=request_id,
        event_id=event.event_id,
        modification_number=event.modification_number,
        opt_type=answer.opt_type,
    )


def _accepted(event: Message, stretches: list[Stretch]) -> Message:
    if not stretches:
        return msg("Accepted {event}, which asks for no change.", event=event)
    first, end = stretches[0], stretches[-1].end
    kw = join(msg_in("between values", ", then "), (f"{stretch.kw:,.10g}" for stretch in stretches[:4]))
    kw += " ..." if len(stretches) > 4 else ""
    what = msg("delta {kw} kW", kw=kw) if first.signal == "delta" else msg("setpoint {kw} kW", kw=kw)
    start = show(first.start)
    if end is None:
        return msg(
            "Accepted {event}: {what} from {start} JST until cancelled.", event=event, what=what, start=start
        )
    return msg(
        "Accepted {event}: {what} from {start} to {end} JST.",
        event=event,
        what=what,
        start=start,
        end=show(end),
    )
