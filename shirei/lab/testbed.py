"""A running lab with its emulated devices and its script: what each link is set up on."""

from collections.abc import Awaitable, Callable, Coroutine, Iterable
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from certs.folder import CertFolder
from certs.tls import Credentials
from emulators.device import Device
from gateway.background import running
from gateway.clock import Clock
from gateway.journal import Journal
from groundwork.errors import InputError, ShireiError
from groundwork.messages import Message, message_of, msg
from market.slots import SLOT, slot_of, slots_between
from shirei.accounting.facts import Assumed, Planned, StepFailed
from shirei.lab.lab import Lab

T = TypeVar("T")

_PLAN_AHEAD = timedelta(days=1)


class Step(NamedTuple):
    when: datetime
    label: str
    perform: Callable[[], Awaitable[object]]


@dataclass
class Testbed:
    lab: Lab
    certs: CertFolder
    stack: AsyncExitStack
    start: datetime
    end: datetime | None
    """None under `serve`, which reads the same files, plays no steps and has no end."""
    seed: int = 1
    confirmed: bool = False
    """Whether the user agreed that real devices may be moved."""
    shift: timedelta = timedelta(0)
    """How far the scenario was moved to run in real time."""
    host: str = "127.0.0.1"
    port: int = 0
    """Where the user asked the gateway to listen."""
    addresses: dict[str, str] = field(default_factory=dict)
    """By link, where devices call it."""
    notices: list[Message] = field(default_factory=list)
    """What the user is told once the gateway is open."""
    devices: dict[str, Device] = field(default_factory=dict)
    """The emulated ones."""
    steps: list[Step] = field(default_factory=list)

    @property
    def clock(self) -> Clock:
        return self.lab.clock

    @property
    def journal(self) -> Journal:
        return self.lab.journal

    def enrol(self, name: str) -> Credentials:
        """An emulated device's certificate, issued now if it has none."""
        return self.certs.credentials(name) if name in self.certs.enrolment else self.certs.issue(name)

    def check_enrolled(self, name: str) -> None:
        if name not in self.certs.enrolment:
            raise InputError(
                msg(
                    "{name} is a real device, but {folder} has not enrolled it. "
                    "Run `shirei certs issue {folder} {name}`.",
                    name=name,
                    folder=self.certs.path,
                )
            )

    async def enter(self, part: AbstractAsyncContextManager[T]) -> T:
        """Keep something open until the run ends."""
        return await self.stack.enter_async_context(part)

    async def spawn(self, work: Coroutine[Any, Any, Any]) -> None:
        """Keep something going until the run ends. Its failure ends the run."""
        await self.enter(running(work))

    def at(self, when: datetime, label: str, perform: Callable[[], Awaitable[object]]) -> None:
        """Script a step. Steps are played one at a time; those of one instant, as they were scripted."""
        self.steps.append(Step(when, label, perform))

    def assume(self, name: str, notes: Iterable[str]) -> None:
        """Journal what a table's reader assumed, so that it is among the results' warnings."""
        self.journal.append(*(Assumed(at=self.clock.now(), resource=name, text=note) for note in notes))

    async def plan_by_slot(self, name: str, slot_kwh: Callable[[datetime], float]) -> None:
        """Journal a plan for the whole run or, where that has no end, a day at a time."""

        def record(start: datetime, end: datetime) -> None:
            kwh = {slot: Decimal(f"{slot_kwh(slot):.3f}") for slot in slots_between(start, end)}
            self.journal.append(Planned.of(self.clock.now(), name, kwh))

        async def keep_ahead(until: datetime) -> None:
            while True:
                await self.clock.sleep_until(until - SLOT)
                record(until, until := until + _PLAN_AHEAD)

        until = self.end or slot_of(self.start) + _PLAN_AHEAD
        record(self.start, until)
        if self.end is None:
            await self.spawn(keep_ahead(until))

    async def play_steps(self) -> None:
        """A step that is refused is recorded as failed, and the rest go on."""
        for step in sorted(self.steps, key=lambda step: step.when):
            await self.clock.sleep_until(step.when)
            try:
                await step.perform()
            except ShireiError as error:
                self.journal.append(
                    StepFailed(at=self.clock.now(), resource="", step=step.label, reason=message_of(error))
                )
