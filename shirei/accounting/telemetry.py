"""A resource's readings as energy by slot and as power over time, however long its journal is.

Readings are judged and metered one window at a time. Windows lie on a fixed grid of hours, and are halved
until each holds few enough. So a slot is always judged among the same readings, whichever dates are asked.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from gateway.clock_steps import ClockStepped
from gateway.facts import CLOCK_ERROR, Quantity, Reading
from gateway.journal import JournalReader
from gateway.journal.history import HOUR, ReadingHistory
from groundwork.flows import Flow
from groundwork.messages import msg, sentence
from market import metering
from market.slots import SLOT, slot_of, slots_between
from shirei.accounting.capability import capability_of
from shirei.accounting.dates import ALWAYS, Dates
from shirei.accounting.facts import NoValuesMapped
from shirei.accounting.misreadings import Misreadings
from shirei.accounting.window import Known, Meter, Window

MOST_READINGS = 30_000
_LONGEST_HOURS = 256
_MISTAKES = {
    "interval": msg(
        "Its energy is read as the energy of each interval, but it only rises, as a register does."
    ),
    "register": msg("Its energy is read as a meter's register, but it does not rise as one does."),
}


class _Hours(NamedTuple):
    """The hours that one window answers for, counted from 1970."""

    first: int
    end: int

    @property
    def margin(self) -> int:
        """So many more on either side show what comes before and after."""
        return max(1, (self.end - self.first) // 8)

    def hold(self, instant: datetime) -> bool:
        return self.first <= _hour_of(instant) < self.end


@dataclass
class _Slots:
    measured: defaultdict[Quantity | None, dict[datetime, metering.Metered]]
    flags: defaultdict[Quantity | None, dict[datetime, list[str]]]
    late: set[datetime] = field(default_factory=set)
    misreadings: Misreadings = field(default_factory=Misreadings)
    mistakes: list[str] = field(default_factory=list)


class Telemetry:
    """It reads the journal as it is asked, so its reader must stay open."""

    def __init__(
        self,
        reader: JournalReader,
        resource: str,
        *,
        in_time: bool = False,
        given_kwh: Iterable[Decimal] = (),
        recent: JournalReader | None = None,
        dates: Dates = ALWAYS,
    ) -> None:
        """`in_time` leaves out what came after the end of the slot that follows its own.

        `given_kwh` is a user's plan and history. `recent` is a part of the journal to take the readings from.
        """
        self.given_kwh, self.dates = list(given_kwh), dates
        self._history = history = ReadingHistory(recent or reader, resource, Reading)
        self._points = {key: (Meter.of(fields), fields["point"]) for key, fields in history.series.items()}
        self.quantities = {meter.quantity for meter, _ in self._points.values()}
        self._steps = list((recent or reader).facts(ClockStepped))
        spans = (step.span() for step in self._steps)
        self.capability = capability_of(reader, resource, self.quantity, self.given_kwh)
        self._known = Known(
            history.series,
            self.capability,
            {fact.link: fact for fact in reader.facts(NoValuesMapped, resource=resource)},
            {slot for first, last in spans for slot in slots_between(first, slot_of(last) + SLOT)},
            CLOCK_ERROR.total_seconds() + sum(abs(step.seconds) for step in self._steps),
            in_time,
        )
        # A straight line between two readings may reach into an hour that has none.
        blocks = {(hour + side) // _LONGEST_HOURS for hour in history.counts for side in (-1, 1)}
        whole = (_Hours(n * _LONGEST_HOURS, (n + 1) * _LONGEST_HOURS) for n in sorted(blocks))
        self._hours = [part for hours in whole for part in _halved(hours, history.counts)]
        self._last: tuple[_Hours, Window] | None = None

    @property
    def quantity(self) -> Flow | None:
        """What is measured at the meter, if anything is."""
        return "load" if "load" in self.quantities else "output" if "output" in self.quantities else None

    @property
    def late_slots(self) -> set[datetime]:
        return self._slots.late

    def hours_heard(self) -> Iterator[datetime]:
        """The start of each hour that a reading speaks of, whatever the dates."""
        return (metering.instant_of(hour * HOUR) for hour in self._history.counts)

    def slots(self, quantity: Quantity | None = None) -> dict[datetime, metering.Metered]:
        return self._slots.measured[quantity or self.quantity]

    def flags(self, quantity: Quantity | None = None) -> dict[datetime, list[str]]:
        """For each slot with a reading that was set aside."""
        return self._slots.flags[quantity or self.quantity]

    def between(
        self, start: datetime, end: datetime, quantity: Quantity | None = None
    ) -> metering.Measured | None:
        """A part of one slot, by the meter that saw the most of it."""
        window, wanted = self._window_at(start), quantity or self.quantity
        return window.between(start, end, wanted) if window and wanted else None

    def confirms(self, reading: Reading) -> bool:
        """Whether an instant's power is believed, and borne out by a reading next to it."""
        window = self._window_at(reading.start)
        return window is not None and window.confirms(Meter.of(vars(reading)), reading.point, reading.start)

    def average_kw(
        self, seconds: int, quantity: Quantity | None = None, slots: Collection[datetime] | None = None
    ) -> dict[datetime, Decimal]:
        """By the start of each period that was wholly measured, in these slots or in all."""
        return self._averages(seconds, quantity or self.quantity, slots, resolved=False)

    def resolved_kw(
        self, seconds: int, quantity: Quantity | None = None, slots: Collection[datetime] | None = None
    ) -> dict[datetime, Decimal]:
        """As `average_kw`, but only where the readings are as fine as the period.

        Power comes before energy: over one minute, a register's last kWh is worth 60 kW.
        """
        return self._averages(seconds, quantity or self.quantity, slots, resolved=True)

    def power(self, seconds: int) -> Iterator[tuple[datetime, metering.Period]]:
        """Each period as its most trusted meter of power saw it, unless that is a total of several points."""
        for hours, window in self._windows():
            point = window.power(self.quantity) if self.quantity else None
            for index, period in point.periods(seconds * metering.SECOND).items() if point else ():
                if hours.hold(start := metering.instant_of(index * seconds * metering.SECOND)):
                    yield start, period

    def doubts(self) -> Iterator[str]:
        """What may be wrong with the readings as a whole."""
        yield from (sentence(step.describe()) for step in self._steps if self.dates.meet(*step.span()))
        yield from self._slots.misreadings.describe()
        for meter, count in Counter(meter for meter, _ in dict.fromkeys(self._points.values())).items():
            if count < meter.parts:
                yield msg(
                    "Only {count} of its {parts} meters reported, so their total is not known.",
                    count=count,
                    parts=meter.parts,
                )
        for taken_as in dict.fromkeys(self._slots.mistakes):
            other = "register" if taken_as == "interval" else "interval"
            advice = msg(
                'If it is not, set energy = "{other}" under [[reports.points]] in the profile.', other=other
            )
            yield _MISTAKES[taken_as] + " " + advice

    @cached_property
    def _slots(self) -> _Slots:
        found = _Slots(defaultdict(dict), defaultdict(dict))
        for hours, window in self._windows():

            def own(instant: datetime, hours: _Hours = hours) -> bool:
                return hours.hold(instant) and instant in self.dates

            for quantity in self.quantities:
                measured, flags = window.slots(quantity)
                found.measured[quantity] |= {slot: each for slot, each in measured.items() if own(slot)}
                found.flags[quantity] |= {slot: each for slot, each in flags.items() if own(slot)}
            found.late.update(filter(own, window.late_slots))
            found.misreadings.add((each for group in window.aside.values() for each in group), own)
            found.mistakes += window.mistakes()
            del window  # before the next is read
        return found

    def _averages(
        self, seconds: int, quantity: Quantity | None, slots: Collection[datetime] | None, *, resolved: bool
    ) -> dict[datetime, Decimal]:
        found: dict[datetime, Decimal] = {}
        if quantity is None or quantity not in self.quantities:
            return found
        for hours, window in self._windows(slots):
            kws = window.average_kw(seconds, quantity, resolved=resolved)
            found |= {
                at: kw for at, kw in kws.items() if hours.hold(at) and (slots is None or slot_of(at) in slots)
            }
            del window
        return found

    def _windows(self, slots: Collection[datetime] | None = None) -> Iterator[tuple[_Hours, Window]]:
        first, last = _hour_of(self.dates.start), _hour_of(self.dates.end - timedelta.resolution)
        wanted = [hours for hours in self._hours if first < hours.end and hours.first <= last]
        if slots is not None:
            asked = set(map(_hour_of, slots))
            wanted = [hours for hours in wanted if not asked.isdisjoint(range(*hours))]
        for hours in wanted:
            yield hours, self._window(hours)
        if wanted[1:]:  # a report holds every resource's telemetry at once
            self._last = None

    def _window_at(self, instant: datetime) -> Window | None:
        if self._last and self._last[0].hold(instant):
            return self._last[1]
        return next((self._window(hours) for hours in self._hours if hours.hold(instant)), None)

    def _window(self, hours: _Hours) -> Window:
        if self._last is None or self._last[0] != hours:
            self._last = None
            readings = self._history.read(hours.first - hours.margin, hours.end + hours.margin, self._points)
            self._last = hours, Window(readings, self._known)
        return self._last[1]


def _hour_of(instant: datetime) -> int:
    return metering.count_of(instant) // HOUR


def _halved(hours: _Hours, counts: Counter[int]) -> Iterator[_Hours]:
    first, end = hours
    if end - first > 1 and sum(counts[hour] for hour in range(first, end)) > MOST_READINGS:
        middle = (first + end) // 2
        yield from _halved(_Hours(first, middle), counts)
        yield from _halved(_Hours(middle, end), counts)
    elif any(hour in counts for hour in range(first - 1, end + 1)):
        yield hours
