"""The cost of a restart (form 1-3): fuel, less the energy sold on the way up, and other costs."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from groundwork.messages import Message, join, msg, msg_in
from market.exact import grouped_text
from market.settlement.lines import Formula, Line
from market.settlement.n1.contract import Cost, N1Contract, Restart
from market.settlement.statement import Ledger
from market.slots import SLOT, slot_of
from market.tables import Table


def restart_of(contract: N1Contract, meter: Table) -> Restart:
    """What is owed of the contract's claim."""
    return Restart() if _never_ran_again(contract, meter) else contract.restart


def _never_ran_again(contract: N1Contract, meter: Table) -> bool:
    """A file may end before the restart, as OCCTO's own examples do: then the contract's word stands.

    So it does where it says what was sold. A plant with no fuel may be back at night, so it is doubted only
    if it had a plan to run in a slot after its restart.
    """
    tripped, restarted = slot_of(contract.tripped_at), slot_of(contract.restarted_at)
    after = [kwh for start, kwh in zip(meter.starts, meter["actual_kwh"], strict=True) if start > tripped]
    shown = meter.starts[-1] >= restarted > tripped
    plans = zip(meter.starts, meter["plan_kwh"], strict=True)
    due = contract.restart.burns_fuel or any(kwh for start, kwh in plans if start >= contract.restarted_at)
    doubtful = due and contract.restart != Restart() and contract.restart.sold_kwh is None
    return doubtful and shown and all(kwh is not None and kwh <= 0 for kwh in after)


def post_restart(ledger: Ledger, contract: N1Contract, meter: Table, month: date) -> None:
    restart = restart_of(contract, meter)
    for line in _lines(restart, month):
        ledger.post(line)
    if _never_ran_again(contract, meter):
        ledger.note(
            msg(
                "No restart cost is paid: the meter file has no output after the trip, even at restarted_at. "
                "If the plant started later, give what it sold on the way up as sold_kwh."
            ),
            warning=True,
        )
    elif restart.sold_kwh and not restart.burns_fuel:
        ledger.note(
            msg("sold_kwh is deducted, but form 1-3 asks for it only where the restart burnt fuel."),
            warning=True,
        )
    elif restart.burns_fuel and restart.sold_kwh is None and (kwh := _sent_on_the_way_up(contract, meter)):
        ledger.note(
            msg(
                "The slots of the restart have {kwh} kWh, but the contract deducts none from the fuel. Give "
                "what was sent before the restart completed as sold_kwh under [restart].",
                kwh=grouped_text(kwh),
            ),
            warning=True,
        )


def _sent_on_the_way_up(contract: N1Contract, meter: Table) -> Decimal:
    since = slot_of(contract.ramp_started_at or contract.tripped_at + SLOT)
    rows = zip(meter.starts, meter["actual_kwh"], strict=True)
    return sum(
        (max(kwh, Decimal()) for start, kwh in rows if kwh and since <= start < contract.restarted_at),
        Decimal(),
    )


def _lines(restart: Restart, month: date) -> Iterator[Line]:
    def cost_line(item: Cost, kind: Message) -> Line:
        remark = join(": ", filter(None, (kind, item.name, item.basis)))
        return Line("restart", month, Fraction(item.cost), Formula("{}", item.cost), remark=remark)

    yield from (cost_line(item, msg_in("restart cost", "Fuel")) for item in restart.fuels)
    if (kwh := restart.sold_kwh) and (price := restart.sold_price) is not None:
        income, formula = Fraction(kwh) * Fraction(price), Formula("0 - {} × {}", kwh, price)
        remark = msg("Energy sold on the way up")
        yield Line("restart", month, -income, formula, kwh=kwh, price=price, remark=remark)
    yield from (cost_line(item, msg_in("restart cost", "Other")) for item in restart.others)
