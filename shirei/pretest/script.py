"""A pattern as the keys of a scenario: awards, and orders or the line's signals."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from market.assessment.pretest import Pattern, Sitting
from market.assessment.products import OpenTerms

Keys = dict[str, Any]

_EDC_SECONDS = 60
"""Every step is on a whole minute, which the area's own period might miss."""


class Script:
    def __init__(self, pattern: Pattern, capacity_kw: Decimal, start: datetime) -> None:
        self.pattern, self.capacity_kw = pattern, capacity_kw
        self.sittings: Sequence[Sitting] = list(pattern.sittings(start))
        self.start, self.end = start, self.sittings[-1].end

    def assessment(self) -> Keys:
        """Each test is an award of the whole capacity, so the rests between them are not judged."""
        keys: Keys = {"product": self.pattern.product, "capacity_kw": self.capacity_kw, "pretest": True}
        if self.pattern.product == "hatsudo-shirei":
            return keys
        award = {"product": self.pattern.product, "award_kw": self.capacity_kw} | {
            f"{name.replace('-', '_')}_kw": self._kw(percent) for name, percent in self.pattern.parts.items()
        }
        return keys | {"awards": [award | {"start": each.start, "end": each.end} for each in self.sittings]}

    def orders(self, to: str) -> list[Keys]:
        """Each starts at its target time, and stands until the next one's or the end of its test."""
        notice, orders = self.pattern.notice, list[Keys]()
        for sitting in self.sittings:
            for number, step in enumerate(sitting.test.commands, 1):
                at = sitting.start + timedelta(minutes=step.minute)
                if orders and (number > 1 or not self.pattern.rest_minutes):
                    orders[-1]["minutes"] = _minutes(at - orders[-1]["at"])
                orders.append(
                    {
                        "name": f"{sitting.test.name}-{number}",
                        "to": to,
                        "at": at,
                        "start": at + notice,
                        "minutes": _minutes(sitting.end - at - notice),
                        "kw": self._kw(step.percent),
                        "signal": "delta",
                    }
                )
        return orders

    def signals(self, terms: OpenTerms, *, edc: bool) -> dict[str, Keys]:
        """The tables of a resource on the line. With `edc`, the commands go that way and not as orders."""
        tables: dict[str, Keys] = {}
        if "frequency" in self.pattern.signals:
            tables["frequency"] = {"steps": _steps(self._frequencies(terms), "hz")}
        if "lfc" in self.pattern.signals:
            tables["lfc"] = {"steps": _steps(self._commands("lfc"), "kw")}
        if "commands" in self.pattern.signals and edc:
            tables["edc"] = {"steps": _steps(self._commands("commands"), "kw"), "seconds": _EDC_SECONDS}
        return {key: table | {"start": self.start} for key, table in tables.items()}

    def _kw(self, percent: Decimal) -> Decimal:
        return self.capacity_kw * percent // 100

    def _commands(self, key: str) -> Iterator[tuple[datetime, Decimal]]:
        for sitting in self.sittings:
            for step in getattr(sitting.test, key):
                yield sitting.start + timedelta(minutes=step.minute), self._kw(step.percent)
            if self.pattern.rest_minutes and sitting.end < self.end:
                yield sitting.end, Decimal(0)

    def _frequencies(self, terms: OpenTerms) -> Iterator[tuple[datetime, Decimal]]:
        area = terms.area_rules
        for test, start, _, end in self.sittings:
            for step in test.frequency:
                hz = step.hz
                if terms.offline and test.offline_past_hz and area:
                    hz = max(hz, -area.abnormal_hz - test.offline_past_hz)
                yield start + timedelta(seconds=step.second), hz
            if end < self.end:
                yield end, Decimal(0)


def _steps(changes: Iterator[tuple[datetime, Decimal]], key: str) -> list[Keys]:
    """Of two changes at one time, the later holds."""
    return [{"at": at, key: value} for at, value in dict(changes).items()]


def _minutes(length: timedelta) -> int:
    return length // timedelta(minutes=1)
