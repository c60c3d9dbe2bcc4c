"""Settles the commanded slots of a 電源Ⅰ' meter file, and the year's fee."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction
from itertools import chain

from groundwork.errors import InputError
from groundwork.instants import show
from market.calendar import fiscal_year
from market.exact import grouped_text
from market.settlement.dengen1.calls import SLOT_MINUTES, commanded_runs, count_calls, name_absent_rows
from market.settlement.dengen1.capacity import Shortfall, basic_fee, post_outage_rebate
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.energy import post_commanded, rises_of
from market.settlement.dengen1.hours import WeekdayHours, march_of
from market.settlement.readings import has_readings, lacks_readings, note_oddities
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


def post(ledger: Ledger, contract: Dengen1PrimeContract, meter: Table) -> None:
    runs, hours = commanded_runs(meter), WeekdayHours(contract)
    name_absent_rows(ledger, contract, meter, runs)
    commands, starts, minutes = meter["command"], meter.starts, meter["command_minutes"]
    rows = list(chain.from_iterable(runs))
    for row in rows if meter.has("command_minutes") else ():
        if (minutes[row] or 0) > SLOT_MINUTES:
            raise InputError(f"{meter.place(row, 'command_minutes')}: a slot has only 30 minutes.")
    due = {row for row in hours.rows_within(starts) if commands[row] == "up"}
    if lacks_readings(meter):
        rows = [
            row
            for row in rows
            if has_readings(ledger, meter, row, march_of(starts[row]) if row in due else None)
        ]
        for row, plan in enumerate(meter["plan_kwh"]):
            if plan is None and minutes[row] and not commands[row]:
                has_readings(ledger, meter, row)  # a setpoint has no direction until there is a plan
    note_oddities(ledger, contract, meter, rows)
    rises = rises_of(contract, meter, rows)
    post_commanded(ledger, contract, meter, rises)

    calls = count_calls(ledger, contract, meter, runs)
    rebates = Shortfall(contract, hours, calls, meter, rises).post(ledger, sorted(rises.keys() & due))
    if contract.outages:
        for year in range(fiscal_year(ledger.covered.first), fiscal_year(ledger.covered.last) + 1):
            post_outage_rebate(ledger, contract, hours, year, rebates.keys())
    charged = {month for (month, _), amount in ledger.sums.items() if amount}
    for month in sorted({*ledger.covered.months(), *charged}):
        ledger.post(basic_fee(contract, month), fee=True)
    _note_commands(ledger, contract, meter, rows, due)
    _note_rebates(ledger, meter, rebates)


def _note_commands(
    ledger: Ledger, contract: Dengen1PrimeContract, meter: Table, rows: Sequence[int], due: set[int]
) -> None:
    starts, commands, ordered = meter.starts, meter["command"], meter["command_kw"]
    first, end = (bisect_left(starts, at) for at in (ledger.covered.start, ledger.covered.end))
    if not any(commands[first:end]):
        ledger.note(
            "The meter file has no command in this period, so no energy is settled.",
            "計量ファイルにこの期間の指令がないため、従量料金はありません。",
            warning=True,
        )
    up = [row for row in rows[bisect_left(rows, first) : bisect_left(rows, end)] if commands[row] == "up"]
    if outside := [starts[row] for row in up if row not in due]:
        ledger.note(
            f"No shortfall is assessed outside the season's weekday hours: {name_slots(outside)}.",
            f"平日時間外の指令は未達を判定しません: {name_slots(outside, language='ja')}",
        )
    small = [row for row in due.intersection(up) if 0 < (ordered[row] or 0) < contract.contract_kw]
    if slots := [starts[row] for row in small if meter["command_minutes"][row] in (None, SLOT_MINUTES)]:
        kw = grouped_text(contract.contract_kw)
        ledger.note(
            f"The command was under the contract's {kw} kW, against which shortfall is still measured: "
            f"{name_slots(slots)}.",
            f"指令値は契約電力 {kw} kW 未満ですが、未達は契約電力に対して判定しています: "
            f"{name_slots(slots, language='ja')}",
            warning=True,
        )


def _note_rebates(ledger: Ledger, meter: Table, rebates: Mapping[date, Fraction]) -> None:
    pending = [day for day in rebates if day in ledger.covered and not ledger.takes(march_of(day))]
    if yen := -sum(rebates[day] for day in pending):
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
