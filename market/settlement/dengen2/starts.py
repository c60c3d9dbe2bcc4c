"""V3: the cost of the starts that were made, less that of the starts that were planned."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import Message, msg
from market.exact import decimal_text, grouped_text
from market.settlement.bands import NO_PRICES, unpriced
from market.settlement.dengen2.contract import Dengen2Contract
from market.settlement.lines import Formula, Line
from market.settlement.period import month_of
from market.settlement.statement import Ledger
from market.slots import SLOT, slot_of
from market.tables import Table

_BEFORE_THE_FILE = msg(
    "a stop began before the file, and the contract has no stopped_since to price its start"
)
_BESIDE_A_GAP = msg("a gap hides the length of a stop, so V3 is unknown")
_AFTER_A_TRIP = msg("Restart after an N-1 trip, paid in its own settlement")
_TICK = timedelta(microseconds=1)


class Start(NamedTuple):
    off_line_at: datetime
    on_line_at: datetime
    doubt: Message | None = None
    """Why the stop may not be as long as it looks."""
    after_trip: bool = False


def post_starts(ledger: Ledger, contract: Dengen2Contract, meter: Table) -> None:
    made, planned = (_starts(contract, meter, planned=flag) for flag in (False, True))
    if contract.stopped_since and meter["actual_kwh"][0] and not contract.stops:
        ledger.note(
            msg(
                "The first slot has output, so no actual start is priced from stopped_since. If the unit "
                "started in that slot, give the stop under [[stops]]."
            ),
            warning=True,
        )
    # A start as planned costs nothing, so it needs no price.
    cancelled = {start for start in set(made) & set(planned) if start.doubt is None}
    for start in made:
        if start.after_trip:
            ledger.post(_line(start, Fraction(), Formula("0"), _AFTER_A_TRIP))
        elif start in cancelled:
            ledger.post(_line(start, Fraction(), Formula("0"), msg("Started as planned")))
        else:
            _post(ledger, contract, meter, start, planned=False)
    for start in planned:
        if start not in cancelled:
            _post(ledger, contract, meter, start, planned=True)


def _starts(contract: Dengen2Contract, meter: Table, *, planned: bool) -> list[Start]:
    exact = [
        Start(stop.off_line_at, stop.on_line_at, after_trip=stop.cause == "n-1")
        for stop in contract.stops
        if stop.planned == planned
    ]
    since = (contract.planned_stopped_since if planned else None) or contract.stopped_since
    metered = [
        run
        for run in _zero_runs(meter, "plan_kwh" if planned else "actual_kwh", since)
        if not any(stop.off_line_at < run.on_line_at and run.off_line_at < stop.on_line_at for stop in exact)
    ]
    return [each for each in exact + metered if meter.starts[0] <= each.on_line_at < meter.starts[-1] + SLOT]


def _zero_runs(meter: Table, name: str, since: datetime | None) -> Iterator[Start]:
    """Each run of slots without output that ends within the file."""
    values, starts = meter[name], meter.starts
    idle = [row for row, value in enumerate(values) if not value or value.is_signed()]
    first = 0
    for position, row in enumerate(idle):
        if not position or idle[position - 1] != row - 1:
            first = row
        after = row + 1
        if after == len(values) or idle[position + 1 : position + 2] == [after]:
            continue
        empty = sum(value is None for value in values[first:after])
        if empty == after - first:
            continue
        before = max(first - 1, 0)
        if empty or starts[after] - starts[before] != (after - before) * SLOT:
            yield Start(starts[first], starts[after], _BESIDE_A_GAP)
        elif first or since is None:
            yield Start(starts[first], starts[after], None if first else _BEFORE_THE_FILE)
        elif since >= starts[0] + SLOT:
            raise InputError(
                msg(
                    "{place}: the file begins with a stop at {first}, but the contract says that it "
                    "began later, at {since}.",
                    place=meter.place(0, name),
                    first=show(starts[0]),
                    since=show(since),
                )
            )
        else:
            yield Start(since, starts[after])


def _post(ledger: Ledger, contract: Dengen2Contract, meter: Table, start: Start, *, planned: bool) -> None:
    slot, hours = slot_of(start.on_line_at), _hours(start)
    in_force = [prices for prices in contract.prices if prices.since <= slot.date()]
    if start.doubt or not in_force:
        ledger.leave_out(slot, start.doubt or NO_PRICES, meter.source)
        return
    prices = max(in_force, key=lambda each: each.since)
    mode = next((m for m in prices.starts if m.within_hours is None or hours <= m.within_hours), None)
    if mode is None:
        ledger.leave_out(slot, unpriced("v3", prices.since), meter.source)
        return
    what = msg("Planned start") if planned else msg("Actual start")
    if mode.within_hours is not None:
        what = msg("{start} (within {hours} h)", start=what, hours=decimal_text(mode.within_hours))
    formula = Formula("0 - {}" if planned else "{}", mode.v3)
    price = Fraction(mode.v3)
    ledger.post(_line(start, -price if planned else price, formula, what))


def _hours(start: Start) -> Fraction:
    return Fraction((start.on_line_at - start.off_line_at) // _TICK, timedelta(hours=1) // _TICK)


def _line(start: Start, amount: Fraction, formula: Formula, what: Message) -> Line:
    hours, off, on = grouped_text(_hours(start)), show(start.off_line_at), show(start.on_line_at)
    return Line(
        "v3",
        month_of(start.on_line_at),
        amount,
        formula,
        start=slot_of(start.on_line_at),
        price=abs(amount) or None,
        remark=msg("{start}: off line {hours} h, {off} to {on}.", start=what, hours=hours, off=off, on=on),
    )
