"""A document as an xlsx workbook: a sheet for each section."""

import io
import math
import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import xlsxwriter
from rich.cells import cell_len

from groundwork.errors import ShireiError
from groundwork.instants import zoned
from groundwork.messages import Language, msg, render
from shirei.output.documents.model import Cell, Document, Facts, Note, Section, Table, is_number, shown

_MOST_ROWS = 1_048_576
_LONGEST_NAME = 31
_WIDEST_COLUMN = 44
_WIDEST_HEADING = 18
_ROWS_MEASURED = 500
_MARGIN = 4
_RAGGED = 1.1  # wrapped lines are not full
_LINE_POINTS = 15
_A4 = 9

_GRID = {"border": 1, "border_color": "#C8CCD2", "valign": "vcenter", "align": "left", "indent": 1}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "caption": {"bold": True},
    "note": {"text_wrap": True, "valign": "top"},
    "warning": {"text_wrap": True, "valign": "top", "bold": True, "font_color": "#B3261E"},
    "heading": {**_GRID, "bold": True, "bg_color": "#E8EDF3", "text_wrap": True},
    "cell": _GRID,
    "total": {**_GRID, "bold": True, "bg_color": "#F5F7FA"},
}
_STYLES |= {f"{name} right": {**style, "align": "right"} for name, style in _STYLES.items()}


def workbook_bytes(document: Document, language: Language) -> bytes:
    """Figures are numbers and times are dates. Text is always written as text, never as a formula or link."""
    stream = io.BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True})
    formats: dict[tuple[str, str], Any] = {}
    names: list[str] = []
    for section in document.sections:
        names.append(_sheet_name(render(section.title, language), names))
        sheet = _Sheet(book, names[-1], formats, language)
        sheet.fill(section, render(document.title if len(names) == 1 else section.title, language))
    book.close()
    return stream.getvalue()


def _sheet_name(title: str, taken: Sequence[str]) -> str:
    name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title)[:_LONGEST_NAME].strip()
    if not name or name.lower() in map(str.lower, taken):
        return f"{name[: _LONGEST_NAME - 7]} ({len(taken) + 1})".strip()
    return name


class _Sheet:
    def __init__(self, book: Any, name: str, formats: dict[tuple[str, str], Any], language: Language) -> None:
        self._book, self._formats, self._language = book, formats, language
        self._sheet = book.add_worksheet(name)
        self._row = 0
        self._widths: dict[int, int] = {}
        self._notes: dict[int, Note] = {}
        self._lines: dict[int, int] = {}
        """For the rows whose text wraps, which not every spreadsheet sizes by itself."""

    def fill(self, section: Section, title: str) -> None:
        self._line(title, "title")
        self._row += 1
        tables = [block for block in section.blocks if isinstance(block, Table)]
        for block in section.blocks:
            if isinstance(block, Note):
                self._notes[self._row] = block
                self._row += 1
            elif isinstance(block, Facts | Table):
                if self._row - 1 in self._notes:
                    self._row += 1
                if block.title is not None:
                    self._line(render(block.title, self._language), "caption")
                if isinstance(block, Facts):
                    self._facts(block)
                else:
                    self._table(block, alone=len(tables) == 1 and block is section.blocks[0])
                self._row += 1
        self._lay_out()

    def _line(self, text: str, style: str) -> None:
        self._sheet.write_string(self._row, 0, text, self._format(style))
        self._row += 1

    def _facts(self, facts: Facts) -> None:
        for label, value in facts.items:
            self._cell(0, label, "heading")
            self._cell(1, value, "cell")
            self._row += 1

    def _table(self, table: Table, *, alone: bool) -> None:
        if self._row + len(table.rows) + len(table.totals) >= _MOST_ROWS:
            raise ShireiError(
                msg("{count:,} rows are more than an Excel sheet holds. Use --csv.", count=len(table.rows))
            )
        if alone:
            self._sheet.freeze_panes(self._row + 1, 1)
            self._sheet.repeat_rows(self._row)
            self._sheet.autofilter(self._row, 0, self._row + len(table.rows), len(table.columns) - 1)
        headings = [[column.heading for column in table.columns]]
        for style, rows in (("heading", headings), ("cell", table.rows), ("total", table.totals)):
            # A long heading wraps, so that it does not shrink the printed page.
            widest = _WIDEST_HEADING if style == "heading" else _WIDEST_COLUMN
            for number, row in enumerate(rows):
                for index, (column, cell) in enumerate(zip(table.columns, row, strict=True)):
                    aligned = f"{style} right" if table.numeric[index] else style
                    self._cell(
                        index, cell, aligned, column.places, measure=number < _ROWS_MEASURED, widest=widest
                    )
                self._row += 1

    def _cell(
        self,
        index: int,
        cell: Cell,
        style: str,
        places: int | None = None,
        *,
        measure: bool = True,
        widest: int = _WIDEST_COLUMN,
    ) -> None:
        place = self._row, index
        if is_number(cell):
            numerator, denominator = cell.as_integer_ratio()
            if places is None:
                places = next((n for n in range(4) if 10**n % denominator == 0), 4)
            pattern = "#,##0" + ("." + "0" * places if places else "")
            self._sheet.write_number(*place, numerator / denominator, self._format(style, pattern))
        elif isinstance(cell, datetime):
            local = zoned(cell).replace(tzinfo=None)
            pattern = "yyyy-mm-dd hh:mm:ss" if local.second else "yyyy-mm-dd hh:mm"
            self._sheet.write_datetime(*place, local, self._format(style, pattern))
        elif isinstance(cell, date):
            self._sheet.write_datetime(*place, cell, self._format(style, "yyyy-mm-dd"))
        elif cell is None:
            self._sheet.write_blank(*place, None, self._format(style))
        else:
            text = shown(cell, self._language)
            self._sheet.write_string(*place, text, self._format(style, "@"))
            if len(text) > _MARGIN and (length := cell_len(text)) > widest - _MARGIN:
                lines = math.ceil(length * _RAGGED / (widest - _MARGIN))
                self._lines[self._row] = max(lines, self._lines.get(self._row, 0))
        if measure:
            width = cell_len(shown(cell, self._language, places)) + _MARGIN
            self._widths[index] = max(self._widths.get(index, 0), min(width, widest))

    def _format(self, style: str, pattern: str = "General") -> Any:
        if (style, pattern) not in self._formats:
            wrap = {"text_wrap": True} if pattern == "@" else {}
            self._formats[style, pattern] = self._book.add_format(
                {**_STYLES[style], **wrap, "num_format": pattern}
            )
        return self._formats[style, pattern]

    def _lay_out(self) -> None:
        """Size the columns, and only then wrap the notes across them: Excel never sizes a merged row."""
        widths = [self._widths.get(index, _WIDEST_COLUMN) for index in range(max(2, len(self._widths)))]
        for index, width in enumerate(widths):
            self._sheet.set_column(index, index, width)
        for row, lines in self._lines.items():
            self._sheet.set_row(row, _LINE_POINTS * lines)
        for row, note in self._notes.items():
            text, style = (
                render(note.text, self._language),
                self._format("warning" if note.warning else "note"),
            )
            self._sheet.merge_range(row, 0, row, len(widths) - 1, "", style)
            self._sheet.write_string(row, 0, text, style)
            self._sheet.set_row(row, _LINE_POINTS * (1 + cell_len(text) * 11 // (10 * sum(widths))) + 2)
        self._sheet.hide_gridlines(2)
        self._sheet.set_paper(_A4)
        self._sheet.set_landscape()
        self._sheet.set_margins(left=0.4, right=0.4)
        self._sheet.fit_to_pages(1, 0)
