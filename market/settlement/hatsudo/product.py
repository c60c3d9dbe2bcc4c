"""発動指令電源 as a product: monthly payments, penalties, and the effectiveness test."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg
from market.calendar import fiscal_year
from market.call_terms import CALL_LENGTH, CALLS_PER_YEAR
from market.exact import grouped_text
from market.settlement.hatsudo.calls import COLUMNS, CalledSlot, called_slots
from market.settlement.hatsudo.contract import LEAST_KW, HatsudoContract
from market.settlement.invoice import Payment, Rates
from market.settlement.lines import Formula, Line
from market.settlement.period import month_of
from market.settlement.product import Charge, Entry, Product
from market.settlement.statement import Ledger
from market.slots import SLOT
from market.tables import Table

_PENALTY = Fraction(11, 10)
_HOURS = 3
_TEST_MONTHS = (7, 8, 9, 12, 1, 2)


class Hatsudo(Product[HatsudoContract]):
    name = msg("発動指令電源 (capacity market)")
    contract_model = HatsudoContract
    columns = COLUMNS
    charges = (
        Charge("capacity_payment", msg("Capacity payment"), "fee"),
        Charge("penalty", msg("Penalty"), headings=("経済的ペナルティ", "ペナルティ"), received=True),
        Charge("untaxed_penalty", msg("Penalty with no consumption tax"), "unpaid"),
        Charge("exit_penalty", msg("Penalty for leaving the contract"), received=True),
        Charge("unpaid", msg("No charge"), "unpaid"),
    )

    def post(self, ledger: Ledger, contract: HatsudoContract, meter: Table) -> None:
        slots = list(called_slots(ledger, contract, meter))
        if contract.effectiveness_test:
            _post_test(ledger, contract, slots)
        else:
            _post_payments(ledger, contract)
            _post_penalties(ledger, contract, slots, fiscal_year(meter.starts[0].date()))
        if contract.assessed_kw is None:
            text = msg(
                "Unconfirmed: calls are assessed against the contract's kW. If the assessed capacity "
                "(アセスメント対象容量) is another, give assessed_kw."
            )
            ledger.note(text, warning=contract.adjustment_factor != 1)
        if slots and contract.resource == "demand" and contract.loss_rate is None:
            text = msg("The contract has no loss_rate, so what is drawn is not corrected to the sending end.")
            ledger.note(text, warning=True)
        if slots:
            text = msg(
                "The baseline is the file's: the official method is unconfirmed. Our interpretation: a "
                "slot's "
                "shortfall is its mean kW × 0.5 h, and nothing is rounded before the month's sum."
            )
            ledger.note(text)

    def payments(self, sums: Mapping[str, Fraction], rates: Rates) -> Iterator[Payment]:
        """The rules name no business tax."""
        yen = {name: math.trunc(amount) for name, amount in sums.items()}
        yen["penalty"] -= yen["untaxed_penalty"]
        for payer, names in (("tso", ["capacity_payment"]), ("contractor", ["penalty", "exit_penalty"])):
            if charges := {name: yen[name] for name in names if yen[name]}:
                yield rates.payment(payer, charges, business_tax=False)
        if untaxed := yen["untaxed_penalty"]:
            payment = rates.payment("contractor", {"untaxed_penalty": untaxed}, business_tax=False)
            yield replace(payment, consumption_rate=Decimal(0))

    def terms(self, contract: HatsudoContract) -> Iterator[Entry]:
        yield msg("Contract (kW)"), contract.kw
        yield msg("Assessed capacity (kW)"), contract.owed_kw
        yield msg("Annual fee (yen)"), contract.yearly_yen
        yield msg("Paid through"), msg("OCCTO, which stands where the tables say TSO")


def _post_payments(ledger: Ledger, contract: HatsudoContract) -> None:
    yearly = contract.yearly_yen
    for month in ledger.covered.months():
        yen, formula = yearly // 12, Formula("⌊{} ÷ 12⌋", yearly)
        if month.month == 3:
            yen, formula = yearly - 11 * (yearly // 12), Formula("{} - 11 × {}", yearly, yearly // 12)
        ledger.post(Line("capacity_payment", month, Fraction(yen), formula), fee=True)


def _slot_line(slot: CalledSlot, amount: Fraction, formula: Formula) -> Line:
    remark = slot.excuse
    if remark is None and slot.delivered_kw is not None:
        kw, short = grouped_text(slot.delivered_kw, 1), grouped_text(2 * slot.short_kwh, 1)
        remark = msg("It delivered {kw} kW, and was {short} kW short.", kw=kw, short=short)
    kwh = None if slot.delivered_kw is None else slot.delivered_kw / 2
    charge = "penalty" if amount else "unpaid"
    return Line(
        charge,
        month_of(slot.start),
        amount,
        formula,
        slot.start,
        kwh,
        None,
        None,
        slot.plan_kwh,
        slot.actual_kwh,
        remark,
    )


def _post_penalties(
    ledger: Ledger, contract: HatsudoContract, slots: Sequence[CalledSlot], first_year: int
) -> None:
    """Twelve calls with no delivery come to 1.1 times the yearly amount, which is the cap (page 53)."""
    yearly, owed_kw = contract.yearly_yen, Fraction(contract.owed_kw)
    months: defaultdict[date, Fraction] = defaultdict(Fraction)
    for slot in slots:
        if slot.excuse or slot.delivered_kw is not None:
            yen = yearly * _PENALTY * slot.short_kwh / (owed_kw * _HOURS * CALLS_PER_YEAR)
            formula = Formula("-{} × 1.1 × {} ÷ ({} × 3 × 12)", yearly, slot.short_kwh, owed_kw)
            ledger.post(_slot_line(slot, -yen, formula if yen else Formula("0")))
            months[month_of(slot.start)] += yen
    so_far, cap = {first_year: math.trunc(contract.earlier_penalty)}, math.trunc(yearly * _PENALTY)
    for month, amount in sorted(months.items()):
        before = so_far.get(fiscal_year(month), 0)
        if math.trunc(amount) > (room := max(cap - before, 0)):
            why = msg("The year's penalties are at most 1.1 times the yearly amount.")
            ledger.post(Line("penalty", month, amount - room, Formula("{} - {}", amount, room), remark=why))
        so_far[fiscal_year(month)] = after = before + min(math.trunc(amount), room)
        if ledger.takes(month):  # what goes beyond the yearly amount bears no consumption tax
            ledger.sums[month, "untaxed_penalty"] -= max(after, yearly) - max(before, yearly)


def _post_test(ledger: Ledger, contract: HatsudoContract, slots: Sequence[CalledSlot]) -> None:
    """The provider picks among its tests, so the best counts (pages 41 to 44)."""
    tests: defaultdict[datetime, list[CalledSlot]] = defaultdict(list)
    for slot in slots:
        if slot.start < slot.call + CALL_LENGTH:
            tests[slot.call].append(slot)
    if not tests:
        raise InputError(msg("The meter file has no call, so there is no effectiveness test to settle."))
    short_kw = {}
    for start, own in tests.items():
        if len(own) < CALL_LENGTH // SLOT or any(slot.excuse for slot in own):
            raise InputError(msg("The test at {start} does not cover three whole hours.", start=show(start)))
        if start.month not in _TEST_MONTHS:
            text = msg(
                "The test at {start} is outside July to September and December to February.",
                start=show(start),
            )
            ledger.note(text, warning=True)
        if all(slot.delivered_kw is not None for slot in own):
            short_kw[start] = sum(slot.short_kwh for slot in own) / Fraction(_HOURS)
            for slot in own:
                ledger.post(_slot_line(slot, Fraction(), Formula("0")))
    if not short_kw:
        return
    best = min(short_kw, key=short_kw.__getitem__)
    kw, price = Fraction(contract.kw), Fraction(contract.capacity_price)
    leaving = kw if kw - short_kw[best] < LEAST_KW else short_kw[best]
    ledger.details = {"test": {"start": best, "short_kw": short_kw[best], "remaining_kw": kw - leaving}}
    text = msg(
        "The test at {start} counts: it was {short} kW short, and {left} kW remain in the contract.",
        start=show(best),
        short=grouped_text(short_kw[best]),
        left=grouped_text(kw - leaving),
    )
    ledger.note(text, warning=bool(leaving))
    if leaving:
        formula = Formula("-{} × {} × {}%", leaving, price, contract.exit_percent)
        amount = -leaving * price * contract.exit_percent / 100
        ledger.post(Line("exit_penalty", month_of(max(short_kw)), amount, formula, price=price, remark=text))
