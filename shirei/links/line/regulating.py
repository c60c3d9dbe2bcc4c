"""Plays a line resource's frequency, LFC and EDC, each at its own period."""

import contextlib
import math
from collections.abc import AsyncIterator
from datetime import datetime, timedelta
from decimal import Decimal

from gateway.background import running, to_the_end
from gateway.line.centre import LineCentre
from gateway.line.limits import Limits
from gateway.line.regulation import Declined, EdcSender, FrequencySender, LfcSender, Sender
from gateway.line.signals import SignalMap
from groundwork.errors import ShireiError
from groundwork.flows import upward_sign
from groundwork.instants import show
from groundwork.messages import join, message_of, msg
from shirei.accounting.facts import StepFailed
from shirei.lab.testbed import Testbed
from shirei.links.line.keys import LineResource
from shirei.links.line.scripts import EdcScript, FrequencyScript, LfcScript, Script, Signal

_EDC_MINUTES = 5
"""Where the area has no period of its own."""


class Regulating:
    def __init__(
        self,
        testbed: Testbed,
        resource: LineResource,
        line: LineCentre,
        line_map: SignalMap,
        limits: Limits | None,
    ) -> None:
        self._testbed, self._resource, self._line = testbed, resource, line
        self._map, self._limits = line_map, limits
        area = resource.area_rules
        assert area is not None
        self._area = area

    async def start(self) -> None:
        resource = self._resource
        if resource.frequency:
            await self._start_frequency(resource.frequency)
        if resource.edc:
            await self._start_edc(resource.edc)
        if resource.lfc:
            await self._start_lfc(resource.lfc)

    async def _start_frequency(self, script: FrequencyScript) -> None:
        if (device := self._resource.device) and not device.has_droop:
            self._warn(
                msg("It is fed a frequency, but the emulated device has no droop, so it does not respond.")
            )
        sender = FrequencySender(self._line, self._testbed.journal, self._map, self._area.hz)
        await self._play("frequency", script, script.seconds or 1, sender)

    async def _start_lfc(self, script: LfcScript) -> None:
        device, pulse_kw = self._resource.device, None
        if device and not device.lfc_pulse_kw:
            self._warn(msg("It is sent LFC, but the emulated device does not follow LFC."))
        if self._resource.lfc_signal == "pulse":
            pulse_kw = script.pulse_kw or Decimal(str((device and device.lfc_pulse_kw) or 1))
        sender = LfcSender(self._line, self._testbed.journal, self._map, pulse_kw, self._allows_lfc)
        await self._play("lfc", script, script.seconds or float(self._area.lfc_seconds), sender)

    async def _start_edc(self, script: EdcScript) -> None:
        seconds = script.seconds or 60 * (self._area.edc_minutes or _EDC_MINUTES)
        upward = upward_sign(self._resource.quantity or "output")
        # A battery's setpoint counts from its filed plan, which has its charging at the sending end. From the
        # plan at its meter, a command of the whole award would be beyond the award.
        terms = self._resource.assessment_terms()
        converted = (
            terms and terms.kind == "battery" and self._resource.emulated and not self._resource.plan_file
        )
        metered_share = 1 - (terms.loss_rate or Decimal(0)) if terms and converted else Decimal(1)

        def setpoint_kw(change_kw: Decimal, now: datetime) -> Decimal:
            planned_kw = self._planned_kw(now, timedelta(seconds=seconds))
            if change_kw and planned_kw < 0:
                planned_kw /= metered_share
            return Decimal(round(planned_kw + upward * change_kw))

        await self._play("edc", script, seconds, EdcSender(self._line, setpoint_kw, "scenario"))

    def _planned_kw(self, now: datetime, period: timedelta) -> Decimal:
        """In the middle of the coming period; or for a real plant, as it stands."""
        if self._limits is None:
            return Decimal(self._testbed.devices[self._resource.name].planned_kw(now + period / 2))
        for kw in self._limits.planned_kw(now, now + timedelta(microseconds=1)):
            return kw
        raise ShireiError(msg("Its plan is not known at {time}.", time=show(now)))

    def _allows_lfc(self, kw: Decimal, now: datetime) -> bool:
        if (limits := self._limits) is None:
            return True
        moment, upward = now + timedelta(microseconds=1), upward_sign(limits.quantity)
        for order in self._testbed.lab.book.to(self._resource.name, now):
            if order.answer != "rejected" and (ordered_kw := order.kw_at(now)) is not None:
                if order.signal == "delta":
                    return limits.allow_change(ordered_kw + kw, now, moment)
                return limits.allow("setpoint", ordered_kw + upward * kw)
        standing = self._line.standing_setpoint(now)
        if standing is None:
            return limits.allow_change(kw, now, moment)
        return limits.allow("setpoint", standing + upward * kw)

    def _warn(self, text: str) -> None:
        self._testbed.assume(self._resource.name, [text])

    async def _play(self, key: str, script: Script, seconds: float, sender: Sender) -> None:
        testbed, name = self._testbed, self._resource.name
        assert testbed.end is not None
        start, end = script.start or testbed.start, min(script.end or testbed.end, testbed.end)
        changes, notes = script.changes(start, end, testbed.shift, self._area.hz)
        testbed.assume(name, notes)
        seed = f"{testbed.seed} {name} {key}" if script.seed is None else f"{script.seed} {key}"
        player = _Player(
            testbed, join(": ", [name, key]), Signal(script, changes, start, seconds, seed), end, sender
        )
        await testbed.enter(player.playing())


