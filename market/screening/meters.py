"""Sets aside what one meter's power and energy cannot have been, and says what each value was."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from operator import sub
from statistics import median_low
from typing import NamedTuple

from groundwork.messages import Message, msg
from market.capability import Capability
from market.metering import HOUR, SLOT_LENGTH, Point, instant_of
from market.screening import causes
from market.screening.agreement import disagreements, slots_that_draw
from market.screening.power import impossible_powers
from market.screening.register import BRIEF, screen_register

_STUCK_COUNTER = msg("The counter never moves: check its address.")
_STUCK_POWER = msg("The power is always 0: check its address.")
_EITHER = msg("One of them is stuck, or has the wrong scale or sign, so neither is used.")
_MOSTLY = 2
_FAR = Decimal("0.1")


class Misreading(NamedTuple):
    at: datetime
    start: datetime
    end: datetime
    """The time that it leaves in doubt."""
    unit: str
    shown: Message
    """What was read, such as "70,000 kW"."""
    cause: Message


class Signal(NamedTuple):
    point: Point
    no_values: Collection[Decimal] = ()


def screen(
    power: Signal | None, energy: Signal | None, capability: Capability, *, registers: bool
) -> list[Misreading]:
    """`registers` is whether the values crossed their link as 16-bit words."""
    found: list[Misreading] = []
    lowest_kw = Decimal(0)
    if power:
        found += _instant_powers(power, capability, registers)
        found += _intervals(power, capability, "kW")
    if power and energy:
        kws = [Decimal(0), *power.point.instants()[1], *(kw for _, _, kw in power.point.intervals())]
        lowest_kw = min(kws)
        if capability.rated_kw is None and (seen_kw := max(max(kws), -lowest_kw)) > capability.size_kw:
            capability = replace(capability, offered_kw=seen_kw)
    if energy:
        found += _register(energy, capability, lowest_kw)
        found += _intervals(energy, capability, "kWh")
    if power and energy:
        found += _compare(power.point, energy.point, capability)
    return found


def confirmed(power: Point, capability: Capability) -> set[int]:
    """The times of its believed instants, but for any that stands far from two close neighbours."""
    times, kws = power.instants()
    far_kw = _FAR * capability.size_kw
    alone = {
        times[n]
        for n, (before, kw, after) in enumerate(zip(kws, kws[1:], kws[2:], strict=False), 1)
        if (kw - max(before, after) > far_kw and times[n + 1] - times[n - 1] <= 2 * BRIEF)
        # A plant that restarts quickly may be seen at rest only once, unless it is read often.
        or (min(before, after) - kw > far_kw and 2 * (times[n + 1] - times[n - 1]) <= BRIEF)
    }
    return set(times) - alone


def _instant_powers(signal: Signal, capability: Capability, registers: bool) -> Iterator[Misreading]:
    times, kws = signal.point.instants()
    brief = len(times) > 1 and median_low(list(map(sub, times[1:], times))) <= BRIEF
    bad = impossible_powers(kws, capability, signal.no_values, brief=brief, registers=registers)
    for n, cause in sorted(bad.items()):
        signal.point.set_aside(times[n])
        yield _misreading(*_around(times, n), kws[n], "kW", cause)


def _intervals(signal: Signal, capability: Capability, unit: str) -> Iterator[Misreading]:
    if not (intervals := signal.point.intervals()):
        return
    kws = [value for _, _, value in intervals]
    marked = {}
    if unit == "kWh":
        marked = {n: causes.NO_VALUE for n, kwh in enumerate(kws) if kwh in causes.WIDE_PATTERNS}
        # A meter of whole kWh gives a short interval up to one too many.
        kws = [
            (kwh - min(max(kwh, Decimal(0)), Decimal(1))) * HOUR / (end - start)
            for start, end, kwh in intervals
        ]
    brief = median_low(end - start for start, end, _ in intervals) <= BRIEF
    for n, cause in sorted((impossible_powers(kws, capability, brief=brief) | marked).items()):
        start, end, value = intervals[n]
        signal.point.set_aside(start, end)
        yield _misreading(
            start, start, end, value, unit, causes.NO_VALUE if value in causes.PATTERNS else cause
        )


def _register(signal: Signal, capability: Capability, lowest_kw: Decimal) -> Iterator[Misreading]:
    times, kwhs = signal.point.instants()
    findings = screen_register(times, kwhs, capability, signal.no_values, lowest_kw)
    signal.point.count_net(times[n] for n in findings.breaks)
    for n, cause in sorted(findings.bad.items()):
        signal.point.set_aside(times[n])
        yield _misreading(*_around(times, n), kwhs[n], "kWh", cause)
    # A register that leaps at every reading was not reset each time.
    always = _MOSTLY * len(findings.breaks) >= len(times) > _MOSTLY
    for n, (before, cause) in findings.breaks.items():
        if times[n] - times[before] >= HOUR:  # no energy is taken across such a silence anyway
            continue
        shown = msg("a step from {before} to {after} kWh", before=figure(kwhs[before]), after=figure(kwhs[n]))
        if always and cause is causes.RESET and kwhs[n] > kwhs[before]:
            cause = causes.SCALE
        yield _found(times[n], times[before], times[n], "kWh", shown, cause)


def _compare(power: Point, energy: Point, capability: Capability) -> Iterator[Misreading]:
    counted = energy.stretches().start_kws
    stuck_counter, stuck_power = not any(counted), not any(power.stretches().start_kws)
    if capability.two_way and min(counted, default=0) >= 0:
        for slot in slots_that_draw(power):  # it counts one direction only, which is no fault
            energy.void(slot, slot + SLOT_LENGTH)
    for slot, energy_kw, power_kw in list(disagreements(energy, power, capability.size_kw)):
        shown = msg(
            "energy of {energy_kw:,.0f} kW on average beside power of {power_kw:,.0f} kW",
            energy_kw=energy_kw,
            power_kw=power_kw,
        )
        cause = _STUCK_COUNTER if stuck_counter else _STUCK_POWER if stuck_power else _EITHER
        for point, unit, sound in ((energy, "kWh", stuck_power), (power, "kW", stuck_counter)):
            if not sound:
                point.void(slot, slot + SLOT_LENGTH)
                yield _found(slot, slot, slot + SLOT_LENGTH, unit, shown, cause)


def _around(times: Sequence[int], n: int) -> tuple[int, int, int]:
    """An instant, and its neighbours. After a long silence it speaks for no other time."""
    before, after = times[max(n - 1, 0)], times[min(n + 1, len(times) - 1)]
    at = times[n]
    return at, before if at - before <= SLOT_LENGTH else at, after if after - at <= SLOT_LENGTH else at


def _misreading(at: int, start: int, end: int, value: Decimal, unit: str, cause: Message) -> Misreading:
    shown = msg("{value} {unit}", value=figure(value), unit=unit)
    return _found(at, start, end, unit, shown, cause)


def _found(at: int, start: int, end: int, unit: str, shown: Message, cause: Message) -> Misreading:
    return Misreading(instant_of(at), instant_of(start), instant_of(end), unit, shown, cause)


def figure(value: Decimal) -> str:
    return f"{value.normalize():,f}" if not value or -6 < value.adjusted() < 21 else f"{value:.6g}"
