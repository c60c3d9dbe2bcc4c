"""The columns of a user's own log, and how its rows are read for any product."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Literal

from groundwork.errors import InputError
from groundwork.messages import msg
from market.notes import Remark
from market.slots import SLOT
from market.tables import Column, Files, TableOptions, files_in, read_series
from market.tables.arrays import head_of
from market.tables.headings import ACTUAL_KWH, COMMAND

Timing = Literal["sent", "due"]
"""Whether a command column changes when a command is sent, or when its value is owed."""

JITTER = timedelta(seconds=10)
"""Rows this close together have lost none between them."""
LONGEST_GAP = timedelta(hours=3)
"""Rows further apart than this belong to separate records."""


_METERED = ("actual_kw", "load_kw", "output_kw")


def power(name: str, *aliases: str) -> Column:
    return Column(name, unit="kW", aliases=aliases, required=False, metered=name in _METERED)


MEASURED = (
    power("command_kw", "order", "指令値", "指令量", "指令"),
    power("setpoint_kw", "目標値", "出力指令値", "OTM指令値"),
    power("delivery_kw", "delivered", "response", "供出電力", "供出量", "供出実績", "応動実績", "応動量"),
    # A meter log's measured_kwh is only a part of its slot.
    power("actual_kw", *(name for name in ACTUAL_KWH.aliases if name != "measured"), "power", "電力"),
    power("load_kw", "demand", "需要", "需要電力", "受電電力", "負荷", "充電電力"),
    power("output_kw", "出力", "実出力", "発電出力", "放電電力"),
    Column("command_minutes", unit="minutes", aliases=("指令分数",), required=False, minimum=0),
)


def log_columns(
    files: Files, columns: Sequence[Column], options: TableOptions | None
) -> tuple[list[Column], bool]:
    """With `command` among them if that holds a direction, not the kW; and whether the rows are slots."""
    paths = files_in(files)
    long = next(([path] for path in paths if head_of(path)), None)
    sample, head = long or paths, head_of(long[0]) if long else None
    first = read_series(sample, [*columns, replace(COMMAND, kind="text")], options, head=head)
    figures = any(character.isdigit() for cell in first["command"] if cell for character in cell)
    both = first.has("command_kw") and first.place(0, "command_kw") != first.place(0, "command")
    return [*columns] if figures and not both else [*columns, COMMAND], first.step == SLOT


def late_labels(source: str, *, late_log: bool, late_call: bool = False) -> Iterator[Remark]:
    """Times that end their rows put everything one row late, so that a call's first slot goes unassessed."""
    if late_log and late_call:
        raise InputError(
            msg(
                "{source}: the log and its call both start one row into a slot. Say whether a time "
                "starts or ends its row, with --labels start or --labels end.",
                source=source,
            )
        )
    if late_log:
        text = msg(
            "The log starts one row into a slot. If its times are the ends of its rows, give --labels end."
        )
        yield Remark(text, warning=True)
    if late_call:
        text = msg(
            "The call starts one row into a slot. If its times are the ends of its rows, give --labels end."
        )
        yield Remark(text, warning=True)
