"""The tester's end of the line. Every write passes through here, and so through the user's limits."""

import asyncio
import contextlib
import math
import statistics
import time
import zlib
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from conformance.line.samples import REFRESH_SECONDS, Sample, take_out_spike, why_impossible
from conformance.line.terms import Terms
from conformance.results import Evidence
from conformance.runner import Run
from conformance.trial import DeviceLost, Inconclusive
from gateway.line.facts import Outcome, outcome_text
from gateway.line.following import Following
from gateway.line.polling import outcome_of, read_status, setback_message, status_message, write_message
from gateway.line.routes import ROUTE_NAMES
from gateway.line.signals import ENABLE, TAKEN, RunOrder, SignalMap, after
from gateway.points import (
    Address,
    Caller,
    ClientSecurity,
    Expected,
    PointClient,
    Refusal,
    RequestFailed,
    Values,
    Written,
)
from groundwork.messages import Message, join, listed, message_of, msg

TIMEOUT_SECONDS = 5.0
ANSWER_SECONDS = 10.0
_TRIES = 3
_LONGEST_WITHOUT_OUTPUT_SECONDS = 15.0


class Sent(NamedTuple):
    values: Written
    outcome: Outcome
    round_trip_ms: float
    evidence: Evidence
    cause: str = ""

    @property
    def taken(self) -> bool:
        return self.outcome in (*TAKEN, "written")

    @property
    def answer(self) -> Message:
        return outcome_text(self.outcome, self.cause)


