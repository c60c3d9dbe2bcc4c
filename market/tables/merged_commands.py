"""A command that was merged over its rows in a spreadsheet, and is in the first alone once saved as CSV."""

from collections.abc import Iterator, Sequence
from itertools import compress

from groundwork.errors import InputError
from groundwork.messages import msg
from market.notes import Remark
from market.tables.options import TableOptions, offer
from market.tables.table import Table


def fill_merged(table: Table, cells: Sequence[str], options: TableOptions) -> None:
    """`cells` are the command column's own, in which なし or a dash is no merge."""
    commands = table["command"]
    lone = [row for row in compress(range(len(table) - 1), commands) if not commands[row + 1]]
    ordered = table.has("command_kw") or table.has("command_minutes")
    for first in lone if ordered and options.merged != "no" else ():
        rows = list(_ordered_too(table, cells, first))
        if rows and options.merged is None:
            raise InputError(
                msg(
                    "{place}: the command is empty, but the row has the kW or minutes of the command above. "
                    "A merged cell is saved so. Say whether the command holds here too: {option}.",
                    place=table.place(rows[0], "command"),
                    option=offer("merged", "yes", "no"),
                )
            )
        for row in rows:
            commands[row] = commands[first]
    if options.merged == "no" or not lone or len(commands) - commands.count(None) > len(lone):
        return
    # With nothing beside it, a merge shows only in commands of one row each, whose delivery goes on.
    if doubtful := [row for row in lone if _delivers_on(table, cells, row)]:
        text = msg(
            "the command lasts one row, but the delivery goes on. If the cell was merged over more rows, "
            "write the command in each."
        )
        table.notes.append(Remark.at(table.place(doubtful[0], "command"), text, warning=True))


def _empty_below(table: Table, cells: Sequence[str], first: int) -> Iterator[int]:
    for row in range(first + 1, len(table)):
        if cells[row].strip() or table.starts[row] - table.starts[row - 1] != table.step:
            return
        yield row


def _ordered_too(table: Table, cells: Sequence[str], first: int) -> Iterator[int]:
    def cell(name: str, row: int) -> object:
        return table[name][row] if table.has(name) else None

    for row in _empty_below(table, cells, first):
        kw, minutes = cell("command_kw", row), cell("command_minutes", row)
        # In a meter log, a setpoint has minutes but no direction until there is a plan.
        planned = not table.has("plan_kwh") or cell("plan_kwh", row) is not None
        if minutes == 0 or not (kw or (kw is None and minutes and planned)):
            return
        yield row


def _delivers_on(table: Table, cells: Sequence[str], first: int) -> bool:
    if not (table.has("plan_kwh") and table.has("actual_kwh")):
        return False
    below = next(_empty_below(table, cells, first), None)
    if below is None:
        return False
    figures = [table[name][row] for row in (first, below) for name in ("plan_kwh", "actual_kwh")]
    if None in figures or not (delivered := figures[0] - figures[1]):
        return False
    return bool(2 * (figures[2] - figures[3]) / delivered >= 1)
