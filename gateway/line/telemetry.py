"""A plant's cyclic telemetry, as facts."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Literal

from gateway.facts import Reading
from gateway.journal import Fact
from gateway.line.facts import BreakerSeen, ChargeSeen, FrequencySeen, OtmSeen
from gateway.points import Values
from groundwork.flows import Flow

# How far a plant's clock may be from ours before its times of going on and off line are not believed.
_CLOCK_ERROR = timedelta(seconds=10)


class Telemetry:
    def __init__(
        self,
        resource: str,
        quantity: Flow,
        period: timedelta,
        breaker: BreakerSeen | None,
        *,
        measures_frequency: bool = True,
    ) -> None:
        """`breaker` is the journal's last word on it."""
        self._resource, self._quantity, self._period = resource, quantity, period
        self._breaker = breaker
        self._measures_frequency = measures_frequency
        self._hz: Decimal | None = None
        self._soc: Decimal | None = None
        self._heartbeat: Decimal | None = None
        self._otm: tuple[Decimal | None, ...] = (None, None, None)
        self._read_at: datetime | None = None

    def facts(self, status: Values, now: datetime) -> list[Fact]:
        """Nothing, if the plant has not refreshed its values: an old value is not a new measurement."""
        heartbeat = status.get("heartbeat")
        if heartbeat is not None and heartbeat == self._heartbeat:
            return []
        self._heartbeat = heartbeat
        facts: list[Fact] = [self._reading(status["output_kw"], "kW", now)]
        # A register forgets nothing between readings, so one a minute serves.
        new_minute = self._read_at is None or self._read_at.timestamp() // 60 != now.timestamp() // 60
        if new_minute and "energy_kwh" in status:
            facts.append(self._reading(status["energy_kwh"], "kWh", now))
        if new_minute and (soc := status.get("soc_percent", self._soc)) != self._soc and soc is not None:
            self._soc = soc
            facts.append(ChargeSeen(at=now, resource=self._resource, percent=soc))
        if self._measures_frequency and (hz := status.get("frequency_hz")) and hz != self._hz:
            self._hz = hz
            facts.append(FrequencySeen(at=now, resource=self._resource, hz=hz))
        in_use, low, high = otm = tuple(map(status.get, ("otm_in_use", "band_low_kw", "band_high_kw")))
        if otm != self._otm:
            self._otm, used = otm, None if in_use is None else bool(in_use)
            facts.append(
                OtmSeen(at=now, resource=self._resource, in_use=used, band_low_kw=low, band_high_kw=high)
            )
        if "on_line" in status:
            facts += self._breaker_changes(status, now)
        self._read_at = now
        return facts

    def _reading(self, value: Decimal, unit: Literal["kW", "kWh"], now: datetime) -> Reading:
        return Reading(
            at=now,
            resource=self._resource,
            link="line",
            quantity=self._quantity,
            start=now,
            value=value if value.is_finite() else None,
            unit=unit,
        )

    def _breaker_changes(self, status: Values, now: datetime) -> list[BreakerSeen]:
        on_line, last = bool(status["on_line"]), self._breaker
        if last is None:
            return [self._seen(on_line, _stamp(status, on_line, None, now), now, first=True)]
        watched = self._read_at is not None and now - self._read_at <= 2 * self._period + _CLOCK_ERROR
        if watched and on_line == last.on_line:
            return []
        earliest = (self._read_at or last.at) - _CLOCK_ERROR
        since = _stamp(status, on_line, earliest, now)
        if on_line != last.on_line:
            return [self._seen(on_line, since or (now if watched else None), now)]
        # It is as it was, but its own times may show a stop or a run that the gap hid.
        between = _stamp(status, not on_line, earliest, now)
        if since and between and (last.since or earliest) < between <= since:
            return [self._seen(not on_line, between, now), self._seen(on_line, since, now)]
        return []

    def _seen(self, on_line: bool, since: datetime | None, now: datetime, first: bool = False) -> BreakerSeen:
        self._breaker = BreakerSeen(
            at=now, resource=self._resource, on_line=on_line, since=since, first=first
        )
        return self._breaker


def _stamp(status: Values, on_line: bool, earliest: datetime | None, now: datetime) -> datetime | None:
    """The plant's own time of its last going on or off line, if it gives one that can be true."""
    seconds = status.get("on_line_at" if on_line else "off_line_at", 0)
    if not (earliest.timestamp() if earliest else 0) < seconds <= (now + _CLOCK_ERROR).timestamp():
        return None
    return datetime.fromtimestamp(int(seconds), UTC)
