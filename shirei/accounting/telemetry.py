"""A resource's readings as energy by slot and as power over time. Here alone they are believed or not."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from gateway.clock_steps import ClockStepped
from gateway.facts import CLOCK_ERROR, Quantity, Reading
from gateway.journal import JournalReader
from groundwork.flows import Flow
from groundwork.instants import show
from groundwork.messages import msg, sentence
from market import metering
from market.screening.meters import Misreading, Signal, confirmed, figure, screen
from market.slots import SLOT, slot_of, slots_between
from shirei.accounting.capability import capability_of
from shirei.accounting.facts import NoValuesMapped
from shirei.accounting.misreadings import SetAside, describe

# The line's meter is trusted first and a trip controller's last. Any other link is between them.
_RANKS = {"line": -1, "trip": 1}
_MISTAKES = {
    "interval": msg(
        "Its energy is read as the energy of each interval, but it only rises, as a register does."
    ),
    "register": msg("Its energy is read as a meter's register, but it does not rise as one does."),
}
_NOT_ENDED = msg(
    "Its interval had not ended when it came, which breaks OpenADR's rule 315. dtstart is the beginning of "
    "the interval; check the sender's clock too."
)


class _Meter(NamedTuple):
    """One way in which the whole resource was measured."""

    quantity: Quantity
    link: str
    unit: str
    name: str
    parts: int


class Telemetry:
    """Two links, units or sets of points measure the same energy twice: one is used, never their sum."""

    def __init__(
        self,
        reader: JournalReader,
        resource: str,
        *,
        in_time: bool = False,
        given_kwh: Iterable[Decimal] = (),
        recent: JournalReader | None = None,
    ) -> None:
        """`in_time` leaves out what came after the end of the slot that follows its own.

        `given_kwh` is a user's plan and history. `recent` is a part of the journal to take the readings from.
        """
        self.late_slots: set[datetime] = set()
        self.given_kwh = list(given_kwh)
        self._meters: defaultdict[_Meter, defaultdict[str, metering.Point]] = defaultdict(
            lambda: defaultdict(metering.Point)
        )
        self._steps = list((recent or reader).facts(ClockStepped))
        spans = (step.span() for step in self._steps)
        self._stepped = {slot for first, last in spans for slot in slots_between(first, slot_of(last) + SLOT)}
        self._aside: defaultdict[_Meter, list[SetAside]] = defaultdict(list)
        self._confirmed: dict[tuple[_Meter, str], set[int]] = {}
        ahead = CLOCK_ERROR.total_seconds() + sum(abs(step.seconds) for step in self._steps)
        early: defaultdict[_Meter, list[Reading]] = defaultdict(list)
        for reading in (recent or reader).facts(Reading, resource=resource):
            age = reading.at - reading.start
            if age > SLOT and reading.at > slot_of(reading.start) + 2 * SLOT:
                self.late_slots.add(slot_of(reading.start))
                if in_time:
                    continue
            name = reading.whole or reading.point
            meter = _Meter(reading.quantity, reading.link, reading.unit, name, reading.parts)
            point = self._meters[meter][reading.point]
            if reading.seconds - age.total_seconds() <= ahead:
                point.add(reading)
            elif reading.value is not None:
                early[meter].append(reading)
        self.capability = capability_of(reader, resource, self.quantity, self.given_kwh)
        self._screen({fact.link: fact for fact in reader.facts(NoValuesMapped, resource=resource)})
        for meter, readings in early.items():
            self._aside[meter] += self._not_sent_again(meter, readings)

    @property
    def quantity(self) -> Flow | None:
        """What is measured at the meter, if anything is."""
        measured = {meter.quantity for meter in self._meters}
        return "load" if "load" in measured else "output" if "output" in measured else None

    def slots(self, quantity: Quantity | None = None) -> dict[datetime, metering.Metered]:
        """For each slot, the measurement with the least time missing. In a tie, the most trusted meter's."""
        return {slot: found for slot, (_, found) in self._best(quantity).items()}

    def flags(self, quantity: Quantity | None = None) -> dict[datetime, list[str]]:
        """For each slot with a reading that was set aside."""
        meters = self._ranked(quantity)
        found: defaultdict[datetime, dict[str, _Meter]] = defaultdict(dict)
        for meter in reversed(meters):
            for each in self._aside.get(meter, ()):
                for slot in each.slots:
                    found[slot][each.flag] = meter
        best = self._best(quantity) if found else {}
        flags = {slot: sorted(names) for slot, names in found.items()}
        for slot in flags.keys() & best.keys():
            used, metered = best[slot]
            if metered.kwh is not None and min(map(meters.index, found[slot].values())) < meters.index(used):
                flags[slot].append("other_meter")
        return flags

    def between(
        self, start: datetime, end: datetime, quantity: Quantity | None = None
    ) -> metering.Measured | None:
        """By the meter that saw the most of this time."""
        meters = self._ranked(quantity, first_unit="kW")
        found = (metering.between(self._points(meter), start, end) for meter in meters)
        return max(filter(None, found), key=lambda each: (each.unbroken, each.seconds), default=None)

    def confirms(self, reading: Reading) -> bool:
        """Whether an instant's power is believed, and borne out by a reading next to it."""
        name = reading.whole or reading.point
        meter = _Meter(reading.quantity, reading.link, reading.unit, name, reading.parts)
        if (meter, reading.point) not in self._confirmed:
            point = self._meters[meter][reading.point]
            self._confirmed[meter, reading.point] = confirmed(point, self.capability)
        return metering.count_of(reading.start) in self._confirmed[meter, reading.point]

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

    def power(self) -> list[metering.Stretch]:
        """As its most trusted meter of power saw it. Empty where that is the total of several points."""
        meters = [meter for meter in self._ranked(None) if meter.unit == "kW"]
        points = self._points(meters[0]) if meters else []
        return points[0].stretches() if len(points) == 1 else []

    def doubts(self) -> Iterator[str]:
        """What may be wrong with the readings as a whole."""
        yield from (sentence(step.describe()) for step in self._steps)
        yield from describe(each for group in self._aside.values() for each in group)
        for meter, points in self._meters.items():
            if len(points) < meter.parts:
                yield msg(
                    "Only {count} of its {parts} meters reported, so their total is not known.",
                    count=len(points),
                    parts=meter.parts,
                )
            if meter.link != "openadr":  # its map says what it is, and its power is there to check it
                continue
            for taken_as in filter(None, (point.mistaken_for() for point in points.values())):
                other = "register" if taken_as == "interval" else "interval"
                advice = msg(
                    'If it is not, set energy = "{other}" under [[reports.points]] in the profile.',
                    other=other,
                )
                yield _MISTAKES[taken_as] + " " + advice

    def _screen(self, mapped: dict[str, NoValuesMapped]) -> None:
        pairs: defaultdict[tuple[Quantity, str, str], dict[str, _Meter]] = defaultdict(dict)
        alone = []
        for meter, points in self._meters.items():
            for name in points:
                units = pairs[meter.quantity, meter.link, name]
                if meter.unit in units:  # the same point, under earlier metadata
                    alone.append(((meter.quantity, meter.link, name), {meter.unit: units[meter.unit]}))
                units[meter.unit] = meter
        for (quantity, link, name), units in [*pairs.items(), *alone]:
            no_values = {"kW": mapped[link].kw, "kWh": mapped[link].kwh} if link in mapped else {}
            signals = {
                unit: Signal(self._meters[meter][name], no_values.get(unit, ()))
                for unit, meter in units.items()
            }
            capability = self.capability.of_delivery() if quantity == "delivery" else self.capability
            for found in screen(
                signals.get("kW"), signals.get("kWh"), capability, registers=link != "openadr"
            ):
                if not self._is_misdated(link, slot_of(found.at)):  # the clock is at fault, and is named
                    self._aside[units[found.unit]].append(SetAside("impossible", link, name, found))

    def _not_sent_again(self, meter: _Meter, early: Iterable[Reading]) -> Iterator[SetAside]:
        for reading in early:
            end = reading.start + timedelta(seconds=reading.seconds)
            later = metering.between([self._meters[meter][reading.point]], reading.start, end)
            if later is None or later.seconds < reading.seconds:
                shown = msg(
                    "{value} {unit} until {end}",
                    value=figure(reading.value or Decimal(0)),
                    unit=reading.unit,
                    end=show(end),
                )
                found = Misreading(reading.start, reading.start, end, reading.unit, shown, _NOT_ENDED)
                yield SetAside("not_ended", meter.link, reading.point, found)

    def _best(self, quantity: Quantity | None) -> dict[datetime, tuple[_Meter, metering.Metered]]:
        best: dict[datetime, tuple[_Meter, metering.Metered]] = {}
        for meter in self._ranked(quantity):
            for slot, found in metering.meter(self._points(meter)).items():
                if self._is_misdated(meter.link, slot):
                    found = metering.Metered(found.measured_kwh, Decimal(SLOT.seconds))
                if slot not in best or found.missing_seconds < best[slot][1].missing_seconds:
                    best[slot] = (meter, found)
        return dict(sorted(best.items()))

    def _is_misdated(self, link: str, slot: datetime) -> bool:
        """A VEN dates its own readings. The others carry our clock's time."""
        return slot in self._stepped and link != "openadr"

    def _ranked(self, quantity: Quantity | None, first_unit: str = "kWh") -> list[_Meter]:
        wanted = quantity or self.quantity
        meters = [meter for meter in reversed(self._meters) if meter.quantity == wanted]
        meters.sort(key=lambda meter: (_RANKS.get(meter.link, 0), meter.unit != first_unit))
        return meters

    def _points(self, meter: _Meter) -> list[metering.Point]:
        heard = list(self._meters[meter].values())
        return heard if len(heard) >= meter.parts else [*heard, metering.Point()]
