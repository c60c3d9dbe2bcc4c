"""Sending events, and reading the VEN's answers."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal, get_args

from conformance.passive.conversation import WRONG_ECHO, WRONG_VERSION
from conformance.passive.traffic import Captured
from conformance.passive.tree import Element, at, every, text, texts
from conformance.results import Level
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.answers import Answer, errors_since, mentions, own_answer
from conformance.ven.link import Link
from conformance.ven.record import seconds_between
from conformance.ven.replies import came, in_its_place, require_readable, told, unreadable
from conformance.ven.vtn import Stimulus
from gateway.openadr import messages as m
from gateway.openadr.wire import Encoding
from groundwork.messages import Message, msg
from market.slots import SLOT, slot_of

Kind = Literal["delta", "setpoint", "simple"]
_KINDS: tuple[Kind, ...] = get_args(Kind)

NOTICE, LENGTH = timedelta(hours=3), timedelta(hours=2)
_MOST_LEFT_STANDING = 12
NEW, _CONTROL = "new", "control"
_ANSWER_FIX = msg(
    "Answer every event marked `always`, each time it is delivered, with its own eventResponse."
)


class Orders:
    def __init__(self, link: Link, kw: Decimal) -> None:
        self.link, self.script, self.profile, self.kw = link, link.script, link.vtn.profile, kw
        self.own_kind: Kind = "simple" if self.profile.event.simple == "only" else "delta"
        """The signal that the profile's orders have."""
        self.kind: Kind = self.own_kind
        self.unusable: Inconclusive | None = None
        self.in_use = False
        """An earlier case has sent events."""
        self.fatal: dict[Kind, str] = {}
        """The signals of which an ordinary event brought the VEN down, each with that finding's cause."""
        self._probed = False
        self._probes: dict[int | None, Kind] = {}
        """By their numbers in the wire log."""
        self._keeps_events = False
        """An event that is no longer listed stands in the way of the next, so each is cancelled."""
        self._first_opt = ""
        self.sent: list[Captured] = []
        """This case's distributions."""
        self._controls: list[Captured] = []
        """Those of them that were controls, and accepted."""
        self._standing: dict[str, m.Event] = {}

    def signal(self, kind: Kind, *steps: tuple[timedelta, Decimal]) -> m.EventSignal:
        wire = self.profile.event
        if kind == "simple":
            intervals = intervals_of(*((length, wire.simple_level(kw)) for length, kw in steps))
            return m.EventSignal(intervals=intervals, name="SIMPLE", type="level", signal_id="simple")
        scaled = ((length, wire.wire_unit.from_kilo(kw * wire.sign(kind))) for length, kw in steps)
        return m.EventSignal(
            intervals=intervals_of(*scaled),
            name=wire.signal_name,
            type=wire.signal_type(kind),
            signal_id=wire.signal_id,
            unit=wire.wire_unit,
        )

    def event(self, start: datetime | None = None, length: timedelta = LENGTH, **changes: Any) -> m.Event:
        """An ordinary order: unless told otherwise, with three hours' notice and from the start of a slot."""
        now = self.link.clock.now()
        start = (start or slot_of(now + NOTICE) + SLOT).replace(microsecond=0)
        notice = max(timedelta(), start - now.replace(microsecond=0))
        target = self.profile.target(self.link.record.resource)
        event = m.Event(
            event_id=self.script.new_id("event"),
            priority=self.profile.event.priority,
            market_context=self.profile.market_context,
            created_at=now,
            status="far",
            test_event="true" if self.profile.event.test else None,
            period=m.Period(start=start, duration=length, notification=notice),
            signals=(self.signal(self.kind, (length, self.kw)),),
            target=replace(target, ven_ids=(self.script.ven_id,) if target.ven_ids else ()),
        )
        return replace(event, **changes)

    async def send(
        self,
        *events: m.Event | Callable[[], m.Event],
        request_id: str | None = None,
        vtn_id: str | None = None,
        alter: Callable[[bytes], bytes] | None = None,
        seal: Callable[[bytes], bytes] | None = None,
        encoding: Encoding | None = None,
        after_seconds: float = 0,
    ) -> Captured:
        """Distribute these events. The VEN drops any that are left out (rule 61).

        One that is given as a function is made at the moment it leaves.
        """

        def make() -> m.Payload:
            self.script.events = made = [each() if callable(each) else each for each in events]
            for event in made:
                known = self._standing.get(event.event_id, event)
                self._standing[event.event_id] = max(event, known, key=lambda each: each.modification_number)
            message = self.script.distribution(
                self.link.clock.now(), request_id or self.script.new_id("events")
            )
            # What the VEN should refuse for its wrapping must not reach it again, well wrapped, if it asks.
            self.script.events = [] if vtn_id or seal else [e for e in made if e.status != "cancelled"]
            return replace(message, vtn_id=vtn_id) if vtn_id else message

        self.sent.append(await self.link.send(Stimulus(make, alter, seal, encoding, after_seconds)))
        return self.sent[-1]

    def mentions(self, since: Captured, event: m.Event) -> list[Answer]:
        return mentions(self.link.record, since, event)

    def answer_so_far(self, sent: Captured, event: m.Event) -> Answer | None:
        record = self.link.record
        errors = (each for each in errors_since(record, sent) if not self._is_habit(each))
        return own_answer(record, sent, event) or next(errors, None)

    async def answer(
        self, sent: Captured, event: m.Event, kind: str = "", *, stretch: int = 1
    ) -> Answer | None:
        link = self.link
        answer = await link.expect(sent, lambda: self.answer_so_far(sent, event), kind, stretch=stretch)
        if answer and answer.element is None:
            # Some VENs send an error, and then their real answer.
            await link.until(
                lambda: own_answer(link.record, sent, event) or link.record.first(answer.seen, "oadrPoll"),
                link.poll_seconds,
            )
        return self.answer_so_far(sent, event)

    def _is_habit(self, error: Answer) -> bool:
        """Whether the VEN has sent the same error after a control that it accepted."""
        return any(
            (each.seen.name, each.code) == (error.seen.name, error.code)
            for control in self._controls
            for each in errors_since(self.link.record, control)
            if not self._sent_between(control, each.seen)
        )

    def _sent_between(self, first: Captured, last: Captured) -> bool:
        return any((first.number or 0) < (each.number or 0) < (last.number or 0) for each in self.sent)

    async def answered(
        self,
        trial: Trial,
        sent: Captured,
        event: m.Event,
        what: Message,
        rule: int | str,
        fix: Message | None = None,
        kind: str = "",
    ) -> Answer | None:
        """Check that an answer to this delivery comes. `what` names the event, as in "a cancellation".

        Events of one `kind` are taken to go unanswered, or be refused, for one cause.
        """
        kind, record = kind or _kind_of(event, what), self.link.record
        within = self.link.within(kind)
        answer = await self.answer(sent, event, kind)
        if answer and answer.element is None:
            # Before an error without a name counts, see whether the next sound event draws it too.
            await self.accepts_control(later=True)
            await self.link.pause(self.link.poll_seconds)
            answer = None if self._is_habit(answer) else answer
        named = answer or next(iter(self.mentions(sent, event)), None)
        if named and (named.ok or not answer) and not self._is_current(trial, sent, event, named, what, rule):
            return None
        came(
            trial,
            record,
            answer,
            sent,
            "oadrCreatedEvent",
            msg("The VEN did not answer {what}.", what=what),
            rule=rule,
            expected=msg("oadrCreatedEvent {within}", within=within),
            fix=fix or _ANSWER_FIX,
            cause=f"unanswered:{kind}",
            evidence=sent.evidence(_element_of(sent, event)),
            also_otherwise=[each.seen for each in errors_since(record, sent)],
        )
        return answer

    def _is_current(
        self, trial: Trial, sent: Captured, event: m.Event, answer: Answer, what: Message, rule: int | str
    ) -> bool:
        if not answer.number.isdigit():
            raise unreadable(answer.seen, "modificationNumber")
        request_id = text(sent.xml, "pyld:requestID")
        earlier = {
            text(each.xml, "pyld:requestID")
            for each in self.sent
            if event.event_id in texts(each.xml, ".//ei:eventID") and (each.number or 0) < (sent.number or 0)
        }
        return trial.check(
            int(answer.number) == event.modification_number,
            msg("The answer to {what} is for another version.", what=what),
            rule=rule,
            expected=f"modificationNumber {event.modification_number}",
            actual=f"modificationNumber {answer.number}",
            fix=msg("Answer with the number that was delivered."),
            evidence=answer.evidence,
            cause=WRONG_VERSION,
        ) and trial.check(
            answer.echo not in earlier - {request_id},
            msg("The answer to {what} has the requestID of an earlier distribution.", what=what),
            rule=42,
            expected=request_id,
            actual=answer.echo,
            fix=msg("Keep the requestID of the distribution that last carried the event."),
            evidence=answer.evidence,
            cause=WRONG_ECHO,
        )

    async def understood(
        self,
        trial: Trial,
        sent: Captured,
        event: m.Event,
        what: Message,
        rule: int | str,
        fix: Message | None = None,
        level: Level = "must",
    ) -> Answer | None:
        """Check that a valid event is answered without an error. Opting out is the VEN's right."""
        if (answer := await self.answered(trial, sent, event, what, rule, fix)) is None:
            return None
        fix = fix or msg("The event is valid. To decline it, answer 200 with optOut.")
        refused = msg("The VEN answered {what} with an error.", what=what)
        trial.check(
            answer.ok,
            refused,
            rule=rule,
            level=level,
            expected="200",
            actual=str(answer),
            fix=fix,
            evidence=answer.evidence,
            cause=f"refused:{_kind_of(event, what)}",
        )
        return answer

    async def ready(self) -> None:
        """Most cases vary one thing in an ordinary event, and say nothing if that one is not understood."""
        await self.find_signal()
        if self.unusable:
            raise Inconclusive(self.unusable.reason, self.unusable.cause)

    async def accepts_control(self, *, later: bool = False) -> bool:
        """Whether an ordinary event is taken as the first was. A `later` one keeps clear of the last."""
        event = self.event(self.event().period.start + later * LENGTH)
        sent = await self.send(event)
        answer = await self.answer(sent, event, _CONTROL)
        # A VEN that has begun to decline may be holding on to an earlier event.
        declines = answer and answer.opt != self._first_opt == "optIn" and not (self._keeps_events or later)
        if answer is None or not answer.ok or declines:
            return False
        self._controls.append(sent)
        if self._keeps_events and not later:
            await self._cancel_standing()
        return True

    async def accepts_control_once_cleared(self) -> bool:
        """Some VENs keep an event that is no longer listed, and take no other for the same time."""
        self._keeps_events = True
        await self._cancel_standing()
        self._keeps_events = await self.accepts_control()
        return self._keeps_events

    async def find_signal(self) -> None:
        if self.script.report_only:
            raise NotApplicable(msg("A report-only VEN has no events."))
        if self._probed:
            return
        # Only setpoint and SIMPLE are mandatory, so the profile's own signal may be unknown to the VEN.
        # The code of its refusal is no guide, since rule 48 leaves that to the VEN.
        kinds = [kind for kind in _KINDS[_KINDS.index(self.own_kind) :] if kind not in self.fatal]
        answers, answer = [], None
        for kind in kinds:
            self.kind = kind
            event = self.event()
            sent = await self.send(event)
            self._probes[sent.number] = kind
            try:
                answers.append(answer := await self.answer(sent, event, NEW, stretch=2))
                if answer is None:
                    require_readable(self.link.record, sent, "oadrCreatedEvent")
            except Inconclusive as failure:
                self.unusable, self._probed = (failure, True) if failure.cause else (None, False)
                raise
            if answer is None or answer.ok:
                break
        self._probed = True
        if not (answer and answer.ok):
            self.kind, answer = self.own_kind, next(iter(answers), None)
        if self.kind in self.fatal:
            self.unusable = self.brings_it_down()
        elif answer is None:
            reason = msg("The VEN does not answer an ordinary event: see event.new.")
            self.unusable = Inconclusive(reason, f"unanswered:{NEW}")
        elif answer.ok:
            self._first_opt, self.link.usual_seconds = answer.opt, seconds_between(sent, answer.seen)
        else:
            self.unusable = Inconclusive(
                msg(
                    "The VEN refuses an ordinary event with {answer}. Give --profile with the market "
                    "context, target and signal that it expects. The market context sent was "
                    "{market_context}.",
                    answer=answer,
                    market_context=self.profile.market_context,
                ),
                f"refused:{NEW}",
            )

    def fell_at(self, number: int, cause: str) -> bool:
        """Whether the message that brought the VEN down was a probe. Its signal is then not tried again."""
        if kind := self._probes.pop(number, None):
            self.fatal[kind], self._probed, self.unusable = cause, False, None
        return kind is not None

    def brings_it_down(self) -> Inconclusive:
        reason = msg("An ordinary event with the profile's signal brings the VEN down.")
        return Inconclusive(reason, self.fatal[self.own_kind])

    async def issue(self, event: m.Event | None = None) -> m.Event:
        """Put an event in place, as the first step of a case."""
        await self.ready()
        event = event or self.event()
        await self.require_understood(await self.send(event), event)
        return event

    async def require_understood(self, sent: Captured, event: m.Event) -> None:
        kind = _kind_of(event, "")
        answer = await self.answer(sent, event, kind)
        if answer is None or not answer.ok:
            got = answer or told(in_its_place(self.link.record, sent, "oadrCreatedEvent"))
            cause = kind and f"{'refused' if answer else 'unanswered'}:{kind}"
            raise Inconclusive(msg("The event that this case begins with got {answer}.", answer=got), cause)

    async def flush(self) -> Captured:
        """Have a further event answered. Whatever the VEN had to say about earlier ones has come by then."""
        marker = self.event(self.event().period.start + LENGTH)
        sent = await self.send(*self.script.events, marker)
        if not ((answer := await self.answer(sent, marker)) and answer.ok):
            got = told(in_its_place(self.link.record, sent, "oadrCreatedEvent"))
            raise Inconclusive(msg("The VEN stopped accepting events: {answer}.", answer=got))
        require_readable(self.link.record, self.sent[0], "oadrCreatedEvent")
        return sent

    async def clean_up(self, *, all_of_them: bool) -> None:
        """Cancel what cases left, in case the VEN keeps events that are no longer listed."""
        self.in_use |= bool(self.sent)
        self.script.events, left = [], self._left()
        soon = any(event.period.start < self.link.after(NOTICE.total_seconds() / 2) for event in left)
        if all_of_them or soon or self._keeps_events or len(left) >= _MOST_LEFT_STANDING:
            await self._cancel_standing()
        self._controls, self.sent = [], []

    def _left(self) -> list[m.Event]:
        return [event for event in self._standing.values() if event.status != "cancelled"]

    async def _cancel_standing(self) -> None:
        if left := self._left():
            sent = await self.send(*map(cancelled, left))
            self._standing.clear()
            # Its answers must not be taken for the next event's.
            await self.link.until(lambda: self.link.record.heard(sent), self.link.poll_seconds)


def _kind_of(event: m.Event, what: str) -> str:
    if event.status == "cancelled":
        return "cancellation"
    return "change" if event.modification_number else str(what)


def intervals_of(*steps: tuple[timedelta, Decimal]) -> tuple[m.SignalInterval, ...]:
    return tuple(
        m.SignalInterval(duration=length, uid=str(uid), values=(value,))
        for uid, (length, value) in enumerate(steps)
    )


def revised(event: m.Event, **changes: Any) -> m.Event:
    return replace(event, modification_number=event.modification_number + 1, **changes)


def cancelled(event: m.Event) -> m.Event:
    return revised(event, status="cancelled")


def _element_of(sent: Captured, event: m.Event) -> Element:
    descriptors = every(sent.xml, ".//ei:eventDescriptor")
    return next(
        (at(d, "ei:eventID") for d in descriptors if text(d, "ei:eventID") == event.event_id), sent.xml
    )
