"""What time a journal covers, so that no resource fails for a slot that nobody was recording."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, timedelta
from itertools import pairwise

from gateway.facts import LinkChanged
from gateway.journal import JournalReader
from groundwork.messages import msg
from market.assessment.calls.commands import Command
from market.notes import Remark
from market.slots import SLOT, name_slots, slot_of
from shirei.accounting.facts import ScenarioBegan, ScenarioEnded
from shirei.accounting.meter_log import MeterLog

_NOT_COVERED = msg("The journal does not cover the whole slot.")
_NOT_RUNNING = msg("The gateway was not running for the whole slot.")
_NOT_DUE = msg("Its telemetry is not due until the end of the next slot.")


class Coverage:
    def __init__(self, reader: JournalReader, resource: str) -> None:
        span, began = reader.span(), next(reader.facts(ScenarioBegan), None)
        assert span is not None
        self.first, self.now = (began.start, min(began.end, span[1])) if began else span
        # A scenario that was stopped early still owes its later slots. A gateway owes none of the future.
        self._last = began.end if began else self.now
        self._ended = next(reader.facts(ScenarioEnded), None) is not None
        # A line that comes up twice, with no failure between, was left by a gateway that stopped.
        changes = pairwise(_line_changes(reader, resource))
        self._restarts = [(one.at, other.at) for one, other in changes if one.up and other.up]

    def within(self, commands: Iterable[Command]) -> list[Command]:
        end = slot_of(self._last - timedelta.resolution) + SLOT
        return [
            each._replace(start=max(each.start, self.first), end=min(each.end, end))
            for each in commands
            if self.first < each.end and each.start < self._last
        ]

    def excuses(self, slots: Collection[datetime], whole: Collection[datetime]) -> dict[datetime, str]:
        """`whole` are the slots that were measured throughout."""
        found: dict[datetime, str] = {}
        if not self._ended:
            found |= {slot: _NOT_DUE for slot in slots if slot not in whole and self.now < slot + 2 * SLOT}
        for up_since, restarted in self._restarts:
            unheard = [slot_of(restarted)]
            while up_since < unheard[-1] and unheard[-1] - SLOT not in whole:
                unheard.append(unheard[-1] - SLOT)
            found |= {slot: _NOT_RUNNING for slot in unheard if slot in slots}
        return found | {slot: _NOT_COVERED for slot in slots if slot < self.first or self.now < slot + SLOT}


def rejections(log: MeterLog, slots: Collection[datetime]) -> Iterator[Remark]:
    if rejected := [row.start for row in log.rows if row.start in slots and "rejected" in row.flag]:
        text = msg("An order was rejected, and is judged all the same: {slots}.", slots=name_slots(rejected))
        yield Remark(text, warning=True)


def line_failures(reader: JournalReader, resource: str, failed: Iterable[datetime]) -> Iterator[Remark]:
    """A journal cannot tell at whose end a line failed."""
    changes = _line_changes(reader, resource)
    down = [(one.at, other and other.at) for one, other in pairwise([*changes, None]) if one and not one.up]
    if slots := [s for s in failed if any(at < s + SLOT and (not up or s < up) for at, up in down)]:
        text = msg(
            "The line was down in slots that failed: {slots}. If that was the TSO's fault, give their awards "
            'relief = "tso".',
            slots=name_slots(slots),
        )
        yield Remark(text, warning=True)


def _line_changes(reader: JournalReader, resource: str) -> list[LinkChanged]:
    changes = reader.facts(LinkChanged, resource=resource)
    return [each for each in changes if each.link == "line" and not each.route]
