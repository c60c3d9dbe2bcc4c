"""Settles the commanded slots of a 電源Ⅰ' meter file, and the basic fee with its rebates."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import chain, islice

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import Message, listed, msg
from market.calendar import fiscal_year
from market.exact import grouped_text
from market.settlement.dengen1.calls import FLAG, check_absent_rows, commanded_runs, commanded_up, count_calls
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.duties import OUT_OF_HOURS, SLOT_MINUTES, Duties, Duty
from market.settlement.dengen1.energy import deliveries_of, post_commanded
from market.settlement.dengen1.hours import WeekdayHours, march_of
from market.settlement.dengen1.shortfall import Shortfall
from market.settlement.lines import Formula, Line
from market.settlement.period import month_name
from market.settlement.readings import has_readings, lacks_readings, warn_of_likely_mistakes
from market.settlement.statement import Ledger
from market.slots import name_slots
from market.tables import Column, Table
from market.tables.headings import ACTUAL_KWH, COMMAND, COMMAND_KW, IMBALANCE_PRICE, PLAN_KWH

COLUMNS = (
    PLAN_KWH,
    ACTUAL_KWH,
    replace(COMMAND, required=True),
    IMBALANCE_PRICE,
    replace(COMMAND_KW, required=False),
    Column("command_minutes", unit="minutes", aliases=("指令分数",), required=False, minimum=0),
    FLAG,
)
_MOST_REASONS = 12


def post_charges(ledger: Ledger, contract: Dengen1PrimeContract, meter: Table) -> None:
    runs, hours = commanded_runs(meter), WeekdayHours(contract)
    check_absent_rows(ledger, contract, meter, runs)
    commands, starts, minutes = meter["command"], meter.starts, meter["command_minutes"]
    rows = list(chain.from_iterable(runs))
    for row in rows if meter.has("command_minutes") else ():
        if (minutes[row] or 0) > SLOT_MINUTES:
            raise InputError(
                msg("{place}: a slot has only 30 minutes.", place=meter.place(row, "command_minutes"))
            )
    up = [row for row in rows if commands[row] == "up"]
    duties = Duties(contract, hours, commanded_up(meter, up))
    if lacks_readings(meter):
        due = {row for row in up if duties.by_slot[starts[row]].excuse is None}
        rows = [
            row
            for row in rows
            if has_readings(ledger, meter, row, march_of(starts[row]) if row in due else None)
        ]
        for row, plan in enumerate(meter["plan_kwh"]):
            if plan is None and minutes[row] and not commands[row]:
                has_readings(ledger, meter, row)  # a setpoint has no direction until there is a plan
    warn_of_likely_mistakes(ledger, contract, meter, rows)
    deliveries = deliveries_of(contract, meter, rows)
    if contract.energy_under:
        ledger.note(msg("Its energy is settled under its 電源Ⅱ contract, and not here."))
    else:
        post_commanded(ledger, contract, meter, deliveries)

    calls = count_calls(ledger, contract, meter, duties.calls)
    shortfall = Shortfall(contract, duties.by_slot, calls, meter, deliveries)
    up = [row for row in up if row in deliveries]
    rebates = shortfall.post(ledger, up)
    if contract.outages:
        for year in range(fiscal_year(ledger.covered.first), fiscal_year(ledger.covered.last) + 1):
            post_outage_rebate(ledger, contract, hours, year, rebates.keys())
    for month in sorted({*ledger.covered.months(), *ledger.charged_months()}):
        ledger.post(basic_fee(contract, month), fee=True)
    _note_commands(ledger, contract, meter, duties.by_slot)
    if contract.outages:
        _note_outages(ledger, contract, rebates.keys(), shortfall.under_what_was_left(up))
    _note_rebates(ledger, meter, rebates)


def post_outage_rebate(
    ledger: Ledger, contract: Dengen1PrimeContract, hours: WeekdayHours, year: int, rebated: Set[date]
) -> None:
    """停止割戻料金. `rebated` are the days that had a shortfall rebate."""
    weekdays, whole_kw = hours.weekdays(year), contract.contract_kw
    for day in sorted(weekdays - rebated):
        left = [outage.available_kw for outage in hours.outages_on(day) if outage.cause == "contractor"]
        if (available_kw := min([whole_kw, *left])) < whole_kw:
            amount = (Fraction(available_kw) / Fraction(whole_kw) - 1) / len(weekdays) * contract.annual_fee
            figures = available_kw, whole_kw, len(weekdays), contract.annual_fee
            formula = Formula("({0} - {1}) ÷ {1} ÷ {2} × {3}", *figures)
            remark = _stopped(day, available_kw, len(weekdays))
            ledger.post(Line("outage_rebate", march_of(day), amount, formula, remark=remark), fee=True)


def _stopped(day: date, available_kw: Decimal, weekdays: int) -> Message:
    kw = grouped_text(available_kw)
    return msg(
        "{day}: {kw} kW available, on one of the season's {weekdays} weekdays.",
        day=day,
        kw=kw,
        weekdays=weekdays,
    )


def basic_fee(contract: Dengen1PrimeContract, month: date) -> Line:
    """A twelfth in whole yen, with what that leaves over in March."""
    twelfth = Fraction(math.trunc(contract.annual_fee / 12))
    annual = Formula("{} × {}", contract.capacity_price, contract.contract_kw)
    if month.month != 3:
        remark = msg("A twelfth, for {month}.", month=month_name(month))
        return Line("basic_fee", month, twelfth, Formula("trunc({} ÷ 12)", annual), remark=remark)
    remark = msg("The rest of the year's fee, for {month}.", month=month_name(month))
    return Line(
        "basic_fee",
        month,
        contract.annual_fee - 11 * twelfth,
        Formula("{} - 11 × {}", annual, twelfth),
        remark=remark,
    )


def _note_commands(
    ledger: Ledger, contract: Dengen1PrimeContract, meter: Table, duties: Mapping[datetime, Duty]
) -> None:
    """A month's statement lacks the shortfall lines, which are March's, so the excuses are notes too."""
    starts, commands, ordered = meter.starts, meter["command"], meter["command_kw"]
    first, end = (bisect_left(starts, at) for at in (ledger.covered.start, ledger.covered.end))
    if not any(commands[first:end]):
        ledger.note(
            msg("The meter file has no command in this period, so no energy is settled."),
            warning=True,
        )
    up = [row for row in range(first, end) if commands[row] == "up"]
    reasons: defaultdict[Message, list[datetime]] = defaultdict(list)
    for row in up:
        duty = duties[starts[row]]
        if why := duty.excuse or duty.reduction:
            reasons[why].append(starts[row])
    if slots := reasons.pop(OUT_OF_HOURS, None):
        ledger.note(
            msg(
                "No shortfall is assessed outside the season's weekday hours: {slots}.",
                slots=name_slots(slots),
            ),
        )
    for why, slots in islice(reasons.items(), _MOST_REASONS):
        ledger.note(msg("Shortfall rebate, {slots}. {why}", slots=name_slots(slots), why=why))
    if slots := [starts[row] for row in up if abs(ordered[row] or 0) > contract.contract_kw]:
        ledger.note(
            msg(
                "The command was over the contract's {kw} kW, and no more than that is owed: {slots}.",
                kw=grouped_text(contract.contract_kw),
                slots=name_slots(slots),
            ),
            warning=True,
        )


def _note_outages(
    ledger: Ledger, contract: Dengen1PrimeContract, rebated: Set[date], under: Iterable[datetime]
) -> None:
    onsets = {
        each.start.date() for each in contract.outages if each.cause == "contractor" and not each.planned
    }
    if days := sorted(day for day in onsets & rebated if day in ledger.covered):
        ledger.note(
            msg(
                "The outage from {days} is taken as trouble, so its first day has a shortfall. If it was "
                "planned work, give it planned = true.",
                days=listed(map(str, days)),
            )
        )
    if slots := [slot for slot in under if slot.date() in ledger.covered]:
        ledger.note(
            msg(
                "The agreed partial capacity was not delivered at {slots}. If new trouble was the cause, "
                "add it under [[outages]]: its first day has a shortfall.",
                slots=name_slots(slots),
            ),
            warning=True,
        )


def _note_rebates(ledger: Ledger, meter: Table, rebates: Mapping[date, Fraction]) -> None:
    pending = [day for day in rebates if day in ledger.covered and not ledger.takes(march_of(day))]
    if yen := -sum(rebates[day] for day in pending):
        ledger.note(
            msg(
                "This month's shortfall rebate, {yen} yen so far, comes off March's basic fee.",
                yen=grouped_text(yen),
            ),
        )
    if any(line.month.month == 3 for line in ledger.fees):
        first, last = show(meter.starts[0]), show(meter.starts[-1])
        ledger.note(
            msg(
                "Rebates come off March's basic fee. Shortfall counts only this file: {first} to {last}.",
                first=first,
                last=last,
            ),
        )
