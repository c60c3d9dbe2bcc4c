"""A statement as a document: summary, invoice, and every line."""

from collections.abc import Iterator
from datetime import date

from groundwork.charts import Label
from market.exact import decimal_text, grouped_text
from market.notes import in_both
from market.settlement import Contract, Statement
from market.settlement.compare import Comparison
from market.settlement.invoice import Invoice, Payment
from market.settlement.lines import Line, OutputBand
from market.settlement.statement import by_reason
from market.slots import name_slots
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table
from shirei.output.statements.forms import form_sections
from shirei.output.statements.names import FIGURES, PRODUCTS, SLOT, TOTAL

_PAYERS: dict[str, Label] = {"tso": ("TSO", "一般送配電事業者"), "contractor": ("Contractor", "契約者")}
_MONTH = Column(("Month", "対象月"))
_PAYER = Column(("Paid by", "支払者"))
_CHARGE = Column(("Charge", "料金項目"))
_LINE_COLUMNS = (
    Column(SLOT),
    Column(("Invoiced in", "請求月"), terminal=False),
    _CHARGE,
    Column(FIGURES["plan_kwh"], terminal=False),
    Column(FIGURES["actual_kwh"], terminal=False),
    Column(FIGURES["kwh"]),
    Column(("Band (kW)", "出力帯（kW）"), terminal=False),
    Column(("Price (yen)", "単価（円）"), terminal=False),
    Column(FIGURES["amount"]),
    Column(("Formula", "算定式"), beneath=True),
    Column(("Remark", "備考"), beneath=True),
)
_MOST_LINES_ON_A_TERMINAL = 60


def statement_document(statement: Statement, comparison: Comparison | None = None) -> Document:
    """With a comparison, the CSV file holds its differences in place of the lines."""
    rows = [_line_row(line) for line in (*statement.lines, *statement.fees)]
    rows += [
        [each.start, None, ("Left out", "未精算"), *[None] * 7, each.reason] for each in statement.left_out
    ]
    main = Table(None, _LINE_COLUMNS, rows)
    brief = comparison is None and len(rows) <= _MOST_LINES_ON_A_TERMINAL
    sections = [
        Section(("Summary", "概要"), list(_summary(statement))),
        Section(("Lines", "明細"), [main], terminal=brief),
    ]
    if statement.contract.product == "n-1":
        sections += form_sections(statement, statement.contract)
    if comparison is not None:
        main = _differences(comparison)
        sections.insert(1, Section(("Comparison", "照合"), list(_compared(comparison, main))))
    title = ("Provisional statement", "精算書（暫定）") if statement.provisional else ("Statement", "精算書")
    name = f": {statement.contract.name}" if statement.contract.name else ""
    return Document((title[0] + name, title[1] + name), sections, main)


def _summary(statement: Statement) -> Iterator[Block]:
    for (en, ja), group in by_reason(statement.left_out).items():
        slots = [each.start for each in group]
        english = f"Provisional, since {en} for {name_slots(slots)}."
        yield Note((english, f"暫定: {ja}。対象: {name_slots(slots, language='ja')}"), warning=True)
    first, last = statement.period.first, statement.period.last
    period = first if first == last else (f"{first} to {last}", f"{first}～{last}")
    facts: list[tuple[Label, Cell]] = [
        (("Product", "契約種別"), PRODUCTS[statement.contract.product]),
        (("Period", "対象期間"), period),
        *_terms(statement.contract),
    ]
    money = dict(statement.totals)
    if (kwh := money.pop("settled_kwh", None)) is not None:
        facts.append((("Settled energy (kWh)", "精算対象電力量（kWh）"), kwh))
    for line in statement.fees:
        money[line.charge] = money.get(line.charge, 0) + line.amount
    yield Facts(None, facts)
    yield Table(
        (
            "Before tax and rounding (positive: the TSO pays)",
            "税抜・端数処理前（正は一般送配電事業者の支払い）",
        ),
        [_CHARGE, Column(FIGURES["amount"])],
        [[name, money[charge]] for charge, name in FIGURES.items() if charge in money],
        totals=[[TOTAL, sum(money.values())]],
    )
    yield from _invoice(statement.invoice)
    yield from (Note((note.en, note.ja), note.warning) for note in statement.notes)


