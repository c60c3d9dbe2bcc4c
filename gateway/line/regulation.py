"""What the control centre sends again and again: LFC, EDC and a simulated frequency.

Each sender is given its value at every period, and None once its signal has ended.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Protocol

from gateway.journal import Journal
from gateway.line.centre import LineCentre
from gateway.line.facts import OUTCOMES, FrequencySeen, LfcSent
from gateway.line.signals import SignalMap
from groundwork.errors import ShireiError
from groundwork.messages import sentence

# A frequency or a count of pulses that stands still is repeated only for a plant that may have restarted.
_REFRESH = timedelta(seconds=10)


class Declined(ShireiError):
    """The plant got a command, and answered that it cannot do it."""


class Sender(Protocol):
    async def send(self, value: Decimal | None, now: datetime) -> bool:
        """Whether it reached the plant."""


class FrequencySender:
    """Its values are deviations from nominal."""

    def __init__(self, line: LineCentre, journal: Journal, line_map: SignalMap, nominal_hz: int) -> None:
        self._line, self._journal, self._map, self._nominal_hz = line, journal, line_map, nominal_hz
        self._seen_hz: Decimal | None = None
        self._refresh_at: datetime | None = None

    async def send(self, value: Decimal | None, now: datetime) -> bool:
        hz = self._map.as_sent("simulated_hz", self._nominal_hz + (value or 0))
        if value is not None and hz == self._seen_hz and self._refresh_at and now < self._refresh_at:
            return True
        self._refresh_at = None
        if not await self._line.send_cyclic("frequency", {"simulated_hz": 0 if value is None else hz}):
            return False
        self._refresh_at = now + _REFRESH
        if hz != self._seen_hz:
            self._seen_hz = hz
            self._journal.append(FrequencySeen(at=now, resource=self._line.resource, hz=hz))
        return True


class LfcSender:
    """Its values are changes against the setpoint or the plan. Without `pulse_kw` they go as they are."""

    def __init__(
        self,
        line: LineCentre,
        journal: Journal,
        line_map: SignalMap,
        pulse_kw: Decimal | None,
        allows: Callable[[Decimal, datetime], bool],
    ) -> None:
        """`allows` says whether a change keeps the plant within the user's limits."""
        self._line, self._journal, self._map = line, journal, line_map
        self._pulse_kw, self._allows = pulse_kw, allows
        self._raised = self._lowered = 0
        self._sent_kw: Decimal | None = None
        self._refresh_at: datetime | None = None

    async def send(self, value: Decimal | None, now: datetime) -> bool:
        kw = self._rounded(value or Decimal(0))
        if kw and not self._allows(kw, now):
            await self.send(None, now)
            raise ShireiError(sentence(OUTCOMES["forbidden"]))
        if self._pulse_kw and kw == self._sent_kw and self._refresh_at and now < self._refresh_at:
            return True
        self._refresh_at = None
        if not await self._line.send_cyclic("lfc", self._signals(kw)):
            return False
        self._refresh_at = now + _REFRESH
        if kw != self._sent_kw:
            self._sent_kw = kw
            self._journal.append(LfcSent(at=now, resource=self._line.resource, kw=kw))
        return True

    def _rounded(self, kw: Decimal) -> Decimal:
        if self._pulse_kw is None:
            return self._map.as_sent("lfc_kw", kw)
        # Towards zero: one pulse beyond the award would take the slot out of the assessment.
        return int(kw / self._pulse_kw) * self._pulse_kw

    def _signals(self, kw: Decimal) -> dict[str, int | Decimal]:
        if self._pulse_kw is None:
            return {"lfc_kw": kw}
        pulses = int(kw / self._pulse_kw) - (self._raised - self._lowered)
        self._raised += max(0, pulses)
        self._lowered += max(0, -pulses)
        return {"lfc_raise": self._raised % 2**32, "lfc_lower": self._lowered % 2**32}


class EdcSender:
    """Its values are changes against the plan. Each goes as a setpoint, unless that one stands already."""

    def __init__(
        self, line: LineCentre, setpoint_kw: Callable[[Decimal, datetime], Decimal], by: str
    ) -> None:
        self._line, self._setpoint_kw, self._by = line, setpoint_kw, by
        self._given_kw: Decimal | None = None
        self._stands = False

    async def send(self, value: Decimal | None, now: datetime) -> bool:
        kw = None if value is None else self._setpoint_kw(value, now)
        if kw is None and not self._stands:
            return True
        if kw is not None and kw == self._given_kw:
            return True
        self._given_kw = None
        line, by = self._line, self._by
        answer = await (line.send_order("plan", by=by) if kw is None else line.send_setpoint(kw, by=by))
        if answer is not None and not answer.taken:
            error = Declined if answer.outcome in ("outside_band", "unable") else ShireiError
            raise error(sentence(answer.describe()))
        # With no answer it is waiting for a route, and the line sees to it from here.
        self._given_kw, self._stands = kw, kw is not None
        return True
