"""The control centre's end of one resource's line: the adapter that does its reading and writing."""

import asyncio
import contextlib
import time
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any, Self

from gateway.clock import Clock
from gateway.facts import WireMessage
from gateway.journal import Fact, Journal, JournalUnwritable
from gateway.line.backlog import Backlog, last_reading
from gateway.line.facts import BreakerSeen, DirectiveAnswered, DirectiveGiven, Outcome, SettingAdvised
from gateway.line.following import Following
from gateway.line.limits import Limits
from gateway.line.outbox import Outbox, Telegram, command_id, ends_setpoint, order_answered
from gateway.line.polling import outcome_of, read_status, setback_message, status_message, write_message
from gateway.line.routes import Route, Routes
from gateway.line.signals import RunOrder, SignalMap, is_repeatable
from gateway.line.telemetry import Telemetry
from gateway.orders import Order, OrderAnswered, OrderBook, OrderDelivered
from gateway.points import (
    Address,
    Caller,
    ClientSecurity,
    Expected,
    LinkDown,
    Pulses,
    Refusal,
    Reporting,
    RequestFailed,
    Values,
    Written,
)
from groundwork.errors import InputError
from groundwork.flows import Flow
from groundwork.messages import Message, join, message_of, msg

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STANDBY_SECONDS = 30.0
_SOONEST_AGAIN = timedelta(milliseconds=5)


@dataclass(frozen=True, slots=True)
class LineSetup:
    resource: str
    routes: Sequence[Address]
    line_map: SignalMap
    security: ClientSecurity | None
    quantity: Flow = "output"
    telemetry_seconds: float = 5.0
    timeout_seconds: float = 1.0
    stale_seconds: float = 10.0
    answer_seconds: float = 5.0
    resend_seconds: float | None = None
    limits: Limits | None = None
    takes_power: bool = False
    """Whether a setpoint may be negative, as a battery's is while it charges."""
    feeds_frequency: bool = False
    """Whether a simulated frequency is sent, which then stands in place of the one that the plant reports."""
    connections: dict[Hashable, Any] | None = None
    """The same one for every line whose plants may be behind one address."""


