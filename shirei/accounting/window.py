"""Some hours of a resource's readings, in memory. Here alone they are believed or not."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from gateway.facts import Quantity
from gateway.journal.history import Columns
from groundwork.instants import show
from groundwork.messages import msg
from market import metering
from market.capability import Capability
from market.metering import SECOND, SLOT_LENGTH, Metered, Point, instant_of
from market.screening.meters import Misreading, Signal, confirmed, figure, screen
from market.slots import SLOT, slot_of
from shirei.accounting.facts import NoValuesMapped
from shirei.accounting.misreadings import SetAside

# The line's meter is trusted first and a trip controller's last. Any other link is between them.
_RANKS = {"line": -1, "trip": 1}
_NOT_ENDED = msg(
    "Its interval had not ended when it came, which breaks OpenADR's rule 315. dtstart is the beginning of "
    "the interval; check the sender's clock too."
)


class Meter(NamedTuple):
    """One way in which the whole resource was measured."""

    quantity: Quantity
    link: str
    unit: str
    name: str
    parts: int

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> "Meter":
        """From those of a reading."""
        name = fields["whole"] or fields["point"]
        return cls(fields["quantity"], fields["link"], fields["unit"], name, fields["parts"])


@dataclass(frozen=True)
class Known:
    """What holds for every window of one resource."""

    series: Mapping[str, Mapping[str, Any]]
    capability: Capability
    mapped: Mapping[str, NoValuesMapped]
    """By link."""
    stepped: Collection[datetime]
    """The slots in which our clock stepped."""
    seconds_ahead: float
    """How far a sender's clock may be."""
    in_time: bool


class _Early(NamedTuple):
    point: str
    start: datetime
    seconds: int
    value: Decimal


