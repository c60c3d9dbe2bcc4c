"""EiEvent: orders go out as events, and answers come back."""

from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.profile import EventProfile, LinkProfile
from gateway.openadr.vtn.replies import reason_of
from gateway.openadr.vtn.session import Turn
from gateway.orders import Order, OrderAnswered, OrderBook, OrderDelivered
from groundwork.messages import msg, msg_in

_LONG_OVER = timedelta(days=1)
"""No VEN is following an order this long after the last end that it ever had."""


def _power_signal(order: Order, style: EventProfile, now: datetime) -> m.EventSignal:
    unit, sign = style.wire_unit, style.sign(order.signal)
    current = order.kw_at(now)
    return m.EventSignal(
        intervals=tuple(
            m.SignalInterval(duration=end - start, uid=str(uid), values=(unit.from_kilo(kw * sign) + 0,))
            for uid, (start, end, kw) in enumerate(order.stretches())
        ),
        name=style.signal_name,
        type=style.signal_type(order.signal),
        signal_id=style.signal_id,
        unit=unit,
        # Adding 0 turns -0 into 0.
        current_value=None if current is None else unit.from_kilo(current * sign) + 0,
    )


def _simple_signal(order: Order, style: EventProfile, now: datetime) -> m.EventSignal:
    current = order.kw_at(now) if order.status(now) == "active" else None  # rule 14
    return m.EventSignal(
        intervals=tuple(
            m.SignalInterval(duration=end - start, uid=str(uid), values=(style.simple_level(kw),))
            for uid, (start, end, kw) in enumerate(order.stretches())
        ),
        name="SIMPLE",
        type="level",
        signal_id=f"{style.signal_id}-simple",
        current_value=style.simple_level(current or Decimal(0)),
    )


def _signals(order: Order, style: EventProfile, now: datetime) -> tuple[m.EventSignal, ...]:
    # No level means a setpoint or downward help. Sent in kW, such an order is refused, not misunderstood.
    if style.simple == "none" or order.signal != "delta" or any(kw < 0 for *_, kw in order.stretches()):
        return (_power_signal(order, style, now),)
    simple = _simple_signal(order, style, now)
    return (simple,) if style.simple == "only" else (_power_signal(order, style, now), simple)


def as_event(order: Order, profile: LinkProfile, now: datetime) -> m.Event:
    style = profile.event
    ramp_up = timedelta(seconds=style.ramp_up_seconds) if style.ramp_up_seconds else None
    status: m.EventStatus
    if (standing := order.status(now)) == "pending":
        status = "near" if ramp_up and now >= order.start - ramp_up else "far"
    else:
        status = standing
    return m.Event(
        event_id=order.id,
        modification_number=order.revision,
        modified_at=order.revised_at.replace(microsecond=0) if order.revision else None,
        priority=style.priority,
        market_context=profile.market_context,
        created_at=now.replace(microsecond=0),
        status=status,
        test_event="true" if style.test else "false",
        period=m.Period(
            start=order.start,
            duration=order.end - order.start,
            notification=max(order.start - order.issued_at.replace(microsecond=0), timedelta(0)),
            ramp_up=ramp_up,
        ),
        signals=_signals(order, style, now),
        target=profile.target(order.to),
        response_required=style.response_required,
    )


