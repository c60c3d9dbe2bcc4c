"""A resource's readings as energy by slot and as power over time."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.clock_steps import ClockStepped
from gateway.facts import Quantity, Reading
from gateway.journal import JournalReader
from groundwork.flows import Flow
from groundwork.messages import msg, sentence
from market import metering
from market.slots import SLOT, slot_of, slots_between

# The line's meter is trusted first and a trip controller's last. Any other link is between them.
_RANKS = {"line": -1, "trip": 1}
_MISTAKES = {
    "interval": msg(
        "Its energy is read as the energy of each interval, but it only rises, as a register does."
    ),
    "register": msg("Its energy is read as a meter's register, but it does not rise as one does."),
}


class _Meter(NamedTuple):
    """One way in which the whole resource was measured."""

    quantity: Quantity
    link: str
    unit: str
    name: str
    parts: int


class Telemetry:
    """Two links, units or sets of points measure the same energy twice: one is used, never their sum."""

    def __init__(self, reader: JournalReader, resource: str, *, in_time: bool = False) -> None:
        """`in_time` leaves out what came after the end of the slot that follows its own."""
        self.late_slots: set[datetime] = set()
        self._meters: defaultdict[_Meter, defaultdict[str, metering.Point]] = defaultdict(
            lambda: defaultdict(metering.Point)
        )
        self._steps = list(reader.facts(ClockStepped))
        for reading in reader.facts(Reading, resource=resource):
            if reading.at - reading.start > SLOT and reading.at > slot_of(reading.start) + 2 * SLOT:
                self.late_slots.add(slot_of(reading.start))
                if in_time:
                    continue
            name = reading.whole or reading.point
            meter = _Meter(reading.quantity, reading.link, reading.unit, name, reading.parts)
            self._meters[meter][reading.point].add(reading)

    @property
    def quantity(self) -> Flow | None:
        """What is measured at the meter, if anything is."""
        measured = {meter.quantity for meter in self._meters}
        return "load" if "load" in measured else "output" if "output" in measured else None

    def slots(self, quantity: Quantity | None = None) -> dict[datetime, metering.Metered]:
        """For each slot, the measurement with the least time missing. In a tie, the most trusted meter's."""
        best: dict[datetime, metering.Metered] = {}
        spans = (step.span() for step in self._steps)
        stepped = {slot for first, last in spans for slot in slots_between(first, slot_of(last) + SLOT)}
        for meter in self._ranked(quantity):
            for slot, found in metering.meter(self._points(meter)).items():
                if slot in stepped and meter.link != "openadr":  # a VEN dates its own readings
                    found = metering.Metered(found.measured_kwh, Decimal(SLOT.seconds))
                if slot not in best or found.missing_seconds < best[slot].missing_seconds:
                    best[slot] = found
        return dict(sorted(best.items()))

    def average_kw(self, seconds: int, quantity: Quantity | None = None) -> dict[datetime, Decimal]:
        """By the start of each period that was wholly measured."""
        best: dict[datetime, Decimal] = {}
        for meter in reversed(self._ranked(quantity)):
            best |= metering.average_kw(self._points(meter), seconds)
        return dict(sorted(best.items()))

    def resolved_kw(self, seconds: int, quantity: Quantity | None = None) -> dict[datetime, Decimal]:
        """As `average_kw`, but only where the readings are as fine as the period.

        Power comes before energy: over one minute, a register's last kWh is worth 60 kW.
        """
        best: dict[datetime, Decimal] = {}
        for meter in reversed(self._ranked(quantity, first_unit="kW")):
            best |= metering.average_kw(self._points(meter), seconds, resolved=True)
        return best

    def doubts(self) -> Iterator[str]:
        """What may be wrong with the readings as a whole."""
        yield from (sentence(step.describe()) for step in self._steps)
        for meter, points in self._meters.items():
            if len(points) < meter.parts:
                yield msg(
                    "Only {count} of its {parts} meters reported, so their total is not known.",
                    count=len(points),
                    parts=meter.parts,
                )
            for taken_as in filter(None, (point.mistaken_for() for point in points.values())):
                other = "register" if taken_as == "interval" else "interval"
                advice = msg(
                    'If it is not, set energy = "{other}" under [[reports.points]] in the profile.',
                    other=other,
                )
                yield _MISTAKES[taken_as] + (" " + advice if meter.link == "openadr" else "")

    def _ranked(self, quantity: Quantity | None, first_unit: str = "kWh") -> list[_Meter]:
        wanted = quantity or self.quantity
        meters = [meter for meter in reversed(self._meters) if meter.quantity == wanted]
        meters.sort(key=lambda meter: (_RANKS.get(meter.link, 0), meter.unit != first_unit))
        return meters

    def _points(self, meter: _Meter) -> list[metering.Point]:
        heard = list(self._meters[meter].values())
        return heard if len(heard) >= meter.parts else [*heard, metering.Point()]