class Window:
    """Two links, units or sets of points measure the same energy twice: one is used, never their sum."""

    def __init__(self, readings: Mapping[tuple[Meter, str], Columns], known: Known) -> None:
        """`readings` are by meter and point."""
        self.late_slots: set[datetime] = set()
        self.aside: defaultdict[Meter, list[SetAside]] = defaultdict(list)
        self._known = known
        self._meters: defaultdict[Meter, defaultdict[str, Point]] = defaultdict(lambda: defaultdict(Point))
        self._confirmed: dict[tuple[Meter, str], set[int]] = {}
        early: defaultdict[Meter, list[_Early]] = defaultdict(list)
        for (meter, name), columns in readings.items():
            early[meter] += self._take(meter, name, columns)
        self._screen()
        for meter, sent in early.items():
            self.aside[meter] += self._not_sent_again(meter, sent)

    def slots(self, quantity: Quantity) -> tuple[dict[datetime, Metered], dict[datetime, list[str]]]:
        """Each slot's measurement with the least time missing, or in a tie the most trusted meter's.

        With it come the flags of each slot with a reading that was set aside.
        """
        meters = self._ranked(quantity)
        best: dict[datetime, tuple[Meter, Metered]] = {}
        for meter in meters:
            for slot, metered in metering.meter(self._points(meter)).items():
                if self._is_misdated(meter.link, slot):
                    metered = Metered(metered.measured_kwh, Decimal(SLOT.seconds))
                if slot not in best or metered.missing_seconds < best[slot][1].missing_seconds:
                    best[slot] = (meter, metered)
        found: defaultdict[datetime, dict[str, Meter]] = defaultdict(dict)
        for meter in reversed(meters):
            for each in self.aside.get(meter, ()):
                for slot in each.slots:
                    found[slot][each.flag] = meter
        flags = {slot: sorted(names) for slot, names in found.items()}
        for slot in flags.keys() & best.keys():
            used, metered = best[slot]
            if metered.kwh is not None and min(map(meters.index, found[slot].values())) < meters.index(used):
                flags[slot].append("other_meter")
        return {slot: metered for slot, (_, metered) in sorted(best.items())}, flags

    def between(self, start: datetime, end: datetime, quantity: Quantity) -> metering.Measured | None:
        meters = self._ranked(quantity, first_unit="kW")
        found = (metering.between(self._points(meter), start, end) for meter in meters)
        return max(filter(None, found), key=lambda each: (each.unbroken, each.seconds), default=None)

    def confirms(self, meter: Meter, name: str, instant: datetime) -> bool:
        if (meter, name) not in self._confirmed:
            point = self._meters[meter].get(name, Point()) if meter in self._meters else Point()
            self._confirmed[meter, name] = confirmed(point, self._known.capability)
        return metering.count_of(instant) in self._confirmed[meter, name]

    def average_kw(self, seconds: int, quantity: Quantity, *, resolved: bool) -> dict[datetime, Decimal]:
        best: dict[datetime, Decimal] = {}
        for meter in reversed(self._ranked(quantity, first_unit="kW" if resolved else "kWh")):
            best |= metering.average_kw(self._points(meter), seconds, resolved=resolved)
        return dict(sorted(best.items()))

    def power(self, quantity: Quantity) -> Point | None:
        """Its most trusted meter of power, unless that is the total of several points."""
        meters = [meter for meter in self._ranked(quantity) if meter.unit == "kW"]
        points = self._points(meters[0]) if meters else []
        return points[0] if len(points) == 1 else None

    def mistakes(self) -> Iterator[str]:
        """What a VEN's energy was read as, where it looks like the other. A map says what it is."""
        points = (p for meter, each in self._meters.items() if meter.link == "openadr" for p in each.values())
        return filter(None, (point.mistaken_for() for point in points))

    def _take(self, meter: Meter, name: str, columns: Columns) -> Iterator[_Early]:
        known, is_energy = self._known, meter.unit == "kWh"
        timing = {
            k: (known.series[k]["seconds"], known.series[k]["every_seconds"]) for k in set(columns.series)
        }
        if columns.arrivals == columns.starts and set(timing.values()) == {(0, 0)}:  # polled, all of them
            self._meters[meter][name].add_instants(columns.starts, columns.values, is_energy=is_energy)
            return
        for at, start, key, value in zip(*columns, strict=True):
            if at > (slot := start - start % SLOT_LENGTH) + 2 * SLOT_LENGTH:
                self.late_slots.add(instant_of(slot))
                if known.in_time:
                    continue
            point, (seconds, every) = self._meters[meter][name], timing[key]
            if seconds - (at - start) / SECOND <= known.seconds_ahead:
                point.put(start, seconds, every, value, is_energy=is_energy)
            elif value is not None:
                yield _Early(name, instant_of(start), seconds, value)

    def _screen(self) -> None:
        pairs: defaultdict[tuple[Quantity, str, str], dict[str, Meter]] = defaultdict(dict)
        alone = []
        for meter, points in self._meters.items():
            for name in points:
                units = pairs[meter.quantity, meter.link, name]
                if meter.unit in units:  # the same point, under earlier metadata
                    alone.append(((meter.quantity, meter.link, name), {meter.unit: units[meter.unit]}))
                units[meter.unit] = meter
        whole, mapped = self._known.capability, self._known.mapped
        for (quantity, link, name), units in [*pairs.items(), *alone]:
            no_values = {"kW": mapped[link].kw, "kWh": mapped[link].kwh} if link in mapped else {}
            signals = {
                unit: Signal(self._meters[meter][name], no_values.get(unit, ()))
                for unit, meter in units.items()
            }
            capability = whole.of_delivery() if quantity == "delivery" else whole
            for found in screen(
                signals.get("kW"), signals.get("kWh"), capability, registers=link != "openadr"
            ):
                if not self._is_misdated(link, slot_of(found.at)):  # the clock is at fault, and is named
                    self.aside[units[found.unit]].append(SetAside("impossible", link, name, found))

    def _not_sent_again(self, meter: Meter, early: Iterable[_Early]) -> Iterator[SetAside]:
        for name, start, seconds, value in early:
            end = start + timedelta(seconds=seconds)
            later = metering.between([self._meters[meter][name]], start, end)
            if later is None or later.seconds < seconds:
                shown = msg("{value} {unit} until {end}", value=figure(value), unit=meter.unit, end=show(end))
                found = Misreading(start, start, end, meter.unit, shown, _NOT_ENDED)
                yield SetAside("not_ended", meter.link, name, found)

    def _is_misdated(self, link: str, slot: datetime) -> bool:
        """A VEN dates its own readings. The others carry our clock's time."""
        return slot in self._known.stepped and link != "openadr"

    def _ranked(self, quantity: Quantity, first_unit: str = "kWh") -> list[Meter]:
        meters = [meter for meter in reversed(self._meters) if meter.quantity == quantity]
        meters.sort(key=lambda meter: (_RANKS.get(meter.link, 0), meter.unit != first_unit))
        return meters

    def _points(self, meter: Meter) -> Sequence[Point]:
        heard = list(self._meters[meter].values())
        return heard if len(heard) >= meter.parts else [*heard, Point()]
