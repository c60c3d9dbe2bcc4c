"""The calls of a meter file, and how far each slot fell short (page 50)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction

from groundwork.errors import InputError
from groundwork.messages import Message, msg
from market.calendar import fiscal_year
from market.call_terms import CALL_LENGTH, Call, beyond_the_terms
from market.notes import placed
from market.settlement.hatsudo.contract import HatsudoContract
from market.settlement.lines import NO_ROW, lacks
from market.settlement.statement import Ledger
from market.slots import SLOT, slots_between
from market.tables import Column, Table
from market.tables.headings import ACTUAL_KWH, COMMAND, PLAN_KWH

TERMS_COLUMNS = (
    Column("ordered_at", "instant", ("指令日時", "発令日時"), required=False),
    Column("excused", "flag", ("免除",), required=False),
    Column("load_plan_kwh", unit="kWh", aliases=("需要側基準値", "充電計画", "充電計画値"), required=False),
)
"""What tells whether a slot was owed, and whether the list has a second side."""
EXCUSED = msg("No penalty: a command in the balancing market explains it.")
COLUMNS = (
    PLAN_KWH,
    ACTUAL_KWH,
    replace(COMMAND, required=True),
    Column("command_minutes", unit="minutes", aliases=("指令分数",), required=False, minimum=0),
    *TERMS_COLUMNS,
)


@dataclass(frozen=True)
class CalledSlot:
    start: datetime
    call: datetime
    """The start of its call."""
    plan_kwh: Fraction | None = None
    actual_kwh: Fraction | None = None
    delivered_kw: Fraction | None = None
    """None where it could not be settled, or was excused and not measured."""
    short_kwh: Fraction = Fraction()
    excuse: Message | None = None


def refuse_two_sides(table: Table) -> None:
    if table.has("load_plan_kwh") and (table.has("plan_kwh") or table.has("plan_kw")):
        cause = msg(
            'a list with both loads and generators is not covered. Give it as resource = "generator", with a '
            "net plan and meter: the generation, less each load ÷ (1 − its loss rate)."
        )
        raise InputError(placed(table.place(0, "load_plan_kwh"), cause))


def called_slots(ledger: Ledger, contract: HatsudoContract, meter: Table) -> Iterator[CalledSlot]:
    refuse_two_sides(meter)
    rows = {start: row for row, start in enumerate(meter.starts)}
    calls = list(_calls(meter, rows, contract.ordered_at))
    same_year = calls and fiscal_year(calls[0].start.date()) == fiscal_year(meter.starts[0].date())
    earlier = contract.earlier_calls if same_year else 0
    beyond = {} if contract.effectiveness_test else beyond_the_terms(calls, earlier)
    share = Fraction(1 - (contract.loss_rate or 0))
    for call in calls:
        for start in slots_between(call.start, call.end):
            row, excuse = rows.get(start), beyond.get(start)
            if row is not None and meter["excused"][row]:
                excuse = EXCUSED
            elif row is not None and (meter["command_minutes"][row] or 30) < 30:
                excuse = excuse or msg("No penalty: the call covers only a part of the slot.")
            plan, actual = (None, None) if row is None else (meter["plan_kwh"][row], meter["actual_kwh"][row])
            if plan is None or actual is None:
                column = "plan_kwh" if plan is None else "actual_kwh"
                if excuse is None:
                    place = meter.source if row is None else meter.place(row, column)
                    ledger.leave_out(start, NO_ROW if row is None else lacks(column), place)
                yield CalledSlot(start, call.start, excuse=excuse)
                continue
            plan, actual = Fraction(plan), Fraction(actual)
            kw = 2 * ((plan - actual) / share if contract.resource == "demand" else actual - plan)
            # A surplus offsets nothing, and a negative delivery is short by no more than the whole.
            short_kwh = (
                Fraction()
                if excuse
                else max(Fraction(contract.owed_kw) - max(kw, Fraction()), Fraction()) / 2
            )
            yield CalledSlot(start, call.start, plan, actual, kw, short_kwh, excuse)


def _calls(meter: Table, rows: dict[datetime, int], ordered_at: dict[datetime, datetime]) -> Iterator[Call]:
    """A call lasts three hours, so it went on through rows that the file lacks."""
    reached = None
    for row, start in enumerate(meter.starts):
        if meter["command"][row] != "up" or (reached and start < reached):
            continue
        end = start
        while (end not in rows and end < start + CALL_LENGTH) or (
            end in rows and meter["command"][rows[end]] == "up"
        ):
            end += SLOT
        yield Call(start, reached := end, meter["ordered_at"][row] or ordered_at.get(start))
