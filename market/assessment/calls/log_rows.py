"""A user's own log of calls: how long each row holds, and its commands, also where rows are lost."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from groundwork.errors import InputError
from groundwork.messages import msg
from market.assessment.calls.commands import LONG_AGO, NEVER, Command
from market.assessment.calls.evidence import Values
from market.assessment.columns import JITTER, LONGEST_GAP, MEASURED, log_columns
from market.assessment.products import AssessmentTerms
from market.settlement.dengen1.calls import FLAG
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.slots import SLOT, slot_of
from market.tables import Column, Files, Table, TableOptions, read_series, read_slots
from market.tables.headings import PLAN_KW


def read_rows(files: Files, options: TableOptions | None, further: Sequence[Column] = ()) -> Table:
    wanted = (*MEASURED, replace(PLAN_KW, required=False), FLAG, *further)
    columns, by_slot = log_columns(files, wanted, options)
    return (read_slots if by_slot else read_series)(files, columns, options)


def row_ends(table: Table) -> list[datetime]:
    """A row holds until the next, unless a row seems lost between them."""
    longest = max(table.step * 3 / 2, JITTER)
    ends = [
        after if after - start < longest else start + table.step for start, after in pairwise(table.starts)
    ]
    return [*ends, table.starts[-1] + table.step]


def averages(
    starts: Sequence[datetime], ends: Sequence[datetime], kws: Iterable[Decimal | None], length: timedelta
) -> Values:
    """Exact, since a value that is rounded could cross the edge of its band."""
    origin, tick = slot_of(starts[0]), timedelta.resolution
    period = length // tick
    energy: defaultdict[int, Fraction] = defaultdict(Fraction)
    covered: defaultdict[int, int] = defaultdict(int)
    for start, end, kw in zip(starts, ends, kws, strict=True):
        if kw is not None:
            since, until = (start - origin) // tick, (end - origin) // tick
            for index in range(since // period, (until - 1) // period + 1):
                time = min(until, (index + 1) * period) - max(since, index * period)
                energy[index] += Fraction(kw) * time
                covered[index] += time
    return {origin + index * length: energy[index] / period for index in energy if covered[index] == period}


Gap = tuple[datetime, datetime]


def gaps_of(table: Table, ends: Sequence[datetime]) -> list[Gap]:
    return [(end, after) for end, after in zip(ends, table.starts[1:], strict=False) if end < after]


def unrecorded(table: Table, ends: Sequence[datetime]) -> list[Gap]:
    """The time before the log, between its separate records, and after it."""
    breaks = [(start, end) for start, end in gaps_of(table, ends) if end - start > LONGEST_GAP]
    return [(LONG_AGO, table.starts[0]), *breaks, (table.starts[-1] if _closes(table) else ends[-1], NEVER)]


def _closes(table: Table) -> bool:
    """A log from 14:00 to 15:00 often has a row for both. The last closes the log, and opens no slot."""
    return table.step < SLOT and table.starts[-1] == slot_of(table.starts[-1])


def commands_of(
    table: Table, ends: Sequence[datetime], terms: AssessmentTerms, contract: Dengen1PrimeContract | None
) -> list[Command]:
    if not any(map(table.has, ("command", "command_kw", "setpoint_kw"))):
        if terms.start and terms.end:
            return [Command(terms.start, terms.end, Fraction(terms.largest_kw))]
        raise InputError(
            msg(
                "{source}: it has no column command_kw (指令値) or setpoint_kw (目標値). Name one with "
                "--column command_kw=HEADING, or give the call's --start and --end.",
                source=table.source,
            )
        )
    rows = [each for row, end in enumerate(ends) if (each := _command(table, row, end, terms))]
    beyond = unrecorded(table, ends)
    if not rows or rows[-1].start < table.starts[-1]:
        beyond.pop()  # the last row shows that no call went on
    elif _closes(table):
        rows.pop()
    gaps = [(start, end) for start, end in gaps_of(table, ends) if end - start <= LONGEST_GAP]
    assert terms.call_product is not None
    length = timedelta(minutes=terms.call_product.call_minutes)
    if contract and terms.call_product.rule == "shortfall":
        length = timedelta(hours=float(contract.duration_hours))
    return _joined(_whole_calls(_joined(rows), [*gaps, *beyond], length))


def _command(table: Table, row: int, end: datetime, terms: AssessmentTerms) -> Command | None:
    start, kw, setpoint = table.starts[row], table["command_kw"][row], table["setpoint_kw"][row]
    direction = table["command"][row] if table.has("command") else None
    if (minutes := table["command_minutes"][row]) is not None:
        end = min(end, start + timedelta(minutes=float(min(minutes, 60))))
    if end == start:
        return None
    if kw is None and setpoint is not None:
        return Command(start, end, Fraction(setpoint), absolute=True)
    if direction:
        kw = kw or terms.largest_kw
    elif table.has("command") or not kw:  # a meter file says by its direction alone whether there is a call
        return None
    if direction:
        kw = abs(kw) if direction == "up" else -abs(kw)
    return None if kw is None else Command(start, end, Fraction(kw))


def _joined(commands: Sequence[Command]) -> list[Command]:
    joined: list[Command] = []
    for each in commands:
        last = joined[-1] if joined else None
        if last and (last.end, last.kw, last.absolute) == (each.start, each.kw, each.absolute):
            joined[-1] = last._replace(end=each.end)
        else:
            joined.append(each)
    return joined


def _whole_calls(commands: Sequence[Command], gaps: Sequence[Gap], length: timedelta) -> list[Command]:
    """A file may hold the calls alone. But a call that is cut short where rows lack went on there."""
    after, before = dict(gaps), {end: start for start, end in gaps}
    calls: list[list[Command]] = []
    for each in commands:
        last = calls[-1][-1] if calls else None
        if last and last.end == each.start:
            calls[-1].append(each)
        elif (
            last
            and after.get(last.end) == each.start
            and (each.start - last.end < SLOT or each.end - calls[-1][0].start <= length)
        ):
            calls[-1][-1:] = [last._replace(end=each.start), each]
        else:
            calls.append([each])
    whole: list[Command] = []
    for call in calls:
        start, end = call[0].start, call[-1].end
        if end - start < length:
            free_since = max(before.get(start, start), whole[-1].end if whole else LONG_AGO)
            call[0] = call[0]._replace(start=max(free_since, end - length))
            call[-1] = call[-1]._replace(end=min(after.get(end, end), start + length))
        whole += call
    return whole
