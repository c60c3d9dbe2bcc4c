"""A resource's readings as energy by slot and as power over time."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from typing import Literal

from gateway.facts import Quantity, Reading
from gateway.journal import JournalReader
from market import metering

_LINKS_BY_TRUST = ("line", "openadr", "trip")


class Telemetry:
    """Two links, or two units, measure the same energy twice: one serves, never their sum."""

    def __init__(self, reader: JournalReader, resource: str) -> None:
        self._meters: defaultdict[tuple[Quantity, str, str], defaultdict[str, metering.Point]] = defaultdict(
            lambda: defaultdict(metering.Point)
        )
        for reading in reader.facts(Reading, resource=resource):
            self._meters[reading.quantity, reading.link, reading.unit][reading.point].add(reading)

    @property
    def quantity(self) -> Literal["load", "output"] | None:
        """What is measured at the meter, if anything is."""
        measured = {quantity for quantity, _, _ in self._meters}
        return "load" if "load" in measured else "output" if "output" in measured else None

    def slots(self, quantity: Quantity | None = None) -> dict[datetime, metering.Metered]:
        """For each slot, the most complete measurement; of equals, the most trusted."""
        best: dict[datetime, metering.Metered] = {}
        for points in self._ranked(quantity):
            for slot, found in metering.meter(points).items():
                if slot not in best or found.missing_seconds < best[slot].missing_seconds:
                    best[slot] = found
        return dict(sorted(best.items()))

    def average_kw(self, seconds: int, quantity: Quantity | None = None) -> dict[datetime, Decimal]:
        """By the start of each period that was wholly measured."""
        best: dict[datetime, Decimal] = {}
        for points in reversed(self._ranked(quantity)):
            best |= metering.average_kw(points, seconds)
        return dict(sorted(best.items()))

    def resolved_kw(self, seconds: int, quantity: Quantity | None = None) -> dict[datetime, Decimal]:
        """As `average_kw`, but only where the readings are as fine as the period.

        Power comes before energy: over one minute, a register's last kWh is worth 60 kW.
        """
        best: dict[datetime, Decimal] = {}
        for points in reversed(self._ranked(quantity, first_unit="kW")):
            best |= metering.average_kw(points, seconds, resolved=True)
        return best

    def _ranked(self, quantity: Quantity | None, first_unit: str = "kWh") -> list[list[metering.Point]]:
        wanted = quantity or self.quantity
        keys = [key for key in self._meters if key[0] == wanted]
        keys.sort(key=lambda key: (_LINKS_BY_TRUST.index(key[1]), key[2] != first_unit))
        return [list(self._meters[key].values()) for key in keys]
