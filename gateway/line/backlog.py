"""Filling a break in the line with the reports that the plant kept meanwhile."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from gateway.facts import Reading
from gateway.journal import Fact, JournalReader
from gateway.line.facts import FrequencySeen
from gateway.line.telemetry import Telemetry
from gateway.points import Reporting, Values

_MOST_GAPS = 64


def last_reading(reader: JournalReader, resource: str) -> datetime | None:
    """When the line last gave one, so that the time for which the gateway was down counts as a break."""
    entries = reader.entries(kinds=[Reading.kind], resource=resource, newest_first=True, limit=100)
    readings = (Reading.from_row(entry.data, entry.body) for entry in entries)
    return max((reading.at for reading in readings if reading.link == "line"), default=None)


@dataclass(slots=True)
class _Gap:
    after: datetime
    until: datetime
    telemetry: Telemetry
    closing: Values
    """What was read at `until`."""


class Backlog:
    """Both routes may bring the same report, and none may stand beside a reading that the journal has."""

    def __init__(
        self,
        clients: Iterable[Reporting],
        period: timedelta,
        telemetry: Callable[[], Telemetry],
        last_read: datetime | None,
    ) -> None:
        self._clients, self._period, self._telemetry = list(clients), period, telemetry
        self._last: tuple[datetime, Values | None] | None = (last_read, None) if last_read else None
        self._gaps: deque[_Gap] = deque(maxlen=_MOST_GAPS)

    def polled(self, status: Values, now: datetime) -> list[Fact]:
        """Call it at each poll. It gives what the plant has made good since the last."""
        if not self._clients:
            return []
        if self._last is not None and now - self._last[0] > 1.5 * self._period:
            then, before = self._last
            self._gaps.append(_Gap(then, now, telemetry := self._telemetry(), status))
            if before is not None:
                telemetry.facts(before, then)  # so that it knows a heartbeat that has stood still since
        self._last = now, status
        reports = [report for client in self._clients for report in client.take_reports(self._is_missing)]
        reports.sort(key=lambda report: report[0])
        return [fact for gap in self._gaps for fact in self._fill(gap, reports, now)] if reports else []

    def _is_missing(self, at: datetime) -> bool:
        return any(self._lacks(gap, at) for gap in self._gaps)

    def _lacks(self, gap: _Gap, at: datetime) -> bool:
        return gap.after + self._period / 2 <= at <= gap.until - self._period / 2

    def _fill(self, gap: _Gap, reports: Iterable[tuple[datetime, Values]], now: datetime) -> Iterator[Fact]:
        began = gap.after
        for at, values in reports:
            if self._lacks(gap, at) and "output_kw" in values:
                gap.after = at
                measured = {
                    n: v for n, v in values.items() if v.is_finite() or n in ("output_kw", "energy_kwh")
                }
                for fact in gap.telemetry.facts(measured, at):
                    if isinstance(fact, Reading):
                        yield fact.model_copy(update={"at": now})
                    elif isinstance(fact, FrequencySeen):
                        yield fact
        if gap.after != began:
            # A frequency stands until the next, so the one that followed the break must follow these too.
            closing = self._telemetry().facts(gap.closing, gap.until)
            yield from (fact for fact in closing if isinstance(fact, FrequencySeen))