def _terms(contract: Contract) -> Iterator[tuple[Label, Cell]]:
    if contract.product == "n-1":
        yield ("Source class", "電源種別"), contract.source_class.name
        yield ("Tripped at", "電制時刻"), contract.tripped_at
        yield ("Restarted at", "再起動完了時刻"), contract.restarted_at
        return
    demand = contract.resource == "demand"
    yield ("Resource", "設備"), ("Demand", "需要（DR）") if demand else ("Generator", "発電機")
    if demand:
        yield ("Loss rate", "損失率"), f"{decimal_text((contract.loss_rate or 0) * 100)}%"
    elif contract.rated_kw is not None:
        yield ("Rated output (kW)", "定格出力（kW）"), contract.rated_kw
    if contract.product == "dengen-1-prime":
        yield ("Contract (kW)", "契約電力（kW）"), contract.contract_kw
        yield ("Annual fee (yen)", "年間料金（円）"), contract.annual_fee
        yield ("Price cap (yen/kWh)", "上限電力量単価（円/kWh）"), contract.price_cap


def _invoice(invoice: Invoice) -> Iterator[Block]:
    payments = [(_month(each.month), payment) for each in invoice.months for payment in each.payments]
    if not payments:
        yield Note(("Nothing is to be invoiced.", "請求はありません。"))
        return
    charges = [name for name in FIGURES if any(name in payment.charges for _, payment in payments)]
    yield Table(
        ("Charges by month, truncated to yen", "月別の料金（円未満切捨て）"),
        [_MONTH, _PAYER, *(Column(FIGURES[name]) for name in charges)],
        [[month, _PAYERS[each.payer], *map(each.charges.get, charges)] for month, each in payments],
    )
    figures = [(each.subtotal, each.business_tax, each.consumption_tax, each.total) for _, each in payments]
    yield Table(
        ("Invoice (yen)", "請求額（円）"),
        [
            _MONTH,
            _PAYER,
            Column(("Tax rates", "事業税率・消費税率"), terminal=False),
            Column(("Subtotal", "小計")),
            Column(("Business tax", "事業税相当額")),
            Column(("Consumption tax", "消費税等相当額")),
            Column(TOTAL),
        ],
        [
            [
                month,
                _PAYERS[each.payer],
                _rates(each),
                *amounts,
            ]
            for (month, each), amounts in zip(payments, figures, strict=True)
        ],
        totals=[[TOTAL, None, None, *map(sum, zip(*figures, strict=True))]],
    )


def _rates(payment: Payment) -> Label:
    business, consumption = (
        f"{decimal_text(rate * 100)}%" for rate in (payment.business_rate, payment.consumption_rate)
    )
    en, ja = (" (assumed)", "（仮定）") if payment.business_rate_assumed else ("", "")
    return f"{business}{en}, {consumption}", f"{business}{ja}・{consumption}"


def _month(month: date) -> Label:
    return f"{month:%Y-%m}", f"{month.year}年{month.month}月分"


def _band(band: OutputBand) -> Label:
    low = grouped_text(band.from_kw)
    if band.to_kw is None:
        return f"from {low}", f"{low}～"
    return f"{low} to {grouped_text(band.to_kw)}", f"{low}～{grouped_text(band.to_kw)}"


def _line_row(line: Line) -> list[Cell]:
    return [
        line.start,
        _month(line.month),
        FIGURES[line.charge],
        line.plan_kwh,
        line.actual_kwh,
        line.kwh,
        line.band and _band(line.band),
        line.price,
        None if line.charge == "settled_kwh" else line.amount,
        str(line.formula),
        line.remark,
    ]


def _differences(comparison: Comparison) -> Table:
    headings: list[Label] = [
        SLOT,
        ("Figure", "項目"),
        ("Ours", "算定値"),
        ("The TSO's", "通知値"),
        ("Difference", "差"),
    ]
    rows: list[list[Cell]] = [
        [each.start, FIGURES[each.figure], each.ours, each.theirs, each.excess]
        for each in comparison.differences
    ]
    return Table(None, [Column(heading) for heading in headings], rows)


def _compared(comparison: Comparison, differences: Table) -> Iterator[Block]:
    differing, figures = len({each.start for each in comparison.differences}), ", ".join(comparison.figures)
    yield Note(
        (
            f"{differing} of {comparison.slots} slots differ from {comparison.source} ({figures}).",
            f"{comparison.source}（{figures}）との相違は {comparison.slots} コマ中 {differing} コマです。",
        ),
        warning=bool(differing),
    )
    yield from (Note(in_both(note)) for note in comparison.notes)
    if differing:
        yield differences