class LineCentre:
    """Use as `async with LineCentre(...) as line`. `book` must hold the journal's orders already."""

    def __init__(self, setup: LineSetup, journal: Journal, book: OrderBook, clock: Clock) -> None:
        self.resource = name = setup.resource
        self.takes_orders = "command_signal" in setup.line_map.points
        self.routes = Routes(name, len(setup.routes), setup.stale_seconds)
        self.status: Values = {}
        """The telemetry as last read, at `last_seen`."""
        self.last_seen: datetime | None = None
        self._setup, self._journal, self._book, self._clock = setup, journal, book, clock
        self._pulses = Pulses()
        self._clients = {
            route: setup.line_map.client(address, setup.security, setup.timeout_seconds, self._caller(route))
            for route, address in zip(self.routes.all, setup.routes, strict=True)
        }
        past = journal.reader.facts(DirectiveGiven, DirectiveAnswered, resource=name)
        self.outbox = Outbox(name, setup.line_map, setup.limits, past, clock.now())
        breakers = list(journal.reader.facts(BreakerSeen, resource=name))
        self._period = timedelta(seconds=setup.telemetry_seconds)
        telemetry = partial(
            Telemetry, name, setup.quantity, self._period, measures_frequency=not setup.feeds_frequency
        )
        self._telemetry = telemetry(breakers[-1] if breakers else None)
        reporting = [client for client in self._clients.values() if isinstance(client, Reporting)]
        for client in reporting:
            client.subscribe(setup.line_map.telemetry, setup.telemetry_seconds)
        last_read = last_reading(journal.reader, name) if reporting else None
        self._backlog = Backlog(reporting, self._period, partial(telemetry, None), last_read)
        self._waiting: dict[int, asyncio.Future[DirectiveAnswered | None]] = {}
        self._cyclic_logged_in: dict[str, float] = {}
        self._wake, self._giving = asyncio.Event(), asyncio.Lock()
        self._poll_due = self._message_due = clock.now()
        self._written_ns, self._resent_in = 0, 0.0
        self._restarted = self._closing = False
        self._resend_seconds = setup.resend_seconds or setup.line_map.resends_every()
        self._following = Following(setup.line_map, resent=self._resend_seconds is not None)
        self._advised: set[object] = set()
        self._last_setback = ""

    def _caller(self, route: Route) -> Caller:
        limits = self._setup.limits
        return Caller(
            partial(self.routes.is_last, route),
            partial(self._note_setback, route),
            self._advise,
            {"output_kw": Expected.around(limits.low_kw, limits.high_kw)} if limits else {},
            self._setup.connections,
            self._clock.now,
            self._pulses,
        )

    def _note_setback(self, route: Route, name: str, summary: str) -> None:
        again, self._last_setback = summary == self._last_setback, summary
        if not (again and route.up is False):  # the journal says already why the route is down
            self._record([setback_message(self.resource, route.name, name, summary, self._clock.now())])

    def _advise(self, advice: str) -> None:
        """Each piece of advice once, and only of a real plant."""
        key = advice.key if isinstance(advice, Message) else advice
        if advice and self._setup.limits and key not in self._advised:
            self._advised.add(key)
            self._record([SettingAdvised(at=self._clock.now(), resource=self.resource, advice=advice)])

    async def __aenter__(self) -> Self:
        if self.takes_orders:
            self._book.watch(self._order_revised)
            for order in self._book.to(self.resource):
                if order.answer is None:
                    self._order_revised(order)
        self._serving = asyncio.create_task(self._serve())
        self._probing = asyncio.create_task(self._probe_standby())
        return self

    async def __aexit__(self, *_: object) -> None:
        # It ends after one more pass, so that a poll that is due now still closes its slot.
        self._closing = True
        self._wake.set()
        self._probing.cancel()
        try:
            await self._serving
        finally:
            await asyncio.wait([self._probing])
            for client in self._clients.values():
                client.close()

    async def send_setpoint(self, kw: Decimal, *, by: str) -> DirectiveAnswered | None:
        """The answer; or None if no route works, and then it goes out as soon as one does.

        A setpoint does not wait for the disk. Commit the journal before telling anybody of its answer.
        """
        if not kw.is_finite() or not abs(kw) < 10**12 or (kw < 0 and not self._setup.takes_power):
            raise InputError(msg("A setpoint must be a number of kW, 0 or more, and {kw} is not.", kw=kw))
        if self._journal.failure:
            raise JournalUnwritable(self._journal.failure)
        async with self._giving:
            given = self.outbox.directive("setpoint", kw, by, self._clock.now())
            self._journal.append(given)
            answer = self._put(given)
        return await answer

    async def send_order(self, order: RunOrder, *, by: str) -> DirectiveAnswered | None:
        """As `send_setpoint`, but durable before it goes out."""

        async def give() -> asyncio.Future[DirectiveAnswered | None]:
            # Sequence numbers must reach the plant in the order that they were given.
            async with self._giving:
                given = self.outbox.directive(order, None, by, self._clock.now())
                await self._journal.record(given)
                return self._put(given)

        # A caller that hangs up must not leave an order in the journal but not in line.
        return await (await asyncio.shield(give()))

    async def send_cyclic(self, name: str, values: Written) -> bool:
        """Write signals that have no answer, and say whether they arrived. Nothing waits for a route."""
        route, now = self.routes.active, self._clock.now()
        if route.up is False:
            return False
        self._following.forget()
        # As with telemetry, the wire log has one a minute, and the journal's other facts have every value.
        if (minute := now.timestamp() // 60) != self._cyclic_logged_in.get(name):
            self._cyclic_logged_in[name] = minute
            sent = write_message(self.resource, self._setup.line_map, route.name, name, values, now)
            self._record([sent.model_copy(update={"routine": True})])
        try:
            await self._clients[route].write(values)
        except RequestFailed as error:
            if isinstance(error, Refusal) and not error.transient:
                raise
            return False  # the next poll finds what is wrong, and changes the route
        return True

    def standing_setpoint(self, now: datetime) -> Decimal | None:
        """The last that the plant took, unless a command or a later order has ended it."""
        if (standing := self.outbox.standing) is None:
            return None
        calls = filter(ends_setpoint, self._book.to(self.resource, standing.at))
        return None if any(standing.at < call.start <= now for call in calls) else standing.kw

    def _put(self, given: DirectiveGiven) -> asyncio.Future[DirectiveAnswered | None]:
        self._waiting[given.sequence] = answer = asyncio.get_running_loop().create_future()
        self._record(self.outbox.put(given))
        self._wake.set()
        return answer

    def _order_revised(self, order: Order) -> None:
        if order.to == self.resource:
            self.outbox.put_order(order, self._clock.now())
            self._wake.set()

    async def _serve(self) -> None:
        try:
            while True:
                self._wake.clear()
                closing = self._closing
                if (self.outbox.head and not closing) or self._clock.now() >= self._poll_due:
                    worked = await self._exchange_on_any_route()
                    if worked and self.outbox.head and not closing:
                        await self._pause_for(self.outbox.head)
                        continue
                if closing:
                    return
                await self._wait_for_work()
        finally:
            self._release_callers()

    async def _wait_for_work(self) -> None:
        """Until the next poll, or until there is something to send."""
        now = self._clock.now()
        if self._poll_due - now > self._period:  # the clock was stepped back
            self._poll_due = now
        timer = asyncio.get_running_loop().call_later((self._poll_due - now).total_seconds(), self._wake.set)
        try:
            await self._wake.wait()
        finally:
            timer.cancel()

    async def _pause_for(self, telegram: Telegram) -> None:
        """A device answers at its next scan, so look again soon, and then less and less often."""
        if telegram.written_at is not None:
            now = self._clock.now()
            again = now + max(_SOONEST_AGAIN, (now - telegram.written_at) / 4)
            await asyncio.sleep((min(again, self._poll_due) - now).total_seconds())

    async def _exchange_on_any_route(self) -> bool:
        now = self._clock.now()
        if polling := now >= self._poll_due:
            # Polls fall on whole multiples of the period, and so on the edges of slots.
            self._poll_due = now + self._period - (now - _EPOCH) % self._period
        for route in (self.routes.active, *self.routes.standby):
            self.routes.active = route
            try:
                await self._exchange(route, polling=polling)
            except RequestFailed as error:
                self._record(self.routes.failed(route, message_of(error), self._clock.now()))
                if self.outbox.head is not None and is_repeatable(self.outbox.head.values):
                    self.outbox.head.written_at = None
            else:
                return True
        self._release_callers()
        return False

    async def _exchange(self, route: Route, *, polling: bool) -> None:
        telegram = self.outbox.head
        if route.up is False or self.last_seen is None:
            # Read first: the values may be stale, or the plant may have restarted meanwhile.
            await self._read(route, polling=polling)
            polling = False
        elif telegram is None:
            await self._read(route, polling=polling)
        if telegram is None:
            await self._resend(route)
            return
        if telegram.written_at is None and (refusal := await self._write(route, telegram)):
            await self._conclude(telegram, refusal[0], route, None, refusal[1])
        status = await self._read(route, polling=polling)
        if telegram is self.outbox.head and telegram.written_at is not None:
            round_trip_ms, now = (time.perf_counter_ns() - self._written_ns) / 1e6, self._clock.now()
            overdue = abs(now - telegram.written_at).total_seconds() >= self._setup.answer_seconds
            if outcome := outcome_of(self._setup.line_map, telegram.values, status, overdue=overdue):
                self._record([self._status_message(route, now, routine=False)])
                await self._conclude(telegram, outcome, route, round_trip_ms)

    async def _write(self, route: Route, telegram: Telegram) -> tuple[Outcome, str] | None:
        """An outcome and its cause, if that is the end of it."""
        if telegram.doubt:
            return "unanswered", msg(
                "{cause}; it may have arrived, and without order_sequence it is not sent twice",
                cause=telegram.doubt,
            )
        if telegram.forbidden and telegram.name != "command":
            return "forbidden", ""
        try:
            sent = write_message(
                self.resource,
                self._setup.line_map,
                route.name,
                telegram.name,
                telegram.values,
                self._clock.now(),
            )
        except InputError as error:  # a value too large for its register
            return "invalid", message_of(error)
        self._record([sent])
        self._written_ns = time.perf_counter_ns()
        try:
            await self._clients[route].write(telegram.values)
        except RequestFailed as error:
            if isinstance(error, Refusal) and not error.transient:
                if answer := self._setup.line_map.answer_in(error):
                    self._record(self.outbox.delivered(self._clock.now()))
                return answer or "refused", message_of(error)
            if not (error.undone or is_repeatable(telegram.values)):
                telegram.doubt = message_of(error)
            raise
        self._record(self.outbox.delivered(self._clock.now()))
        return None

    async def _conclude(
        self, telegram: Telegram, outcome: Outcome, route: Route, ms: float | None, cause: str = ""
    ) -> None:
        now = self._clock.now()
        self._record(self.outbox.answered(outcome, now, route.name, ms, cause))
        if telegram.name == "setpoint" and outcome in ("written", "accepted"):
            kw, output_kw = telegram.values["setpoint_kw"], self.status["output_kw"]
            self._following.expect(float(kw), float(output_kw), now.timestamp())
        else:
            self._following.forget()
        if telegram.name != "setpoint":
            # Were this answer lost in a crash, a restart would send the order again behind later ones.
            with contextlib.suppress(JournalUnwritable):
                await self._journal.commit()

    async def _read(self, route: Route, *, polling: bool) -> Values:
        self.status = status = await self._read_fresh(route)
        self.last_seen = now = self._clock.now()
        if polling:
            self._record(self._backlog.polled(status, now))
            self._record(self._telemetry.facts(status, now))
            self._advise(self._following.advice(float(status["output_kw"]), now.timestamp()))
            if not self._message_due - timedelta(minutes=1) <= now < self._message_due:
                self._message_due = now + timedelta(minutes=1)
                self._record([self._status_message(route, now, routine=True)])
        if done := status.get("command_done"):
            self._note_done(int(done), now)
        restarted = status.get("answer") == 0 and status["answered_sequence"] == 0
        if restarted and not self._restarted:
            self._send_again(now)
        self._restarted = restarted
        return status

    async def _read_fresh(self, route: Route) -> Values:
        status = await read_status(self._clients[route], self._setup.line_map)
        now = self._clock.now()
        if stale := self.routes.staleness(route, status.get("heartbeat"), now):
            raise LinkDown(join(": ", [str(self._clients[route].address), stale]))
        self._record(self.routes.worked(route, now))
        return status

    async def _probe_standby(self) -> None:
        while True:
            for route in self.routes.standby:
                try:
                    await self._read_fresh(route)
                except RequestFailed as error:
                    self._record(self.routes.failed(route, message_of(error), self._clock.now()))
            await asyncio.sleep(max(_STANDBY_SECONDS, 2 * self._setup.telemetry_seconds))

    def _note_done(self, done: int, now: datetime) -> None:
        for order in self._book.to(self.resource, now):
            if order.reason == "understood" and order.status(now) == "active" and command_id(order) == done:
                self._record([order_answered(order, "done", now)])

    def _send_again(self, now: datetime) -> None:
        """The plant has answered nothing since it started, so it has lost whatever it took before.

        A start or a stop is not repeated: that is for a person to decide.
        """
        if standing := self._standing_setpoint(now):
            given = self.outbox.directive("setpoint", standing.kw, msg("shirei, as the plant restarted"), now)
            self._record([given, *self.outbox.put(given)])
        for order in self._book.to(self.resource, now):
            if order.answer == "accepted" and order.cancelled_at is None:
                self.outbox.put_order(order, now)

    def _standing_setpoint(self, now: datetime) -> DirectiveAnswered | None:
        """The setpoint that the plant should be following, if it is safe to send again."""
        kw = self.standing_setpoint(now)
        if kw is None or not self.outbox.allows("setpoint", kw):
            return None
        return None if self.outbox.has_directive or self._giving.locked() else self.outbox.standing

    async def _resend(self, route: Route) -> None:
        """Under the number that it had, so it feeds a plant's watchdog and is no new order."""
        every, now = self._resend_seconds, self._clock.now()
        if every is None or (period := now.timestamp() // every) == self._resent_in:
            return
        self._resent_in = period
        if self.status.get("otm_in_use") != 0 and (standing := self._standing_setpoint(now)):
            values = self.outbox.values_of(standing)
            sent = write_message(self.resource, self._setup.line_map, route.name, "setpoint", values, now)
            self._record([sent.model_copy(update={"routine": True})])
            with contextlib.suppress(Refusal):  # the setpoint has had its answer
                await self._clients[route].write(values)

    def _status_message(self, route: Route, now: datetime, *, routine: bool) -> WireMessage:
        return status_message(
            self.resource, self._setup.line_map, route.name, self.status, now, routine=routine
        )

    def _record(self, facts: Iterable[Fact]) -> None:
        for fact in facts:
            if isinstance(fact, OrderDelivered | OrderAnswered):
                if self._is_known(fact):
                    continue
                self._book.apply(fact)
            self._journal.append(fact)
            if isinstance(fact, DirectiveAnswered):
                answer = self._waiting.pop(fact.sequence, None)
                if answer is not None and not answer.done():
                    answer.set_result(fact)

    def _is_known(self, fact: OrderDelivered | OrderAnswered) -> bool:
        order = self._book.find(fact.id)
        if order.revision != fact.revision:
            return False
        if isinstance(fact, OrderDelivered):
            return order.delivered
        return (order.answer, order.reason) == (fact.answer, fact.reason)

    def _release_callers(self) -> None:
        for answer in self._waiting.values():
            if not answer.done():
                answer.set_result(None)
        self._waiting.clear()
