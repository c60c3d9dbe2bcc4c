"""The calls (発動) that a meter file shows, and the absent rows that may hide part of one."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby

from groundwork.errors import InputError
from groundwork.messages import msg
from market.calendar import fiscal_year
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.duties import Commanded
from market.settlement.dengen1.hours import march_of
from market.settlement.statement import Ledger
from market.slots import SLOT, name_slots, slots_between
from market.tables import Column, Table

LEAST_CALLS = 12
FLAG = Column("flag", "text", required=False, advisory=True)
"""Of a meter log, which says there that an order was rejected."""

_BESIDE_A_CALL = msg("a call is cut short by a gap: the meter file has no row")


def commanded_runs(meter: Table) -> list[list[int]]:
    """The rows with a command, grouped where one command runs on from slot to slot."""
    commands, starts = meter["command"], meter.starts
    runs: list[list[int]] = []
    gaps = set(meter.gaps())
    for command, group in groupby(range(len(starts)), commands.__getitem__):
        if command and not gaps:
            runs.append(list(group))
        elif command:
            for position, row in enumerate(group):
                if not position or starts[row] - SLOT in gaps:
                    runs.append([])
                runs[-1].append(row)
    return runs


def commanded_up(meter: Table, rows: Iterable[int]) -> Iterator[Commanded]:
    starts, minutes, kws, flags = meter.starts, meter["command_minutes"], meter["command_kw"], meter["flag"]
    for row in rows:
        yield Commanded(starts[row], minutes[row], (kw := kws[row]) and abs(kw), was_rejected(flags[row]))


def was_rejected(flag: str | None) -> bool:
    return flag is not None and "rejected" in flag.split()


def count_calls(
    ledger: Ledger, contract: Dengen1PrimeContract, meter: Table, counts: Counter[int]
) -> Counter[int]:
    """The calls of each fiscal year: the contract's figure, or else the `counts` of the meter file."""
    limit = contract.call_limit
    if limit is not None and limit < LEAST_CALLS:
        ledger.note(
            msg("call_limit is {limit}, though the tender allows none under 12.", limit=limit), warning=True
        )
    if contract.calls is None:
        return counts
    year = fiscal_year(ledger.covered.first)
    if year != fiscal_year(ledger.covered.last):
        raise InputError(
            msg(
                "{source}: it spans several fiscal years, but `calls` is for one. Use --year.",
                source=meter.source,
            )
        )
    if counts[year] > contract.calls:
        ledger.note(
            msg(
                "The contract's {calls} calls are used, though the meter file shows {metered}.",
                calls=contract.calls,
                metered=counts[year],
            ),
            warning=True,
        )
    elif limit and contract.calls > max(limit, counts[year]) and not contract.earlier_calls:
        ledger.note(
            msg(
                "The year's calls are over call_limit, and this file's are taken to be the first. If others "
                "came before them, give earlier_calls."
            ),
            warning=True,
        )
    return Counter({**counts, year: contract.calls})


def check_absent_rows(
    ledger: Ledger, contract: Dengen1PrimeContract, meter: Table, runs: Sequence[Sequence[int]]
) -> None:
    """A file may hold the calls alone, so most absent rows are only noted.

    But where the rows of a day break off beside a run that is shorter than a call, the call may have gone on.
    """
    if not (absent := meter.gaps()):
        return
    starts, doubtful = meter.starts, set[datetime]()
    for run in runs:
        lacking = math.ceil(contract.duration_hours * 2) - len(run)
        for edge, neighbour in ((run[0], run[0] - 1), (run[-1], run[-1] + 1)):
            if lacking > 0 and 0 <= neighbour < len(starts):
                early, late = sorted((starts[edge], starts[neighbour]))
                if early.date() == late.date() or late - early <= (lacking + 1) * SLOT:
                    between = slots_between(early + SLOT, late)
                    doubtful.update(slot for slot in between if abs(slot - starts[edge]) <= lacking * SLOT)
    for slot in doubtful:
        ledger.leave_out(slot, _BESIDE_A_CALL, meter.source, march_of(slot))
    if slots := [slot for slot in absent if slot not in doubtful and slot.date() in ledger.covered]:
        ledger.note(
            msg(
                "The meter file has no row for {slots}. They are taken to have had no command.",
                slots=name_slots(slots),
            ),
            warning=True,
        )
