"""OCCTO's forms (様式) 0, 1-1, 1-2 and 1-3 for an N-1 trip, filled in from its statement."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from fractions import Fraction

from groundwork.messages import Message, msg, msg_in
from market.settlement.n1.charges import FIT, PREMIUM, REPLACEMENT, market_share
from market.settlement.n1.contract import N1Contract, Restart
from market.settlement.n1.restart import restart_of
from market.settlement.n1.slots import TripSlot
from market.settlement.product import Entries, Form, FormPart, Grid, Value
from market.settlement.statement import Statement
from market.slots import SLOT

_SLOTS_ACROSS = 14
_TOTAL = msg("Total")
_UNSETTLED = msg_in("OCCTO form", "left out")
_FUEL_USES: dict[str | None, Message] = {
    "start-up": msg_in("OCCTO form", "Start-up fuel"),
    "main": msg_in("OCCTO form", "Main fuel"),
    None: msg_in("OCCTO form", "Fuel"),
}

Row = tuple[Message, Callable[[TripSlot], Value]]


def filled_forms(contract: N1Contract, statement: Statement) -> list[Form]:
    forms = [
        (msg("Form 0 (notice)"), _notice(contract)),
        (msg("Form 1-1 (energy)"), _energy(statement, contract)),
        (msg("Form 1-2 (costs)"), _costs(statement, contract)),
        (
            msg("Form 1-3 (restart)"),
            _restart(restart_of(contract, statement.meter), statement.totals["restart"]),
        ),
    ]
    return [Form(title, list(parts)) for title, parts in forms]


def _notice(contract: N1Contract) -> Iterator[FormPart]:
    notice = contract.notice
    yield Entries(
        None,
        [
            (msg_in("OCCTO form", "To"), msg_in("OCCTO form", "OCCTO")),
            (msg_in("OCCTO form", "From"), notice.tso),
            (msg_in("OCCTO form", "Date"), notice.dated),
        ],
    )
    yield Entries(
        msg_in("OCCTO form", "The fault"),
        [
            (msg_in("OCCTO form", "Tripped at"), contract.tripped_at),
            (msg_in("OCCTO form", "Restored at"), contract.restored_at),
            (msg_in("OCCTO form", "Facility"), notice.facility),
        ],
    )
    # The form names the owner only where the TSO buys the output, and no contractor where there is none.
    owner = notice.owner if contract.source_class.tso_buys else None
    contractor = None if contract.source == "fit-3" else notice.contractor
    yield Entries(
        msg_in("OCCTO form", "The plant"),
        [
            (msg_in("OCCTO form", "Supply point number"), notice.supply_point),
            (msg_in("OCCTO form", "Plant"), contract.name),
            (msg_in("OCCTO form", "Owner"), owner),
            (msg_in("OCCTO form", "Grid code"), notice.grid_code),
            (msg_in("OCCTO form", "Company code"), notice.company_code),
            (msg_in("OCCTO form", "Holder of the generation contract"), contractor),
            (msg_in("OCCTO form", "Balancing group code"), notice.group_code),
            (msg_in("OCCTO form", "Balancing group"), notice.group_name),
            (msg_in("OCCTO form", "Source class"), contract.source_class.name),
            (msg_in("OCCTO form", "Restart completed at"), contract.restarted_at),
            (msg_in("OCCTO form", "Remarks"), notice.remarks),
        ],
    )
    yield Entries(
        msg_in("OCCTO form", "Contact"),
        [
            (msg_in("OCCTO form", "Office"), notice.contact),
            (msg_in("OCCTO form", "Email"), notice.email),
            (msg_in("OCCTO form", "Phone"), notice.phone),
        ],
    )


def _across(slots: Sequence[TripSlot], rows: Sequence[Row]) -> Iterator[Grid]:
    """The forms have a column for each slot, and room for fourteen."""
    heading: list[Row] = [
        (
            msg_in("OCCTO form", "Period"),
            lambda slot: msg_in("OCCTO form", "Fault") if slot.fault else msg_in("OCCTO form", "Work"),
        ),
        (msg_in("OCCTO form", "Day"), lambda slot: slot.start.date()),
        (msg_in("OCCTO form", "Time"), lambda slot: f"{slot.start:%H:%M}～{slot.start + SLOT:%H:%M}"),
    ]
    for first in range(0, len(slots), _SLOTS_ACROSS):
        part = slots[first : first + _SLOTS_ACROSS]
        columns = [msg("Slot"), *(str(first + n + 1) for n in range(len(part)))]
        yield Grid(None, columns, [[label, *map(value, part)] for label, value in (*heading, *rows)])


def _fault_kwh(slot: TripSlot) -> Value:
    return _kwh(slot) if slot.fault else None


def _work_kwh(slot: TripSlot) -> Value:
    return None if slot.fault else _kwh(slot)


def _kwh(slot: TripSlot) -> Value:
    return _UNSETTLED if slot.kwh is None else slot.kwh


def _energy(statement: Statement, contract: N1Contract) -> Iterator[FormPart]:
    worked = contract.settled_until > contract.work_begins_at
    yield Entries(
        None,
        [
            (msg_in("OCCTO form", "Trip"), contract.tripped_at),
            (msg_in("OCCTO form", "Work period began"), contract.work_begins_at if worked else None),
            (msg_in("OCCTO form", "Grid restored"), contract.restored_at),
            (msg_in("OCCTO form", "Restart curve began"), contract.ramp_started_at),
            (msg_in("OCCTO form", "Restart curve completed"), contract.restarted_at),
        ],
    )
    rows: list[Row] = [
        (msg("① Plan at the trip (kWh)"), lambda slot: slot.plan_kwh),
        (msg("② Actual (kWh)"), lambda slot: slot.actual_kwh),
        (msg("③ Settled, fault: ① - ② (kWh)"), _fault_kwh),
        (msg("④ Work limit (kWh)"), lambda slot: slot.limit_kwh),
        (
            msg("⑤ Plan on the restart curve (kWh)"),
            lambda slot: slot.ramp_plan_kwh,
        ),
        (msg("⑥ Settled, work: min(①, ④) - ② (kWh)"), _work_kwh),
    ]
    yield from _across(statement.slots, rows)
    yield Entries(_TOTAL, [(msg("Settled energy (kWh)"), statement.totals["settled_kwh"])])


def _costs(statement: Statement, contract: N1Contract) -> Iterator[FormPart]:
    source = contract.source_class
    fit, fip, replaced = source.scheme == "fit", source.scheme == "fip", source.own_cost is not None
    amounts: defaultdict[tuple[datetime | None, str], Fraction] = defaultdict(Fraction)
    for line in statement.lines:
        amounts[line.start, line.charge] += line.amount
    unsettled = {each.start for each in statement.left_out}

    def price(name: str, used: bool, *, fault: bool | None = None) -> Callable[[TripSlot], Value]:
        return lambda slot: slot.prices.get(name) if used and fault in (None, slot.fault) else None

    def market(slot: TripSlot) -> tuple[Value, Value]:
        name, percent = market_share(slot)
        return (
            (slot.prices[name], percent)
            if replaced and not slot.fault and name in slot.prices
            else (None, None)
        )

    def yen(used: bool, *charges: str) -> Callable[[TripSlot], Value]:
        def cell(slot: TripSlot) -> Value:
            if slot.start in unsettled and not all((slot.start, each) in amounts for each in charges):
                return _UNSETTLED
            return sum(amounts.get((slot.start, charge), 0) for charge in charges)

        return cell if used else lambda slot: None

    rows: list[Row] = [
        (msg("① Settled, fault (kWh)"), _fault_kwh),
        (msg("② Settled, work (kWh)"), _work_kwh),
        (
            msg("③ Supply price (yen/kWh)"),
            price("supply_price", replaced, fault=True),
        ),
        (msg("④ Generation price (yen/kWh)"), price("generation_price", True)),
        (msg("⑤ FIT price (yen/kWh)"), price("fit_price", fit)),
        (msg("⑥ Avoided cost (yen/kWh)"), price("avoided_cost", fit and replaced)),
        (
            msg("⑦ Own replacement (yen/kWh)"),
            price("own_price", replaced, fault=False),
        ),
        (
            msg("⑧ Market replacement (yen/kWh)"),
            lambda slot: market(slot)[0],
        ),
        (msg("Share of ⑧ (%)"), lambda slot: market(slot)[1]),
        (msg("⑨ FIP premium (yen/kWh)"), price("premium", fip)),
        (
            msg("Replacement, with any premium (yen)"),
            yen(not fit, "replacement", *["premium"] * fip),
        ),
        (
            msg("Replacement, FIT rule 2 (yen)"),
            yen(fit and replaced, "replacement"),
        ),
        (msg("FIT income (yen)"), yen(fit, "fit")),
    ]
    yield from _across(statement.slots, rows)
    yield Entries(
        msg("Totals (yen)"),
        [(charge.name, statement.totals[charge.key]) for charge in (REPLACEMENT, FIT, PREMIUM)],
    )
    yield from (
        line.remark
        for line in statement.lines
        if line.remark and not line.start and line.charge == "replacement"
    )


def _restart(restart: Restart, total: Fraction) -> Iterator[FormPart]:
    item, yen = msg_in("OCCTO form", "Item"), msg("Amount (yen)")
    yield Grid(
        msg("① Fuel"),
        [item, msg_in("OCCTO form", "Kind"), msg_in("OCCTO form", "Quantity"), yen],
        [[_FUEL_USES[fuel.use], fuel.name, fuel.basis, fuel.cost] for fuel in restart.fuels],
        totals=[[_TOTAL, None, None, sum(fuel.cost for fuel in restart.fuels)]],
    )
    income = Fraction(restart.sold_kwh or 0) * Fraction(restart.sold_price or 0)
    yield Grid(
        msg("② Income until the restart completed"),
        [
            item,
            msg_in("OCCTO form", "Energy (kWh)"),
            msg_in("OCCTO form", "Price (yen/kWh)"),
            yen,
        ],
        [
            [
                msg_in("OCCTO form", "Energy sent out"),
                restart.sold_kwh,
                restart.sold_price,
                income,
            ]
        ],
    )
    yield Grid(
        msg("③ Other costs"),
        [item, msg_in("OCCTO form", "Basis"), yen],
        [[other.name or msg_in("OCCTO form", "Other"), other.basis, other.cost] for other in restart.others],
        totals=[[_TOTAL, None, sum(other.cost for other in restart.others)]],
    )
    yield Entries(None, [(msg("Restart cost, ① - ② + ③ (yen)"), total)])
