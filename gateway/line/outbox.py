"""What the control centre has to tell a plant: one write at a time, in order, each until it is answered."""

import contextlib
import zlib
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal

from gateway.journal import Fact
from gateway.line.facts import REFUSAL_CAUSES, DirectiveAnswered, DirectiveGiven, Outcome, outcome_text
from gateway.line.limits import Limits
from gateway.line.signals import CODES, TAKEN, RunOrder, SignalMap, after, is_repeatable
from gateway.orders import Order, OrderAnswered, OrderDelivered, Signal
from gateway.points import Written
from groundwork.errors import InputError
from groundwork.messages import join, msg


@dataclass(slots=True, eq=False)
class Telegram:
    """One write."""

    name: str
    values: Written
    about: DirectiveGiven | Order
    written_at: datetime | None = None
    """None until a write is confirmed, and again after its route fails."""
    forbidden: bool = False
    """The user's limits do not allow it. A command goes as its own withdrawal, and a directive not at all."""
    doubt: str = ""
    """Why it may have arrived already, if it is one that must not arrive twice."""


def command_id(order: Order) -> int:
    return zlib.crc32(f"{order.id} {order.issued_at.timestamp()}".encode()) or 1


def ends_setpoint(order: Order) -> bool:
    """A command that the plant carries out ends, at its start, the setpoint that stood."""
    return order.answer == "accepted" and order.kw_at(order.start) is not None


def cannot_take(line_map: SignalMap, order: RunOrder) -> str:
    if "order" in line_map.points:
        return msg("the codes of `order` in its map have no `{order}`.", order=order)
    return msg("its map has no point `order`, so it cannot take the order `{order}`.", order=order)


