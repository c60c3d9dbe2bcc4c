"""Zeros that stand for no reading: those that a file flags, and those after the time when it was made."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from groundwork.messages import msg
from market.notes import Remark
from market.tables.fields import Field
from market.tables.header import Heading
from market.tables.table import Table
from market.tables.titles import Titles
from market.tables.units import plain

_FLAGS = re.compile(r"備考|フラグ|状態|ステータス|品質|区分|欠測|flag|status|quality|remark")
_MISSING = re.compile(r"欠測|欠損|欠|未計[量測]|未取得|通信(?:異常|エラー|不良)|missing|no data")
_RAISED = re.compile(r"[1*○〇有]|あり")


def without_flagged(
    field: Field, unread: Sequence[Heading], beside: Callable[[Heading], Field], notes: list[str]
) -> Field:
    """A flagged figure that is not zero is the utility's own substitute, and is kept."""
    for heading in (each for each in unread if not each.unit and _FLAGS.search(plain(each.text))):
        flags, form = beside(heading).cells, _RAISED if "欠測" in heading.text else _MISSING
        raised = {
            cell for cell in set(flags) if form.fullmatch(plain(cell)) or _MISSING.fullmatch(plain(cell))
        }
        rows = [row for row, flag in enumerate(flags) if flag in raised] if raised else []
        if zeros := {row for row in rows if re.fullmatch(r"0+(?:\.0*)?", plain(field.cells[row]))}:
            text = msg("zeros that the file flags as missing are read as gaps: {count:,}.", count=len(zeros))
            notes.append(Remark.at(field.place(min(zeros)), text))
            cells = ["" if row in zeros else cell for row, cell in enumerate(field.cells)]
            field = replace(field, cells=cells, by_row=True)
    return field


def drop_future_zeros(table: Table, name: str, titles: Titles) -> None:
    """でんき予報's file of the day has a zero for each hour that is still to come."""
    values, row = table[name], len(table)
    if values[-1] != 0 or (made := titles.made_at()) is None:
        return
    # The file of a finished day is stamped 23:55, and its last hour is not zero.
    while row and values[row - 1] == 0 and table.starts[row - 1] + table.step > made:
        values[row := row - 1] = None
    if row < len(table):
        text = msg("the zeros from here on are later than the file itself, and are read as gaps.")
        table.notes.append(Remark.at(table.place(row, name), text))
