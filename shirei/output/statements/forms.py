"""OCCTO's forms (様式) 0, 1-1, 1-2 and 1-3 for an N-1 trip, filled in from its statement."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from fractions import Fraction

from groundwork.charts import Label
from market.settlement import Statement
from market.settlement.n1.charges import market_share
from market.settlement.n1.contract import N1Contract, Restart
from market.settlement.n1.slots import TripSlot
from market.slots import SLOT
from shirei.output.documents.model import Block, Cell, Column, Facts, Note, Section, Table
from shirei.output.statements.names import FIGURES, TOTAL

_SLOTS_ACROSS = 14
_UNSETTLED: Label = ("left out", "未精算")
_FUEL_USES: dict[str | None, Label] = {
    "start-up": ("Start-up fuel", "起動用燃料"),
    "main": ("Main fuel", "主燃料"),
    None: ("Fuel", "燃料"),
}

Row = tuple[Label, Callable[[TripSlot], Cell]]


def form_sections(statement: Statement, contract: N1Contract) -> list[Section]:
    forms = [
        (("Form 0 (notice)", "様式0_N-1電制実施連絡"), _notice(contract)),
        (("Form 1-1 (energy)", "様式1-1_精算対象電力量"), _energy(statement, contract)),
        (("Form 1-2 (costs)", "様式1-2_代替電源調達費用、FIT・FIP収益算定"), _costs(statement, contract)),
        (
            ("Form 1-3 (restart)", "様式1-3_再起動費用算定"),
            _restart(contract.restart, statement.totals["restart"]),
        ),
    ]
    marks = [Note(("Provisional: some slots are left out.", "暫定: 未精算のコマがあります。"), warning=True)]
    return [
        Section(title, [*marks * statement.provisional, *blocks], terminal=False) for title, blocks in forms
    ]


def _notice(contract: N1Contract) -> Iterator[Block]:
    notice = contract.notice
    yield Facts(
        None,
        [
            (("To", "宛先"), ("OCCTO", "電力広域的運営推進機関 御中")),
            (("From", "一般送配電事業者"), notice.tso),
            (("Date", "連絡日"), notice.dated),
        ],
    )
    yield Facts(
        ("The fault", "故障設備情報"),
        [
            (("Tripped at", "N-1電制日時"), contract.tripped_at),
            (("Restored at", "系統復旧日時"), contract.restored_at),
            (("Facility", "故障設備名"), notice.facility),
        ],
    )
    # The form names the owner only where the TSO buys the output, and no contractor where there is none.
    owner = notice.owner if contract.source_class.tso_buys else None
    contractor = None if contract.source == "fit-3" else notice.contractor
    yield Facts(
        ("The plant", "電制対象発電所情報"),
        [
            (("Supply point number", "受電地点特定番号"), notice.supply_point),
            (("Plant", "発電所名"), contract.name),
            (("Owner", "発電事業者名"), owner),
            (("Grid code", "系統コード"), notice.grid_code),
            (("Company code", "事業者コード"), notice.company_code),
            (("Holder of the generation contract", "発電契約者名義"), contractor),
            (("Balancing group code", "発電BGコード"), notice.group_code),
            (("Balancing group", "発電BG名"), notice.group_name),
            (("Source class", "電源種別_精算区分"), contract.source_class.name),
            (("Restart completed at", "再起動完了日時"), contract.restarted_at),
            (("Remarks", "備考"), notice.remarks),
        ],
    )
    yield Facts(
        ("Contact", "連絡先"),
        [
            (("Office", "担当部署"), notice.contact),
            (("Email", "メール"), notice.email),
            (("Phone", "電話"), notice.phone),
        ],
    )


def _across(slots: Sequence[TripSlot], rows: Sequence[Row]) -> Iterator[Table]:
    """The forms have a column for each slot, and room for fourteen."""
    heading: list[Row] = [
        (("Period", "区分"), lambda slot: ("Fault", "故障コマ") if slot.fault else ("Work", "作業コマ")),
        (("Day", "日付"), lambda slot: slot.start.date()),
        (("Time", "時間帯"), lambda slot: f"{slot.start:%H:%M}～{slot.start + SLOT:%H:%M}"),
    ]
    for first in range(0, len(slots), _SLOTS_ACROSS):
        part = slots[first : first + _SLOTS_ACROSS]
        columns = [Column(("Slot", "コマ")), *(Column(str(first + n + 1)) for n in range(len(part)))]
        yield Table(None, columns, [[label, *map(value, part)] for label, value in (*heading, *rows)])


def _fault_kwh(slot: TripSlot) -> Cell:
    return _kwh(slot) if slot.fault else None


def _work_kwh(slot: TripSlot) -> Cell:
    return None if slot.fault else _kwh(slot)


def _kwh(slot: TripSlot) -> Cell:
    return _UNSETTLED if slot.kwh is None else slot.kwh


def _energy(statement: Statement, contract: N1Contract) -> Iterator[Block]:
    worked = contract.settled_until > contract.work_begins_at
    yield Facts(
        None,
        [
            (("Trip", "N-1電制発生時刻"), contract.tripped_at),
            (("Work period began", "作業期間に移行した時間"), contract.work_begins_at if worked else None),
            (("Grid restored", "系統復旧時間"), contract.restored_at),
            (("Restart curve began", "再起動カーブ（出力増加）開始時刻"), contract.ramp_started_at),
            (("Restart curve completed", "再起動カーブ（出力増加）完了時刻"), contract.restarted_at),
        ],
    )
    rows: list[Row] = [
        (("① Plan at the trip (kWh)", "①電制時発電計画値（kWh）"), lambda slot: slot.plan_kwh),
        (("② Actual (kWh)", "②実績発電量（kWh）"), lambda slot: slot.actual_kwh),
        (("③ Settled, fault: ① - ② (kWh)", "③精算対象電力量（故障コマ）（kWh）①-②"), _fault_kwh),
        (("④ Work limit (kWh)", "④作業停止計画による発電上限（kWh）"), lambda slot: slot.limit_kwh),
        (
            ("⑤ Plan on the restart curve (kWh)", "⑤再起動カーブを考慮した発電計画値（kWh）"),
            lambda slot: slot.ramp_plan_kwh,
        ),
        (("⑥ Settled, work: min(①, ④) - ② (kWh)", "⑥精算対象電力量（作業コマ）（kWh）min(①,④)-②"), _work_kwh),
    ]
    yield from _across(statement.trip_slots, rows)
    yield Facts(TOTAL, [(("Settled energy (kWh)", "精算対象電力量（kWh）"), statement.totals["settled_kwh"])])


def _costs(statement: Statement, contract: N1Contract) -> Iterator[Block]:
    source = contract.source_class
    fit, fip, replaced = source.scheme == "fit", source.scheme == "fip", source.own_cost is not None
    amounts: defaultdict[tuple[datetime | None, str], Fraction] = defaultdict(Fraction)
    for line in statement.lines:
        amounts[line.start, line.charge] += line.amount
    unsettled = {each.start for each in statement.left_out}

    def price(name: str, used: bool, *, fault: bool | None = None) -> Callable[[TripSlot], Cell]:
        return lambda slot: slot.prices.get(name) if used and fault in (None, slot.fault) else None

    def market(slot: TripSlot) -> tuple[Cell, Cell]:
        name, percent = market_share(slot)
        return (
            (slot.prices[name], percent)
            if replaced and not slot.fault and name in slot.prices
            else (None, None)
        )

    def yen(used: bool, *charges: str) -> Callable[[TripSlot], Cell]:
        def cell(slot: TripSlot) -> Cell:
            if slot.start in unsettled and not all((slot.start, each) in amounts for each in charges):
                return _UNSETTLED
            return sum(amounts.get((slot.start, charge), 0) for charge in charges)

        return cell if used else lambda slot: None

    rows: list[Row] = [
        (("① Settled, fault (kWh)", "①精算対象電力量（故障コマ）（kWh）"), _fault_kwh),
        (("② Settled, work (kWh)", "②精算対象電力量（作業コマ）（kWh）"), _work_kwh),
        (
            ("③ Supply price (yen/kWh)", "③給電指令時補給単価（円/kWh）"),
            price("supply_price", replaced, fault=True),
        ),
        (("④ Generation price (yen/kWh)", "④電制電源の発電単価（円/kWh）"), price("generation_price", True)),
        (("⑤ FIT price (yen/kWh)", "⑤FIT固定買取価格（円/kWh）"), price("fit_price", fit)),
        (("⑥ Avoided cost (yen/kWh)", "⑥回避可能費用（円/kWh）"), price("avoided_cost", fit and replaced)),
        (
            ("⑦ Own replacement (yen/kWh)", "⑦代替で調達した電源の発電単価（円/kWh）"),
            price("own_price", replaced, fault=False),
        ),
        (
            ("⑧ Market replacement (yen/kWh)", "⑧代替で市場で調達した場合の価格（円/kWh）"),
            lambda slot: market(slot)[0],
        ),
        (("Share of ⑧ (%)", "⑧の比率（%）"), lambda slot: market(slot)[1]),
        (("⑨ FIP premium (yen/kWh)", "⑨FIPプレミアム単価（円/kWh）"), price("premium", fip)),
        (
            ("Replacement, with any premium (yen)", "代替電源調達費用（円）（FIP含む）"),
            yen(not fit, "replacement", *["premium"] * fip),
        ),
        (
            ("Replacement, FIT rule 2 (yen)", "代替電源調達費用（円）（FIT特例②）"),
            yen(fit and replaced, "replacement"),
        ),
        (("FIT income (yen)", "固定買取費用（円）"), yen(fit, "fit")),
    ]
    yield from _across(statement.trip_slots, rows)
    yield Facts(
        ("Totals (yen)", "合計（円）"),
        [(FIGURES[name], statement.totals[name]) for name in ("replacement", "fit", "premium")],
    )
    yield from (
        Note(line.remark)
        for line in statement.lines
        if line.remark and not line.start and line.charge == "replacement"
    )


def _restart(restart: Restart, total: Fraction) -> Iterator[Block]:
    item, yen = Column(("Item", "項目")), Column(FIGURES["amount"])
    yield Table(
        ("① Fuel", "①再起動精算項目（燃料費）"),
        [item, Column(("Kind", "燃料種別")), Column(("Quantity", "使用燃料実績")), yen],
        [[_FUEL_USES[fuel.use], fuel.name, fuel.basis, fuel.cost] for fuel in restart.fuels],
        totals=[[TOTAL, None, None, sum(fuel.cost for fuel in restart.fuels)]],
    )
    income = Fraction(restart.sold_kwh or 0) * Fraction(restart.sold_price or 0)
    yield Table(
        ("② Income until the restart completed", "②再起動精算項目（起動完了までの収入）"),
        [
            item,
            Column(("Energy (kWh)", "実績発電量（kWh）")),
            Column(("Price (yen/kWh)", "発電単価（円/kWh）")),
            yen,
        ],
        [
            [
                ("Energy sent out", "系統並列～起動完了の送電端電力量"),
                restart.sold_kwh,
                restart.sold_price,
                income,
            ]
        ],
    )
    yield Table(
        ("③ Other costs", "③再起動精算項目（その他）"),
        [item, Column(("Basis", "費用根拠")), yen],
        [[other.name or ("Other", "その他"), other.basis, other.cost] for other in restart.others],
        totals=[[TOTAL, None, sum(other.cost for other in restart.others)]],
    )
    yield Facts(None, [(("Restart cost, ① - ② + ③ (yen)", "再起動精算費用（①－②＋③）（円）"), total)])