class Outbox:
    def __init__(
        self, resource: str, line_map: SignalMap, limits: Limits | None, past: Iterable[Fact], now: datetime
    ) -> None:
        """`past` is the journal's directives and answers. One with no answer goes again under the sequence
        number that it had, so a plant that has carried it out does not do so twice."""
        self._resource, self._map, self._limits = resource, line_map, limits
        # Each run counts from a place of its own, since a crash may have lost the last numbers used.
        self._sequence = zlib.crc32(f"{resource} {now.isoformat()}".encode())
        self._queue: deque[Telegram] = deque()
        self.standing: DirectiveAnswered | None = None
        """The last directive that the plant took."""
        unanswered: dict[int, DirectiveGiven] = {}
        for fact in past:
            if isinstance(fact, DirectiveGiven):
                unanswered[fact.sequence] = fact
            elif isinstance(fact, DirectiveAnswered):
                unanswered.pop(fact.sequence, None)
                self.standing = fact if fact.taken else self.standing
        self._queue.extend(self._telegram(given) for given in unanswered.values())
        for telegram in self._queue:
            if not is_repeatable(telegram.values):
                telegram.doubt = msg("the gateway restarted")

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def head(self) -> Telegram | None:
        return self._queue[0] if self._queue else None

    @property
    def has_directive(self) -> bool:
        return any(isinstance(telegram.about, DirectiveGiven) for telegram in self._queue)

    def directive(
        self, order: Literal["setpoint"] | RunOrder, kw: Decimal | None, by: str, now: datetime
    ) -> DirectiveGiven:
        """The fact of a new directive, with `kw` as its register rounds it. `put` queues it."""
        if kw is not None:
            kw = self._map.as_sent("setpoint_kw", kw)
            if not self.allows(order, kw):
                raise InputError(
                    msg("{name}: {kw:,f} kW is outside its min_kw and max_kw.", name=self._resource, kw=kw)
                )
        elif order != "setpoint" and not self._map.takes(order):
            raise InputError(join(": ", [self._resource, cannot_take(self._map, order)]))
        return DirectiveGiven(
            at=now, resource=self._resource, sequence=self._next(), order=order, kw=kw, by=by
        )

    def put(self, given: DirectiveGiven) -> list[DirectiveAnswered]:
        """Queue a directive. A setpoint replaces one that is waiting just before it."""
        replaced = []
        # The first in line may be on the wire already.
        last = self._queue[-1].about if len(self._queue) > 1 else None
        if isinstance(last, DirectiveGiven) and last.order == given.order == "setpoint":
            self._queue.pop()
            replaced.append(_answered(last, "superseded", given.at))
        self._queue.append(self._telegram(given))
        return replaced

    def put_order(self, order: Order, now: datetime) -> None:
        """Queue an order's latest revision in place of any earlier one, unless it is over."""
        waiting = [t for t in list(self._queue)[1:] if isinstance(t.about, Order) and t.about.id == order.id]
        for telegram in waiting:
            self._queue.remove(telegram)
        stretches = [stretch for stretch in order.stretches() if stretch[1] > now]
        forbidden = not order.cancelled_at and not all(
            self._allows_stretch(order.signal, max(start, now), end, kw) for start, end, kw in stretches
        )
        signal = "withdraw" if order.cancelled_at or forbidden else order.signal
        for part, (start, end, kw) in enumerate(stretches[:1] if signal == "withdraw" else stretches):
            values: Written = {
                "command_id": command_id(order),
                "command_part": part,
                "command_signal": CODES[signal],
                "command_start": int(start.timestamp()),
                "command_end": int(end.timestamp()),
                "command_kw": 0 if signal == "withdraw" else kw,
                "command_sequence": self._next(),
            }
            self._queue.append(Telegram("command", values, order, forbidden=forbidden))

    def delivered(self, now: datetime) -> list[Fact]:
        """The first in line has been written."""
        telegram = self._queue[0]
        telegram.written_at = now
        if isinstance(order := telegram.about, Order) and not telegram.values["command_part"]:
            return [OrderDelivered(at=now, resource=order.to, id=order.id, revision=order.revision)]
        return []

    def answered(
        self, outcome: Outcome, now: datetime, route: str, round_trip_ms: float | None, cause: str = ""
    ) -> list[Fact]:
        """The first in line has its outcome."""
        telegram = self._queue.popleft()
        about, outcome = telegram.about, "forbidden" if telegram.forbidden else outcome
        if isinstance(about, DirectiveGiven):
            fact = _answered(about, outcome, now, route, round_trip_ms, cause)
            self.standing = fact if fact.taken else self.standing
            return [fact]
        rest = [later for later in self._queue if later.about is about]
        if outcome in TAKEN and rest:
            return []
        for later in rest:
            self._queue.remove(later)
        # Silence is not a rejection, so the order stays without an answer.
        return [] if outcome in ("unanswered", "superseded") else [order_answered(about, outcome, now, cause)]

    def allows(self, order: str, kw: Decimal | None) -> bool:
        return self._limits is None or self._limits.allow(order, kw)

    def _allows_stretch(self, signal: Signal, start: datetime, end: datetime, kw: Decimal) -> bool:
        with contextlib.suppress(InputError):  # one that does not fit its register is never written
            kw = self._map.as_sent("command_kw", kw)
        if signal == "setpoint":
            return self.allows(signal, kw)
        return self._limits is None or self._limits.allow_change(kw, start, end)

    def _next(self) -> int:
        self._sequence = after(self._sequence)
        return self._sequence

    def values_of(self, directive: DirectiveGiven | DirectiveAnswered) -> Written:
        if directive.order != "setpoint":
            return self._map.order_values(directive.order, directive.sequence)
        assert directive.kw is not None
        return self._map.setpoint_values(directive.kw, directive.sequence)

    def _telegram(self, given: DirectiveGiven) -> Telegram:
        # One from before a restart was allowed by the limits of that time.
        return Telegram(
            given.order, self.values_of(given), given, forbidden=not self.allows(given.order, given.kw)
        )


def order_answered(order: Order, outcome: Outcome, now: datetime, cause: str = "") -> OrderAnswered:
    return OrderAnswered(
        at=now,
        resource=order.to,
        id=order.id,
        revision=order.revision,
        answer="accepted" if outcome in TAKEN else "rejected",
        reason=REFUSAL_CAUSES.get(outcome, outcome_text(outcome, cause)),
    )


def _answered(
    given: DirectiveGiven,
    outcome: Outcome,
    now: datetime,
    route: str = "",
    round_trip_ms: float | None = None,
    cause: str = "",
) -> DirectiveAnswered:
    return DirectiveAnswered(
        at=now,
        resource=given.resource,
        sequence=given.sequence,
        order=given.order,
        kw=given.kw,
        outcome=outcome,
        route=route,
        round_trip_ms=round_trip_ms,
        cause=cause,
    )
