"""A statement as a document: summary, invoice, and every line."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import zip_longest

from groundwork.messages import Message, join, listed, msg, msg_in
from market.calendar import DAY
from market.exact import decimal_text, grouped_text
from market.settlement import PRODUCTS, Statement
from market.settlement.compare import Comparison
from market.settlement.invoice import Invoice, Payment
from market.settlement.lines import EnergyRange, Line, OutputBand
from market.settlement.period import month_name
from market.settlement.product import Charge, Entries, Form, FormPart, Grid
from market.settlement.statement import by_reason
from market.slots import name_slots
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

_SLOT = msg("Slot")
_TOTAL = msg("Total")
_FIGURES = {
    "plan_kwh": msg("Plan (kWh)"),
    "actual_kwh": msg("Actual (kWh)"),
    "kwh": msg("Energy (kWh)"),
    "amount": msg("Amount (yen)"),
}
_PAYERS = {"tso": msg("TSO"), "contractor": msg("Contractor")}
_TO_PAYEES = {"owner": msg("TSO, to the owner"), "contractor": msg("TSO, to the contract holder")}
_MONTH = Column(msg_in("statement", "Month"))
_PAYER = Column(msg("Paid by"))
_CHARGE = Column(msg_in("statement", "Charge"))
_LINE_COLUMNS = (
    Column(_SLOT),
    Column(msg("Invoiced in"), terminal=False),
    _CHARGE,
    Column(_FIGURES["plan_kwh"], terminal=False),
    Column(_FIGURES["actual_kwh"], terminal=False),
    Column(_FIGURES["kwh"]),
    Column(msg("Band (kW)"), terminal=False),
    Column(msg("Price (yen)"), terminal=False),
    Column(_FIGURES["amount"]),
    Column(msg("Formula"), beneath=True),
    Column(msg("Remark"), beneath=True),
)
_MOST_LINES_ON_A_TERMINAL = 60


def statement_document(statement: Statement, comparison: Comparison | None = None) -> Document:
    """With a comparison, the CSV file holds its differences in place of the lines."""
    product = PRODUCTS[statement.contract.product]
    charges = {charge.key: charge for charge in product.charges}
    rows = [_line_row(line, charges[line.charge]) for line in (*statement.lines, *statement.fees)]
    left_out = msg_in("statement", "Left out")
    rows += [[each.start, None, left_out, *[None] * 7, each.reason] for each in statement.left_out]
    columns = list(_LINE_COLUMNS)
    lines = (*statement.lines, *statement.fees)
    if any(line.article for line in lines):
        columns[6] = Column(msg("Band (kWh)"), terminal=False)
        columns[9:9] = [Column(msg("Article"), terminal=False)]
        for row, line in zip_longest(rows, lines):
            row.insert(9, line.article if line else None)
    if any(line.resource for line in lines):
        columns.insert(1, Column(msg("Resource")))
        for row, line in zip_longest(rows, lines):
            row.insert(1, line.resource if line else None)
    main = Table(None, columns, rows)
    brief = comparison is None and len(rows) <= _MOST_LINES_ON_A_TERMINAL
    sections = [
        Section(msg("Summary"), list(_summary(statement))),
        Section(msg_in("statement", "Lines"), [main], terminal=brief),
        *(_form_section(form, statement) for form in product.forms(statement.contract, statement)),
    ]
    if comparison is not None:
        main = _differences(comparison, charges)
        sections.insert(1, Section(msg_in("statement", "Comparison"), list(_compared(comparison, main))))
    title = msg("Provisional statement") if statement.provisional else msg("Statement")
    return Document(join(": ", filter(None, [title, statement.contract.name])), sections, main)


def _summary(statement: Statement) -> Iterator[Block]:
    for reason, group in by_reason(statement.left_out).items():
        slots = name_slots(each.start for each in group)
        yield Note(msg("Provisional, since {reason} for {slots}.", reason=reason, slots=slots), warning=True)
    product, first, last = PRODUCTS[statement.contract.product], statement.period.first, statement.period.last
    period = first if first == last else msg_in("statement", "{first} to {last}", first=first, last=last)
    facts: list[tuple[Message, Cell]] = [
        (msg_in("statement", "Product"), product.name),
        (msg_in("statement", "Period"), period),
        *product.terms(statement.contract),
    ]
    money = dict(statement.totals)
    for charge in product.charges:
        if charge.kind == "energy":
            facts.append((msg_in("statement", "{energy} (kWh)", energy=charge.name), money.pop(charge.key)))
    apart = _has_fees_beyond(statement)
    for line in () if apart else statement.fees:
        money[line.charge] = money.get(line.charge, 0) + line.amount
    yield Facts(None, facts)
    yield Table(
        msg("Before tax and rounding (positive: the TSO pays)"),
        [_CHARGE, Column(_FIGURES["amount"])],
        [[charge.name, money[charge.key]] for charge in product.charges if charge.key in money],
        totals=[[_TOTAL, sum(money.values())]],
    )
    if apart:
        yield Note(
            msg(
                "That total is what this period itself earned and cost. The invoices below also carry fees "
                "for whole months and years."
            )
        )
    yield from _invoice(statement.invoice, product.charges, added_up=not apart)
    yield Note(statement.read)
    yield from (Note(note, note.warning) for note in statement.notes)


def _has_fees_beyond(statement: Statement) -> bool:
    """Whether a fee is for time that the meter file does not cover."""
    period = statement.period
    in_part = period.first.day != 1 or (period.last + DAY).day != 1
    return statement.whole_file and any(in_part or line.month not in period for line in statement.fees)


def _form_section(form: Form, statement: Statement) -> Section:
    blocks = [_form_block(part) for part in form.parts]
    if statement.provisional:
        blocks.insert(0, Note(msg("Provisional: some slots are left out."), warning=True))
    return Section(form.title, blocks, terminal=form.terminal)


def _form_block(part: FormPart) -> Block:
    if isinstance(part, Grid):
        return Table(part.title, [Column(heading) for heading in part.headings], part.rows, part.totals)
    return Facts(part.title, part.items) if isinstance(part, Entries) else Note(part)


def _invoice(invoice: Invoice, charges: Sequence[Charge], *, added_up: bool) -> Iterator[Block]:
    payments = [(month_name(each.month), payment) for each in invoice.months for payment in each.payments]
    if not payments:
        yield Note(msg("Nothing is to be invoiced."))
        return
    used = [charge for charge in charges if any(charge.key in payment.charges for _, payment in payments)]
    yield Table(
        msg("Charges by month, truncated to yen"),
        [_MONTH, _PAYER, *(Column(charge.name) for charge in used)],
        [
            [month, _parties(each), *(each.charges.get(charge.key) for charge in used)]
            for month, each in payments
        ],
    )
    figures = [(each.subtotal, each.business_tax, each.consumption_tax, each.total) for _, each in payments]
    yield Table(
        msg("Invoice (yen)"),
        [
            _MONTH,
            _PAYER,
            Column(msg("Tax rates"), terminal=False),
            Column(msg("Subtotal")),
            Column(msg("Business tax")),
            Column(msg("Consumption tax")),
            Column(_TOTAL),
        ],
        [
            [month, _parties(each), _rates(each), *amounts]
            for (month, each), amounts in zip(payments, figures, strict=True)
        ],
        totals=[[_TOTAL, None, None, *map(sum, zip(*figures, strict=True))]] if added_up else (),
    )


def _parties(payment: Payment) -> Message:
    return _TO_PAYEES[payment.payee] if payment.payee else _PAYERS[payment.payer]


def _rates(payment: Payment) -> Message:
    business, consumption = (
        f"{decimal_text(rate * 100)}%" for rate in (payment.business_rate, payment.consumption_rate)
    )
    if payment.business_rate_assumed:
        return msg_in(
            "tax rates", "{business} (assumed), {consumption}", business=business, consumption=consumption
        )
    return msg_in("tax rates", "{business}, {consumption}", business=business, consumption=consumption)


@lru_cache(maxsize=256)
def _band(band: OutputBand | EnergyRange) -> Message:
    low = grouped_text(band[0])
    if (high := band[1]) is None:
        return msg_in("output band", "from {low}", low=low)
    return msg_in("output band", "{low} to {high}", low=low, high=grouped_text(high))


def _line_row(line: Line, charge: Charge) -> list[Cell]:
    return [
        line.start,
        month_name(line.month),
        charge.name,
        line.plan_kwh,
        line.actual_kwh,
        line.kwh,
        line.band and _band(line.band),
        line.price,
        None if charge.kind == "energy" else line.amount,
        str(line.formula),
        line.remark,
    ]


def _differences(comparison: Comparison, charges: Mapping[str, Charge]) -> Table:
    names = _FIGURES | {key: charge.name for key, charge in charges.items()}
    headings = [
        _SLOT,
        msg_in("statement", "Figure"),
        msg_in("statement", "Ours"),
        msg("The TSO's"),
        msg("Difference"),
    ]
    rows: list[list[Cell]] = [
        [each.start, names[each.figure], each.ours, each.theirs, each.excess]
        for each in comparison.differences
    ]
    if any(each.resource for each in comparison.differences):
        headings.insert(1, msg("Resource"))
        for row, each in zip(rows, comparison.differences, strict=True):
            row.insert(1, each.resource)
    return Table(None, [Column(heading) for heading in headings], rows)


def _compared(comparison: Comparison, differences: Table) -> Iterator[Block]:
    differing, figures = len({each.start for each in comparison.differences}), listed(comparison.figures)
    yield Note(
        msg(
            "{differing} of {slots} slots differ from {source} ({figures}).",
            differing=differing,
            slots=comparison.slots,
            source=comparison.source,
            figures=figures,
        ),
        warning=bool(differing),
    )
    yield from (Note(note) for note in comparison.notes)
    if differing:
        yield differences
