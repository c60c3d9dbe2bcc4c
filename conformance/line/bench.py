"""The tester's end of the line. Every write passes through here, and so through the user's limits."""

import asyncio
import math
import statistics
import time
import zlib
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from conformance.line.terms import Terms
from conformance.results import Evidence
from conformance.runner import Run
from conformance.trial import DeviceLost, Inconclusive
from gateway.line.facts import OUTCOMES, Outcome
from gateway.line.polling import outcome_of, read_status, status_message, write_message
from gateway.line.routes import ROUTE_NAMES
from gateway.line.signals import CODES, TAKEN, RunOrder, SignalMap, after
from gateway.points import Address, ClientSecurity, Refusal, RequestFailed, Values, Written
from groundwork.messages import Message, join, listed, message_of, msg

TIMEOUT_SECONDS = 5.0
ANSWER_SECONDS = 10.0
_TRIES = 3


class Sample(NamedTuple):
    seconds: float
    output_kw: float
    setpoint_kw: float | None
    """The last that the plant took."""


class Sent(NamedTuple):
    values: Written
    outcome: Outcome
    round_trip_ms: float
    evidence: Evidence

    @property
    def taken(self) -> bool:
        return self.outcome in (*TAKEN, "written")

    @property
    def answer(self) -> Message:
        return OUTCOMES[self.outcome]


class Bench:
    def __init__(
        self,
        run: "Run[Bench]",
        terms: Terms,
        line_map: SignalMap,
        routes: Sequence[Address],
        security: ClientSecurity | None,
        anonymous: ClientSecurity | None,
    ) -> None:
        """`anonymous` is a client that trusts the plant and has no certificate."""
        self.run, self.terms, self.map, self.anonymous = run, terms, line_map, anonymous
        timeout = run.patience(TIMEOUT_SECONDS)
        self.clients = [line_map.client(address, security, timeout) for address in routes]
        self.status: Values = {}
        self.samples: list[Sample] = []
        self.lowest_kw: float | None = None
        """The lowest setpoint that it has been found to run at."""
        self.has_written = False
        self._route = 0
        self._setpoint_kw: float | None = None
        self._began = run.clock.now()
        self._sequence = zlib.crc32(self._began.isoformat().encode())

    def close(self) -> None:
        for client in self.clients:
            client.close()

    @property
    def seconds(self) -> float:
        return (self.run.clock.now() - self._began).total_seconds()

    @property
    def output_kw(self) -> float:
        return self.samples[-1].output_kw

    @property
    def band_kw(self) -> tuple[float, float] | None:
        if "band_low_kw" not in self.status:
            return None
        return float(self.status["band_low_kw"]), float(self.status["band_high_kw"])

    def step_kw(self, point: str) -> float:
        return float(self.map.step(point, self.terms.max_kw))

    def need(self, *points: str) -> None:
        if missing := [point for point in points if point not in self.map.points]:
            raise Inconclusive(msg("The register map has no {points}.", points=listed(missing)))

    def settable(self, kw: float) -> float:
        """The nearest setpoint that is within the user's limits once its register has rounded it."""
        return self.rounded_into(kw, self.terms.min_kw, self.terms.max_kw)

    def rounded_into(self, kw: float, low: float, high: float, point: str = "setpoint_kw") -> float:
        wanted = min(max(kw, low), high)
        sent = float(self.map.as_sent(point, wanted))
        if low <= sent <= high:
            return sent
        return float(self.map.as_sent(point, sent + math.copysign(self.step_kw(point), wanted - sent)))

    async def read(self, route: int | None = None, *, routine: bool = True) -> Values:
        """On a given route, which may fail; or on whichever works."""
        if route is None:
            causes = {}
            for _ in range(_TRIES * len(self.clients)):
                try:
                    return await self.read(self._route, routine=routine)
                except RequestFailed as error:
                    causes[self._route] = message_of(error)
                    self._route = (self._route + 1) % len(self.clients)
                    await asyncio.sleep(0.1)
            raise DeviceLost(
                msg("No route to the plant works: {causes}.", causes=join("; ", causes.values()))
            )
        self.status = status = await read_status(self.clients[route], self.map)
        now = self.run.clock.now()
        self.run.wire.add(status_message("", self.map, ROUTE_NAMES[route], status, now, routine=routine))
        if not status["output_kw"].is_finite():
            raise Inconclusive(msg("The plant's output is not a number."))
        self.samples.append(Sample(self.seconds, float(status["output_kw"]), self._setpoint_kw))
        return status

    async def watch(self, seconds: float, every: float) -> None:
        end = self.seconds + seconds
        while (left := end - self.seconds) > 1e-3:
            await asyncio.sleep(min(every, left))
            await self.read()

    async def steady_kw(self) -> float:
        """The output of a plant at rest, without the noise of a single reading."""
        first = len(self.samples)
        await self.watch(10, 2)
        return statistics.median(sample.output_kw for sample in self.samples[first:])

    async def setpoint(self, kw: float, route: int | None = None) -> Sent:
        value = self.map.as_sent("setpoint_kw", kw)
        sent = await self.send("setpoint", {"setpoint_kw": value, "setpoint_sequence": self._next()}, route)
        if sent.taken:
            self._setpoint_kw = float(value)
            self.samples.append(self.samples[-1]._replace(setpoint_kw=self._setpoint_kw))
        return sent

    async def order(self, order: RunOrder) -> Sent:
        assert order == "plan" or self.terms.may_stop
        sent = await self.send(order, {"order": CODES[order], "order_sequence": self._next()})
        if sent.taken:
            self._setpoint_kw = None
        return sent

    async def command(self, values: Written) -> Sent:
        return await self.send("command", {**values, "command_part": 0, "command_sequence": self._next()})

    async def send(self, name: str, values: Written, route: int | None = None) -> Sent:
        """Write, and read until the answer shows."""
        values = {point: value for point, value in values.items() if point in self.map.points}
        self._keep_within_limits(values)
        way = self._route if route is None else route
        message = write_message("", self.map, ROUTE_NAMES[way], name, values, self.run.clock.now())
        evidence = Evidence(wire=self.run.wire.add(message))
        began, began_real, self.has_written = self.seconds, time.perf_counter(), True
        outcome: Outcome | None = None
        try:
            await self.clients[way].write(values)
        except RequestFailed as error:
            if isinstance(error, Refusal) and not error.transient:
                outcome = "refused"
            elif route is None:
                raise Inconclusive(msg("A write failed: {error}.", error=error)) from None
            else:
                raise
        while outcome is None:
            status = await self.read(route, routine=False)
            waited = self.seconds - began
            outcome = outcome_of(
                self.map, values, status, overdue=waited >= self.run.patience(ANSWER_SECONDS)
            )
            if outcome is None:
                await asyncio.sleep(max(0.005, waited / 10))
        # Virtual time passes only while an emulated plant delays, and real time only while work is done.
        seconds = time.perf_counter() - began_real + (self.seconds - began) * self.run.clock.virtual
        return Sent(values, outcome, 1000 * seconds, evidence)

    def _keep_within_limits(self, values: Written) -> None:
        kw = values.get("setpoint_kw", values.get("command_kw"))
        if kw is not None and not self.terms.min_kw <= float(kw) <= self.terms.max_kw:
            raise Inconclusive(
                msg(
                    "It needs a setpoint of {kw:,.0f} kW, which --min-kw and --max-kw do not allow.",
                    kw=Decimal(kw),
                )
            )

    def _next(self) -> int:
        self._sequence = after(self._sequence)
        return self._sequence
