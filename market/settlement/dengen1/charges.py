"""Settles the commanded slots of a 電源Ⅰ' meter file, and the year's fee."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import compress

from groundwork.errors import InputError
from groundwork.instants import show
from market.calendar import fiscal_year
from market.exact import grouped_text
from market.settlement.bands import Ladder, delivery_formula, post_energy
from market.settlement.dengen1.calls import SLOT_MINUTES, commanded_runs, count_calls, name_absent_rows
from market.settlement.dengen1.capacity import Shortfall, basic_fee, post_outage_rebate
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.hours import WeekdayHours, march_of
from market.settlement.lines import Formula, Line, Words, lacks
from market.settlement.period import month_of
from market.settlement.readings import has_readings, note_oddities
from market.settlement.slot_prices import SlotPrices
from market.settlement.statement import Ledger
from market.slots import name_slots
from market.tables import Column, Table
from market.tables.headings import ACTUAL_KWH, COMMAND, COMMAND_KW, IMBALANCE_PRICE, PLAN_KWH

COLUMNS = (
    PLAN_KWH,
    ACTUAL_KWH,
    replace(COMMAND, required=True),
    IMBALANCE_PRICE,
    replace(COMMAND_KW, required=False, advisory=True),
    Column("command_minutes", unit="minutes", aliases=("指令分数",), required=False, minimum=0),
)
TOTALS = ("v1", "v2", "imbalance", "shortfall_rebate")

_UP_BUT_DOWN: Words = ("Commanded up, delivered down.", "上げ指令に対し下げの実績。")
_DOWN_BUT_UP: Words = (
    "Commanded down, delivered up: not paid.",
    "下げ指令に対し上げの実績のため、精算しません。",
)
_STILL: Words = ("Nothing was delivered.", "調整電力量はありません。")


def post(ledger: Ledger, contract: Dengen1PrimeContract, meter: Table) -> None:
    runs, hours = commanded_runs(meter), WeekdayHours(contract)
    name_absent_rows(ledger, contract, meter, runs)
    rows, assessed = [], []
    for row in (row for run in runs for row in run):
        if (meter["command_minutes"][row] or 0) > SLOT_MINUTES:
            raise InputError(f"{meter.place(row, 'command_minutes')}: a slot has only 30 minutes.")
        due = meter["command"][row] == "up" and meter.starts[row] in hours
        if has_readings(ledger, meter, row, march_of(meter.starts[row]) if due else None):
            rows.append(row)
            assessed += [row] * due
    note_oddities(ledger, contract, meter, rows)
    _post_energy(ledger, contract, meter, rows)

    shortfall = Shortfall(contract, hours, count_calls(ledger, contract, meter, runs))
    rebates = [shortfall.line(meter, row, _delivered_kwh(contract, meter, row)) for row in assessed]
    for line in rebates:
        ledger.post(line)
    rebated = {line.start.date() for line in rebates if line.amount and line.start}
    if contract.outages:
        for year in range(fiscal_year(ledger.covered.first), fiscal_year(ledger.covered.last) + 1):
            post_outage_rebate(ledger, contract, hours, year, rebated)
    charged = {month for (month, _), amount in ledger.sums.items() if amount}
    for month in sorted({*ledger.covered.months(), *charged}):
        ledger.post(basic_fee(contract, month), fee=True)
    _note_commands(ledger, contract, meter, rows, assessed)
    _note_rebates(ledger, meter, rebates)


def _more_and_less(contract: Dengen1PrimeContract, meter: Table, row: int) -> tuple[Decimal, Decimal]:
    """The two readings in the order that makes their difference positive upward."""
    plan, actual = meter["plan_kwh"][row], meter["actual_kwh"][row]
    return (plan, actual) if contract.resource == "demand" else (actual, plan)


def _delivered_kwh(contract: Dengen1PrimeContract, meter: Table, row: int) -> Fraction:
    more, less = _more_and_less(contract, meter, row)
    return (Fraction(more) - Fraction(less)) / Fraction(contract.metered_share)


def _post_energy(ledger: Ledger, contract: Dengen1PrimeContract, meter: Table, rows: Sequence[int]) -> None:
    imbalance = SlotPrices(ledger, meter, "imbalance_price", contract.imbalance_price, "imbalance")
    as_commanded = []
    for row in rows:
        start, up = meter.starts[row], meter["command"][row] == "up"
        more, less = _more_and_less(contract, meter, row)
        if more > less if up else more < less:
            as_commanded.append(row)
            continue
        charge, price, remark = "unpaid", Decimal(), _STILL if more == less else _DOWN_BUT_UP
        if up and more < less:
            if (published := imbalance.at(row)) is None:
                ledger.leave_out(start, lacks("imbalance_price"), meter.place(row, "imbalance_price"))
                continue
            charge, price, remark = "imbalance", published, _UP_BUT_DOWN
        kwh = _delivered_kwh(contract, meter, row)
        ledger.post(
            Line(
                charge,
                month_of(start),
                kwh * Fraction(price),
                Formula("{} × {}", delivery_formula(more, less, contract.metered_share), price),
                start=start,
                kwh=kwh,
                price=price,
                plan_kwh=meter["plan_kwh"][row],
                actual_kwh=meter["actual_kwh"][row],
                remark=remark,
            )
        )
    ladders = [Ladder(contract, prices, cap=contract.price_cap) for prices in contract.prices]
    post_energy(ledger, meter, as_commanded, ladders)


def _note_commands(
    ledger: Ledger, contract: Dengen1PrimeContract, meter: Table, rows: Sequence[int], assessed: Sequence[int]
) -> None:
    starts, ordered = meter.starts, meter["command_kw"]
    if not any(start.date() in ledger.covered for start in compress(starts, meter["command"])):
        ledger.note(
            "The meter file has no command in this period, so no energy is settled.",
            "計量ファイルにこの期間の指令がないため、従量料金はありません。",
            warning=True,
        )
    up = {row for row in rows if meter["command"][row] == "up" and starts[row].date() in ledger.covered}
    if outside := [starts[row] for row in up.difference(assessed)]:
        ledger.note(
            f"No shortfall is assessed outside the season's weekday hours: {name_slots(outside)}.",
            f"平日時間外の指令は未達を判定しません: {name_slots(outside, language='ja')}",
        )
    small = [row for row in up.intersection(assessed) if 0 < (ordered[row] or 0) < contract.contract_kw]
    if slots := [starts[row] for row in small if meter["command_minutes"][row] in (None, SLOT_MINUTES)]:
        kw = grouped_text(contract.contract_kw)
        ledger.note(
            f"The command was under the contract's {kw} kW, against which shortfall is still measured: "
            f"{name_slots(slots)}.",
            f"指令値は契約電力 {kw} kW 未満ですが、未達は契約電力に対して判定しています: "
            f"{name_slots(slots, language='ja')}",
            warning=True,
        )


def _note_rebates(ledger: Ledger, meter: Table, rebates: Sequence[Line]) -> None:
    pending = [line for line in rebates if not ledger.takes(line.month)]
    if yen := -sum(line.amount for line in pending if line.start and line.start.date() in ledger.covered):
        ledger.note(
            f"This month's shortfall rebate, {grouped_text(yen)} yen so far, comes off March's basic fee.",
            f"当月の未達時割戻料金（現時点で {grouped_text(yen)} 円）は 3 月分から割り引きます。",
        )
    if any(line.month.month == 3 for line in ledger.fees):
        first, last = show(meter.starts[0]), show(meter.starts[-1])
        ledger.note(
            f"Rebates come off March's basic fee. Shortfall counts only this file: {first} to {last}.",
            f"割戻料金は 3 月分から割り引きます。未達の集計はこのファイル（{first}～{last}）のみです。",
        )
