"""Sending events, and reading the VEN's answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal

from conformance.passive.traffic import Captured
from conformance.passive.tree import Element, at, every, has, text
from conformance.results import Evidence, Level
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.link import Link
from conformance.ven.vtn import Stimulus
from gateway.openadr import messages as m
from gateway.openadr.wire import Encoding
from groundwork.messages import Message, msg
from market.slots import SLOT, slot_of

Kind = Literal["delta", "setpoint", "simple"]

NOTICE, LENGTH = timedelta(hours=3), timedelta(hours=2)
_MOST_LEFT_STANDING = 12
_ANSWER_FIX = msg(
    "Answer every event marked `always`, each time it is delivered, with its own eventResponse."
)


@dataclass(frozen=True, slots=True)
class Answer:
    seen: Captured
    element: Element | None
    """The eventResponse, or None where the VEN refused the whole message."""
    code: str
    opt: str = ""
    number: str = ""

    @property
    def ok(self) -> bool:
        return self.code.startswith("2")

    @property
    def evidence(self) -> Evidence:
        return self.seen.evidence(self.element) if self.seen.name else self.seen.head_evidence()

    def __str__(self) -> str:
        where = self.seen.message if self.element is None else self.element
        why = "" if where is None or self.ok else text(where, ".//ei:responseDescription")[:200]
        return " ".join(filter(None, [self.code, self.opt, why and f"({why})"]))


class Orders:
    def __init__(self, link: Link, kw: Decimal) -> None:
        self.link, self.script, self.profile, self.kw = link, link.script, link.vtn.profile, kw
        self.own_kind: Kind = "simple" if self.profile.event.simple == "only" else "delta"
        """The signal that the profile's orders have."""
        self.kind: Kind = self.own_kind
        self.unusable: Inconclusive | None = None
        self._probed = False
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

        return await self.link.send(Stimulus(make, alter, seal, encoding, after_seconds))

    def mentions(self, since: Captured, event: m.Event) -> list[Answer]:
        return [
            Answer(
                seen,
                each,
                *(text(each, f".//ei:{name}") for name in ("responseCode", "optType", "modificationNumber")),
            )
            for seen in self.link.record.heard(since, "oadrCreatedEvent")
            for each in every(seen.xml, ".//ei:eventResponse")
            if text(each, ".//ei:eventID") == event.event_id
        ]

    def answer_so_far(self, sent: Captured, event: m.Event) -> Answer | None:
        request_id = text(sent.xml, "pyld:requestID")
        for answer in self.mentions(sent, event):
            assert answer.element is not None
            # With neither, it is a late answer to an earlier version.
            if (
                answer.number == str(event.modification_number)
                or text(answer.element, "pyld:requestID") == request_id
            ):
                # Under an outer error, the entries count for nothing (rule 25).
                overruled = answer.ok and not answer.seen.code.startswith("2")
                return Answer(answer.seen, None, answer.seen.code) if overruled else answer
        for seen in self.link.record.heard(sent):
            if seen.answers is sent and seen.http and seen.http.status != 200:
                return Answer(seen, None, f"HTTP {seen.http.status}")
            whole = seen.name in ("oadrCreatedEvent", "oadrResponse") and not seen.code.startswith("2")
            if (
                whole
                and seen.echo in ("", request_id)
                and (seen.echo or not has(seen.xml, ".//ei:eventResponse"))
            ):
                return Answer(seen, None, seen.code)
        return None

    async def answer(self, sent: Captured, event: m.Event) -> Answer | None:
        return await self.link.expect(sent, lambda: self.answer_so_far(sent, event))

    async def answered(
        self,
        trial: Trial,
        sent: Captured,
        event: m.Event,
        what: Message,
        rule: int | str,
        fix: Message | None = None,
    ) -> Answer | None:
        """Check that an answer comes. `what` names the event, as in "a cancellation"."""
        within = self.link.within()
        answer = await self.answer(sent, event)
        trial.check(
            answer is not None,
            msg("The VEN did not answer {what}.", what=what),
            rule=rule,
            expected=msg("oadrCreatedEvent {within}", within=within),
            actual=msg("no answer"),
            fix=fix or _ANSWER_FIX,
            evidence=sent.evidence(_element_of(sent, event)),
        )
        return answer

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
        evidence = answer.evidence
        trial.check(
            answer.ok,
            refused,
            rule=rule,
            level=level,
            expected="200",
            actual=str(answer),
            fix=fix,
            evidence=evidence,
        )
        if answer.ok:
            trial.check(
                answer.number == str(event.modification_number),
                msg("The answer to {what} is for another version.", what=what),
                rule=rule,
                expected=f"modificationNumber {event.modification_number}",
                actual=f"modificationNumber {answer.number}",
                fix=msg("Answer with the number that was delivered."),
                evidence=evidence,
            )
        return answer

    async def ready(self) -> None:
        """Most cases vary one thing in an ordinary event, and say nothing if that one is not understood."""
        await self.find_signal()
        if self.unusable:
            raise Inconclusive(self.unusable.reason)

    async def find_signal(self) -> None:
        if self.script.report_only:
            raise NotApplicable(msg("A report-only VEN has no events."))
        if self._probed:
            return
        # Only setpoint and SIMPLE are mandatory, so the profile's own signal may be unknown to the VEN.
        # The code of its refusal is no guide, since rule 48 leaves that to the VEN.
        kinds: tuple[Kind, ...] = ("delta", "setpoint", "simple")
        answers = []
        for kind in kinds[kinds.index(self.own_kind) :]:
            self.kind = kind
            event = self.event()
            answers.append(answer := await self.answer(await self.send(event), event))
            if answer is None or answer.ok:
                break
        self._probed = True
        if len(answers) > 1 and not (answer and answer.ok):
            self.kind, answer = self.own_kind, answers[0]
        if answer is None:
            self.unusable = Inconclusive(
                msg("The VEN does not answer an ordinary event: see event.new."),
            )
        elif not answer.ok:
            self.unusable = Inconclusive(
                msg(
                    "The VEN refuses an ordinary event with {answer}. Give --profile with the market "
                    "context, target and signal that it expects. The market context sent was "
                    "{market_context}.",
                    answer=answer,
                    market_context=self.profile.market_context,
                ),
            )

    async def issue(self, event: m.Event | None = None) -> m.Event:
        """Put an event in place, as the first step of a case."""
        await self.ready()
        event = event or self.event()
        await self.require_understood(await self.send(event), event)
        return event

    async def require_understood(self, sent: Captured, event: m.Event) -> None:
        answer = await self.answer(sent, event)
        if answer is None or not answer.ok:
            raise Inconclusive(
                msg("The event that this case begins with got {answer}.", answer=answer or msg("no answer")),
            )

    async def flush(self) -> Captured:
        """Have a further event answered. Whatever the VEN had to say about earlier ones has come by then."""
        marker = self.event()
        sent = await self.send(*self.script.events, marker)
        if await self.answer(sent, marker) is None:
            raise Inconclusive(msg("The VEN stopped answering events."))
        return sent

    async def clean_up(self, *, all_of_them: bool) -> None:
        """Cancel what cases left, in case the VEN keeps events that are no longer listed."""
        self.script.events = []
        left = [event for event in self._standing.values() if event.status != "cancelled"]
        soon = any(event.period.start < self.link.after(NOTICE.total_seconds() / 2) for event in left)
        if left and (all_of_them or soon or len(left) >= _MOST_LEFT_STANDING):
            last = [cancelled(event) for event in left]
            sent = await self.send(*last)
            self._standing.clear()
            # Its answers must not be taken for the next case's.
            await self.link.until(lambda: self.link.record.heard(sent), self.link.poll_seconds)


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