class Events:
    def __init__(self, profile: LinkProfile, book: OrderBook, repeat_after: timedelta) -> None:
        self._profile, self._book, self._repeat_after = profile, book, repeat_after
        self._wants_answers = profile.event.response_required == "always"
        self._last_event: tuple[tuple[object, ...], m.Event] | None = None

    def due(self, turn: Turn) -> m.DistributeEvent | None:
        """A distribution, if there is news, or an answer is overdue."""
        session = turn.session
        check_at = session.check_orders_at
        # One that is further off than a repeat was set before the clock stepped back.
        if check_at is None or turn.now < check_at <= turn.now + self._repeat_after:
            return None
        listed = self._listed(turn)
        if any(session.must_list_orders or not self._settled(order) for order in listed):
            return self._distribution(turn, listed, "")
        session.check_orders_at = None
        return None

    def request(self, turn: Turn, message: m.RequestEvent) -> m.Payload:
        distribution = self._distribution(turn, self._listed(turn)[: message.reply_limit], message.request_id)
        self.sent(turn, distribution)
        return distribution

    def sent(self, turn: Turn, distribution: m.DistributeEvent) -> None:
        for event in distribution.events:
            order = self._book.get(event.event_id)
            if order and not (order.delivered and order.revision == event.modification_number):
                self._record(turn, OrderDelivered, id=order.id, revision=event.modification_number)
        told = {event.event_id for event in distribution.events}
        # A limit on the reply may have left some out, and a push may have crossed a change.
        behind = any(order.id not in told or not order.delivered for order in self._listed(turn))
        turn.session.must_list_orders = behind
        turn.session.check_orders_at = turn.now if behind else turn.now + self._repeat_after

    def created(self, turn: Turn, message: m.CreatedEvent) -> None:
        outer = message.response
        if not outer.ok:
            turn.breach(
                None,
                msg("The VEN refused the whole distribution: {reason}", reason=reason_of(outer)),
                "should",
            )
            return
        if not message.event_responses:
            turn.breach_once(35, msg("oadrCreatedEvent reports success, but answers no event."))
        elif outer.request_id:
            turn.breach_once(42, msg("oadrCreatedEvent fills in its outer requestID, which must be empty."))
        refusals = []
        for response in message.event_responses or ():
            try:
                self._take_response(turn, response)
            except Refusal as refusal:  # it must not cost the other events their answers
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def order_named(self, turn: Turn, event_id: str, modification_number: int | None) -> Order:
        """The VEN's own order of this id and revision."""
        order = self._book.get(event_id)
        if order is None or order.to != turn.session.resource:
            raise Refusal(
                Code.INVALID_ID,
                msg_in("refusal", "This VEN has no event {event_id!r}.", event_id=event_id),
                21,
            )
        if modification_number != order.revision:
            rule = 48 if (modification_number or 0) > order.revision else None
            reason = msg_in(
                "refusal",
                "Event {id} is at modification {current}, not {given}.",
                id=event_id,
                current=order.revision,
                given=modification_number,
            )
            raise Refusal(Code.OUT_OF_SEQUENCE, reason, rule)
        return order

    def answer(self, turn: Turn, order: Order, accepted: bool, reason: str) -> None:
        answer = "accepted" if accepted else "rejected"
        if answer != order.answer:
            self._record(
                turn, OrderAnswered, id=order.id, revision=order.revision, answer=answer, reason=reason
            )

    def _take_response(self, turn: Turn, response: m.EventResponse) -> None:
        order = self.order_named(turn, response.event_id, response.modification_number)
        if not self._wants_answers:
            turn.breach_once(12, msg("The VEN answers events that are marked never."))
        if not response.request_id:
            turn.breach_once(42, msg("An eventResponse does not echo the distribution's requestID."))
        opt = turn.session.order_opts.get(order.id)
        if opt and response.ok and order.cancelled_at is None:  # rule 206
            self.answer(turn, order, opt.opt_in, "" if opt.opt_in else opt.reason)
        else:
            accepted = response.ok and response.opt_type == "optIn"
            self.answer(turn, order, accepted, "" if accepted else reason_of(response))

    def _listed(self, turn: Turn) -> list[Order]:
        """What a distribution holds (rule 50), active events first (rule 15)."""
        if turn.session.registration and turn.session.registration.report_only:
            return []

        def belongs(order: Order) -> bool:
            if order.end <= turn.now:  # if it was cut short, the VEN may still be following the longer one
                return not order.delivered and order.id in turn.session.orders_told
            return order.cancelled_at is None or not self._settled(order)

        # All have one priority, and whatever is active began before whatever is pending.
        orders = filter(belongs, self._book.to(turn.session.resource, turn.now - _LONG_OVER))
        return sorted(orders, key=lambda order: (order.end <= turn.now, order.start))

    def _settled(self, order: Order) -> bool:
        return order.answer is not None if self._wants_answers else order.delivered

    def _distribution(self, turn: Turn, orders: list[Order], request_id: str) -> m.DistributeEvent:
        return m.DistributeEvent(
            response=m.EiResponse(request_id=request_id),
            request_id=f"events-{turn.now:%Y%m%dT%H%M%S.%f}",
            vtn_id=self._profile.vtn_id,
            events=tuple([self._event(order, turn.now) for order in orders]),
        )

    def _event(self, order: Order, now: datetime) -> m.Event:
        """Orders that were issued together make one event, but for its id and its target."""
        times = [each.replace(microsecond=0) for each in (now, order.issued_at, order.revised_at)]
        content = (
            *times,
            order.revision,
            order.signal,
            order.steps,
            order.end,
            order.status(now),
            order.kw_at(now),
        )
        if self._last_event is None or self._last_event[0] != content:
            self._last_event = content, as_event(order, self._profile, now)
            return self._last_event[1]
        return replace(self._last_event[1], event_id=order.id, target=self._profile.target(order.to))

    def _record(self, turn: Turn, fact_type: type[OrderDelivered | OrderAnswered], **values: object) -> None:
        turn.record(fact_type, **values)
        self._book.apply(turn.facts[-1])