class _Player:
    """A refusal fails the run, as a scripted setpoint's does, and so does a signal that never arrives."""

    def __init__(self, testbed: Testbed, label: str, signal: Signal, end: datetime, sender: Sender) -> None:
        self._testbed, self._label, self._signal, self._end, self._sender = (
            testbed,
            label,
            signal,
            end,
            sender,
        )
        self._begun = self._arrived = self._ended = False
        self._failed: set[bool] = set()

    @contextlib.asynccontextmanager
    async def playing(self) -> AsyncIterator[None]:
        try:
            async with running(self._play()):
                yield
        finally:
            await to_the_end(self._leave())

    async def _leave(self) -> None:
        """However the run ends, a plant must not be left with an offset or a false frequency."""
        if self._begun and not self._ended and not await self._send(None):
            self._fail(msg("Its end did not reach the plant, which may still be following it."))

    async def _play(self) -> None:
        clock, signal, number = self._testbed.clock, self._signal, 0
        while (due := signal.start + number * signal.period) < self._end:
            await clock.sleep_until(due)
            self._begun = True
            if await self._send(signal.value(number)):
                self._arrived = True
            # Periods that a slow route took up are skipped.
            number = max(number + 1, math.ceil((clock.now() - signal.start) / signal.period))
        due = self._end
        while not self._ended:
            await clock.sleep_until(due)
            if self._begun and not self._arrived:
                self._fail(msg("No route worked, so it never reached the plant."))
            self._ended = await self._send(None)
            due = clock.now() + signal.period

    async def _send(self, value: Decimal | None) -> bool:
        try:
            return await self._sender.send(value, self._testbed.clock.now())
        except ShireiError as error:
            self._arrived |= (declined := isinstance(error, Declined))
            self._fail(message_of(error), declined=declined)
            return False

    def _fail(self, reason: str, *, declined: bool = False) -> None:
        """Only the first failure of each kind is recorded, since the next period would repeat it."""
        if declined not in self._failed:
            self._failed.add(declined)
            now = self._testbed.clock.now()
            step = msg("{what} at {time}", what=self._label, time=show(now))
            failed = StepFailed(at=now, resource="", step=step, reason=reason, declined=declined)
            self._testbed.journal.append(failed)
