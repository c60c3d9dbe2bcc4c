"""V3: the cost of the starts that the TSO ordered, less that of the starts that were planned."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import Message, msg
from market.exact import decimal_text, grouped_text
from market.settlement.bands import NO_PRICES, unpriced
from market.settlement.dengen2.contract import Dengen2Contract
from market.settlement.lines import Formula, Line
from market.settlement.period import month_of
from market.settlement.statement import Ledger
from market.slots import SLOT, name_slots, slot_of
from market.tables import Table

_BEFORE_THE_FILE = msg(
    "a stop began before the file, and the contract has no stopped_since to price its start"
)
_BESIDE_A_GAP = msg("a gap hides the length of a stop, so V3 is unknown")
_AFTER_A_TRIP = msg("Restart after an N-1 trip, paid in its own settlement")
_TICK = timedelta(microseconds=1)

Energies = Sequence[Decimal | None]


class Start(NamedTuple):
    off_line_at: datetime
    on_line_at: datetime
    doubt: Message | None = None
    """Why the stop may not be as long as it looks."""
    cause: Literal["n-1", "contractor"] | None = None
    metered: bool = False

    def overlaps(self, other: "Start") -> bool:
        return self.off_line_at < other.on_line_at and other.off_line_at < self.on_line_at


def post_starts(ledger: Ledger, contract: Dengen2Contract, meter: Table) -> None:
    _check_the_first_slot(ledger, contract, meter)
    made, planned = (
        [start for start in starts if meter.starts[0] <= start.on_line_at < meter.starts[-1] + SLOT]
        for starts in starts_of(contract, meter.starts, meter["plan_kwh"], meter["actual_kwh"])
    )
    # A start as planned costs nothing, so it needs no price.
    as_planned = {start[:3] for start in made if start.doubt is None} & {start[:3] for start in planned}
    own = [start for start in made if start.cause == "contractor"]
    ordered = [start for start in made if start.cause is None]
    for start in made:
        if start.cause == "n-1":
            _post_unpaid(ledger, start, _AFTER_A_TRIP)
        elif start[:3] in as_planned:
            _post_unpaid(ledger, start, msg("Started as planned"))
        elif start.cause:
            _post_unpaid(ledger, start, msg("A start that the TSO did not order"))
        else:
            _post(ledger, contract, meter, start, planned=False)
    for start in planned:
        if start[:3] in as_planned:
            continue
        if start.cause or (any(map(start.overlaps, own)) and not any(map(start.overlaps, ordered))):
            _post_unpaid(ledger, start, msg("A planned start that no order of the TSO replaced"))
        else:
            _post(ledger, contract, meter, start, planned=True)
    unplanned = [each for each in ordered if each.metered and not any(map(each.overlaps, planned))]
    if slots := [each.on_line_at for each in unplanned if each.on_line_at.date() in ledger.covered]:
        ledger.note(
            msg(
                "The TSO is taken to have ordered the start at {slots}. If the unit stopped for its own "
                'reasons, give that stop under [[stops]] with cause = "contractor".',
                slots=name_slots(slots),
            )
        )


def _check_the_first_slot(ledger: Ledger, contract: Dengen2Contract, meter: Table) -> None:
    first, plan, actual = meter.starts[0], meter["plan_kwh"][0], meter["actual_kwh"][0]
    for name, planned, kwh in (("actual_kwh", False, actual), ("plan_kwh", True, plan)):
        since = (contract.planned_stopped_since if planned else None) or contract.stopped_since
        exact = any(stop.planned == planned and stop.off_line_at < first + SLOT for stop in contract.stops)
        if since and since >= first + SLOT and kwh is not None and kwh <= 0 and not exact:
            raise InputError(
                msg(
                    "{place}: the file begins with a stop at {first}, but the contract says that it "
                    "began later, at {since}.",
                    place=meter.place(0, name),
                    first=show(first),
                    since=show(since),
                )
            )
    if not contract.stopped_since or contract.stops:
        return
    if _runs(actual) and contract.stopped_since < first:
        ledger.note(
            msg(
                "The first slot has output, so the unit is taken to have started in it. If it was running "
                "before, remove stopped_since."
            ),
            warning=True,
        )
    elif _runs(plan) and not _runs(actual) and not contract.planned_stopped_since:
        ledger.note(
            msg(
                "The plan is taken to have been running before the first slot. If it starts the unit there, "
                "give planned_stopped_since."
            ),
            warning=True,
        )


def _runs(kwh: Decimal | None) -> bool:
    return kwh is not None and kwh > 0


def starts_of(
    contract: Dengen2Contract, slots: Sequence[datetime], plans: Energies, actuals: Energies
) -> tuple[list[Start], list[Start]]:
    """Those that were made, and those that were planned."""
    since, planned_since = contract.stopped_since, contract.planned_stopped_since
    # A plan that runs in the first slot, while the unit does not, may have been running all along.
    if planned_since is None and (_runs(actuals[0]) or not _runs(plans[0])):
        planned_since = since
    return (
        _starts(contract, _zero_runs(slots, actuals, since), planned=False),
        _starts(contract, _zero_runs(slots, plans, planned_since), planned=True),
    )


def _starts(contract: Dengen2Contract, runs: Iterable[Start], *, planned: bool) -> list[Start]:
    exact = [
        Start(stop.off_line_at, stop.on_line_at, cause=stop.cause)
        for stop in contract.stops
        if stop.planned == planned
    ]
    return exact + [run._replace(metered=True) for run in runs if not any(map(run.overlaps, exact))]


def _zero_runs(starts: Sequence[datetime], values: Energies, since: datetime | None) -> Iterator[Start]:
    """Each run of slots without output that ends within the file, or as its first slot begins."""
    if since is not None and since < starts[0] and _runs(values[0]):
        yield Start(since, starts[0])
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
        elif first or since is None or since >= starts[0] + SLOT:
            yield Start(starts[first], starts[after], None if first else _BEFORE_THE_FILE)
        else:
            yield Start(since, starts[after])


def _post_unpaid(ledger: Ledger, start: Start, why: Message) -> None:
    ledger.post(_line(start, Fraction(), Formula("0"), why))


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