class Bench:
    def __init__(
        self,
        run: "Run[Bench]",
        terms: Terms,
        line_map: SignalMap,
        routes: Sequence[Address],
        security: ClientSecurity | None,
        anonymous: ClientSecurity | None,
        *,
        emulated: bool = False,
    ) -> None:
        """`anonymous` is a client that trusts the plant and has no certificate."""
        self.run, self.terms, self.map, self.anonymous = run, terms, line_map, anonymous
        timeout = run.patience(TIMEOUT_SECONDS)
        limits = Decimal(terms.min_kw), Decimal(terms.top_kw)
        expected = {"output_kw": Expected.around(*limits)} if limits[0] < limits[1] else {}
        self.clients = [
            line_map.client(
                address,
                security,
                timeout,
                Caller(
                    lambda: len(routes) == 1,
                    partial(self._note_setback, name),
                    self._advise,
                    expected,
                    now=run.clock.now,
                ),
            )
            for name, address in zip(ROUTE_NAMES, routes, strict=False)
        ]
        self._new_client = partial(line_map.client, security=security, timeout_seconds=timeout)
        self.status: Values = {}
        self.samples: list[Sample] = []
        self.left_out: list[Message] = []
        """Why each reading of the output that is not among the samples was left out."""
        self._bad_reads: list[float] = []
        self.lowest_kw: float | None = None
        """The lowest setpoint that it has been found to run at."""
        self.has_written = False
        self._route, self._emulated = 0, emulated
        self._setpoint_kw: float | None = None
        self._began = run.clock.now()
        self._sequence = zlib.crc32(self._began.isoformat().encode())
        self._following = Following(line_map, resent=line_map.resends_every() is not None)
        self._advice: dict[str, str] = {}
        self._standing: Written | None = None
        self._resending: asyncio.Task[None] | None = None
        self._writing = asyncio.Lock()

    def new_client(self) -> PointClient:
        """Another, on the route that works."""
        return self._new_client(self.clients[self._route].address, caller=Caller(now=self.run.clock.now))

    def _note_setback(self, route: str, name: str, summary: str) -> None:
        self.run.wire.add(setback_message("", route, name, summary, self.run.clock.now()))

    def _advise(self, advice: str) -> None:
        """Of a real plant only: an emulated one's map is right, whatever its fault."""
        kind = advice.key if isinstance(advice, Message) else advice
        if advice and kind not in self._advice and not self._emulated:
            self._advice[kind] = advice
            self.run.say(msg("Note: {advice}", advice=advice))
            self.run.describe(msg("Advice on the map"), join("\n", self._advice.values()))

    async def _resend(self, seconds: float) -> None:
        while True:
            await asyncio.sleep(seconds)
            async with self._writing:
                if (values := self._standing) is not None:
                    name, now = ROUTE_NAMES[self._route], self.run.clock.now()
                    message = write_message("", self.map, name, "setpoint", values, now)
                    self.run.wire.add(message.model_copy(update={"routine": True}))
                    with contextlib.suppress(RequestFailed):  # the next read finds what is wrong
                        await self.clients[self._route].write(values)

    def close(self) -> None:
        """Nothing more is sent, or resent, until the next read."""
        if self._resending is not None:
            self._resending.cancel()
            self._resending = None
        self._following.forget()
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
            raise Inconclusive(msg("The map has no {points}.", points=listed(missing)))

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
        if not self._take_output(status["output_kw"]):
            if not self.samples:
                await asyncio.sleep(1)
                return await self.read(route, routine=routine)
            self.status = status = status | {"output_kw": Decimal(self.output_kw)}
        if self._resending is None and (seconds := self.map.resends_every()):
            self._resending = asyncio.create_task(self._resend(seconds))
        return status

    def _take_output(self, kw: Decimal) -> bool:
        """False for a value that cannot be true. Nothing can be judged while those are all that come."""
        terms = self.terms
        rated_kw = max(terms.rated_kw, terms.max_kw) if terms.min_kw < terms.max_kw else None
        if why := why_impossible(kw, rated_kw, self.map.no_values("output_kw")):
            self.left_out.append(why)
            self._bad_reads.append(self.seconds)
            lasted = self.seconds - self._bad_reads[0]
            if len(self._bad_reads) > _TRIES and lasted > _LONGEST_WITHOUT_OUTPUT_SECONDS:
                raise Inconclusive(why) if self.samples else DeviceLost(why)
            return False
        self._bad_reads.clear()
        self.samples.append(Sample(self.seconds, float(kw), self._setpoint_kw))
        if rated_kw and (why := take_out_spike(self.samples, 4 * terms.tolerance_kw)):
            self.left_out.append(why)
        self._advise(self._following.advice(self.output_kw, self.seconds))
        return True

    async def confirm(self) -> None:
        """Read on until the last reading is borne out by another, so that a case may go by it."""
        for _ in range(_TRIES):
            last = self.samples[-1]
            earlier = (each for each in reversed(self.samples) if last.seconds - each.seconds >= 5 - 1e-3)
            before = next(earlier, None)
            if (
                before
                and not self._bad_reads
                and abs(before.output_kw - last.output_kw) <= self.terms.tolerance_kw
            ):
                return
            await self.watch(REFRESH_SECONDS, REFRESH_SECONDS / 2)

    async def rest(self, seconds: float, every: float = 5.0) -> None:
        """Watch, and end on a reading that a case may go by."""
        await self.watch(seconds, every)
        await self.confirm()

    async def read_back(self) -> Values:
        """What has been written to the plant before, as far as it lets that be read."""
        values: Values = {}
        wanted = [ENABLE] if "setpoint_echo_kw" in self.map.points else [ENABLE, "setpoint_kw"]
        for name in filter(self.map.points.__contains__, wanted):
            with contextlib.suppress(RequestFailed):
                value = (await self.clients[self._route].read([name])).get(name)
                if value is not None and value.is_finite() and value not in self.map.no_values(name):
                    values[name] = value
        return values

    async def watch(self, seconds: float, every: float) -> None:
        end = self.seconds + seconds
        while (left := end - self.seconds) > 1e-3:
            await asyncio.sleep(min(every, left))
            await self.read()

    async def steady_kw(self) -> float:
        """The output of a plant at rest, without the noise of a single reading."""
        first = len(self.samples)
        await self.watch(10, 2)
        while len(self.samples) < first + 3:
            await self.watch(2, 2)
        return statistics.median(sample.output_kw for sample in self.samples[first:])

    async def setpoint(self, kw: float, route: int | None = None) -> Sent:
        value = self.map.as_sent("setpoint_kw", kw)
        sent = await self.send("setpoint", self.map.setpoint_values(value, self._next()), route)
        if sent.outcome in ("written", "accepted"):
            self._following.expect(float(value), self.output_kw, self.seconds)
        if sent.taken:
            self._setpoint_kw = float(value)
            self.samples.append(self.samples[-1]._replace(setpoint_kw=self._setpoint_kw))
        return sent

    async def order(self, order: RunOrder) -> Sent:
        assert order == "plan" or self.terms.may_stop
        sent = await self.send(order, self.map.order_values(order, self._next()))
        if sent.taken:
            self._setpoint_kw = None
        return sent

    async def command(self, values: Written) -> Sent:
        return await self.send("command", {**values, "command_part": 0, "command_sequence": self._next()})

    async def send(self, name: str, values: Written, route: int | None = None) -> Sent:
        """Write, and read until the answer shows."""
        self._following.forget()
        async with self._writing:
            sent = await self._send(name, values, route)
            if sent.taken or sent.outcome == "superseded":
                self._standing = sent.values if name == "setpoint" else None
            return sent

    async def _send(self, name: str, values: Written, route: int | None) -> Sent:
        values = {point: value for point, value in values.items() if point in self.map.points}
        self._keep_within_limits(values)
        way = self._route if route is None else route
        message = write_message("", self.map, ROUTE_NAMES[way], name, values, self.run.clock.now())
        evidence = Evidence(wire=self.run.wire.add(message))
        began, began_real, self.has_written = self.seconds, time.perf_counter(), True
        outcome: Outcome | None = None
        cause = ""
        try:
            await self.clients[way].write(values)
        except RequestFailed as error:
            if isinstance(error, Refusal) and not error.transient:
                outcome, cause = self.map.answer_in(error) or "refused", message_of(error)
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
        return Sent(values, outcome, 1000 * seconds, evidence, cause)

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
