"""The sheets of an xlsx, xls or ods workbook as grids."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import product

from lxml import etree
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from groundwork.errors import InputError
from groundwork.messages import listed, msg
from market.tables.grid import Grid, column_index, part_of, quote
from market.tables.options import offer
from market.tables.units import plain

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_SHEET_CELLS = 5_000_000
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, etree.LxmlError, LookupError, ValueError)

_Texts = dict[tuple[int, int], str]
_Survey = tuple[list[tuple[int, int]], _Texts, _Texts]
"""A sheet's percent cells, the cells that calamine misreads, and its formulas with no saved value."""


def read_sheets(data: bytes, source: str, wanted: str | None) -> Iterator[Grid]:
    """The named sheet, or else every visible one."""
    try:
        package = _open(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in _choose(book, source, wanted):
            place = part_of(source, msg("sheet {name}", name=quote(name)))
            percents, misread, unsaved = package.survey(name, place) if package else ([], {}, {})
            sheet = book.get_sheet_by_name(name)
            rows = [[_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
            for (row, column), text in (misread | unsaved).items():
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = text
            for row, column in percents:
                if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", rows[row][column]):
                    rows[row][column] = f"{Decimal(rows[row][column]).scaleb(2):f}%"
            merged = _merged(rows, sheet.merged_cell_ranges or [])
            form = package.form if package else "xls"
            yield Grid(place, list(rows), merged=merged, form=form, sheet=name, unsaved=unsaved)
    except PasswordError:
        raise InputError(
            msg("{source}: the workbook has a password. Save it without one.", source=source)
        ) from None
    except (*_DAMAGE, EOFError, RuntimeError, OverflowError):
        raise InputError(
            msg("{source}: not a workbook, or a damaged one. Save it as xlsx or CSV.", source=source)
        ) from None


def _open(data: bytes, source: str) -> "_Package | _OpenDocument | None":
    """None for xls, whose 65,536 rows of 256 cells need no limit."""
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            msg(
                "{source}: unpacks to more than the limit of {mib} MiB.",
                source=source,
                mib=MAX_UNPACKED_BYTES >> 20,
            )
        )
    if archive.testzip():  # a member longer than it claims fails its checksum here
        raise zipfile.BadZipFile
    return _OpenDocument(archive, source) if "content.xml" in archive.namelist() else _Package(archive)


def _choose(book: CalamineWorkbook, source: str, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if named := [sheet.name for sheet in sheets if plain(sheet.name) == plain(wanted)]:
        return named
    names = listed(quote(sheet.name) for sheet in sheets)
    raise InputError(
        msg(
            "{source}: no sheet {wanted}. It has {names}: give {option}.",
            source=source,
            wanted=quote(wanted),
            names=names,
            option=offer("sheet", "NAME"),
        )
    )


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # a spreadsheet shows 15 digits; the rest is binary noise
    if isinstance(value, date) and value.year <= 1900:  # 24:00 in a cell formatted as a time of day
        value = timedelta(days=1) + _since_midnight(value.time() if isinstance(value, datetime) else time())
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=5)).isoformat(" ", "milliseconds")[:-1].removesuffix(".00")
    if isinstance(value, time):
        value = _since_midnight(value)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value)


def _since_midnight(clock: time) -> timedelta:
    return datetime.combine(date.min, clock) - datetime.combine(date.min, time())


def _merged(
    rows: list[list[str]], ranges: list[tuple[tuple[int, int], tuple[int, int]]]
) -> dict[tuple[int, int], str]:
    shown: dict[tuple[int, int], str] = {}
    for (top, left), (bottom, _) in ranges:
        if top < len(rows) and left < len(rows[top]):
            for row in range(top + 1, min(bottom + 1, len(rows))):
                if (row, left) in shown:
                    raise ValueError("overlapping merges")
                shown[row, left] = rows[top][left]
    return shown


class _Package:
    """What calamine does not tell: how much memory a sheet will take, and which cells are errors or percents.

    It allocates a sheet's whole rectangle, gives an error cell as empty, and gives 5% as 0.05. It takes the
    G of G/標準, which is General in Japanese, for the era of a date.
    """

    form = "xlsx"

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._zip = archive
        self._parts = {name.replace("\\", "/").lower(): name for name in self._zip.namelist()}
        targets = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/")
            for link in self._each("xl/_rels/workbook.xml.rels", "Relationship")
        }
        self._sheets = {
            sheet.get("name"): targets[next((v for k, v in sheet.items() if k.endswith("}id")), None)]
            for sheet in self._each("xl/workbook.xml", "sheet")
        }
        if not self._sheets:
            raise zipfile.BadZipFile
        self._lengths = [sum(map(len, item.itertext())) for item in self._each("xl/sharedStrings.xml", "si")]
        self._percent_styles = self._styles_with("%", built_in=("9", "10"))
        self._general_styles = self._styles_with("g/標準")
        settings = self._each("xl/workbook.xml", "calcPr")
        self._to_calculate = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)

    def _each(self, part: str, tag: str) -> Iterator[etree._Element]:
        if name := self._parts.get(part.lower()):
            for _, element in etree.iterparse(
                self._zip.open(name), tag=f"{{*}}{tag}", resolve_entities=False
            ):
                yield element
                element.clear()

    def _styles_with(self, code: str, built_in: tuple[str, ...] = ()) -> set[str]:
        formats: set[str | None] = set(built_in)
        for form in self._each("xl/styles.xml", "numFmt"):
            if code in re.sub(r'"[^"]*"|\\.', "", form.get("formatCode", "")).lower():
                formats.add(form.get("numFmtId"))
        return {
            str(index)
            for styles in self._each("xl/styles.xml", "cellXfs")
            for index, style in enumerate(styles)
            if style.get("numFmtId") in formats
        }

    def survey(self, sheet: str, place: str) -> _Survey:
        """Of a sheet that is small enough to load."""
        percents, misread, formulas = [], {}, {}
        row, height, width, letters = -1, 0, 0, 0
        for line in self._each(self._sheets[sheet], "row"):
            row, column = int(line.get("r", row + 2)) - 1, -1
            for cell in line:
                at = re.fullmatch(r"([A-Z]{1,3})(\d+)", cell.get("r", "").upper())
                row, column = (int(at[2]) - 1, column_index(at[1])) if at else (row, column + 1)
                if not len(cell):
                    continue
                height, width = max(height, row + 1), max(width, column + 1)
                kind, value = cell.get("t", "n"), cell.findtext("{*}v")
                if str(cell[0].tag).endswith("}f"):  # only a formula that gives text can give an empty one
                    formulas[row, column] = (
                        f"={cell[0].text or ''}",
                        value if kind == "str" else value or None,
                    )
                if kind == "s" and value:
                    letters += self._lengths[int(value)]
                elif kind == "e" and value:
                    misread[row, column] = value
                elif kind == "n" and value:
                    if (style := cell.get("s", "0")) in self._general_styles:
                        misread[row, column] = _text(float(value))
                    if style in self._percent_styles:
                        percents.append((row, column))
            _check_size(height * width, letters, place)
        # A program that cannot calculate writes 0 for every formula, and asks the spreadsheet to do it.
        if self._to_calculate and all(value in (None, "", "0") for _, value in formulas.values()):
            return percents, misread, {at: text for at, (text, _) in formulas.items()}
        return percents, misread, {at: text for at, (text, value) in formulas.items() if value is None}


class _OpenDocument:
    """The same of an ods file. calamine loads all its sheets at once, and unrolls their repeated cells."""

    form = "ods"

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        self._sheets: dict[str, _Survey] = {}
        cells = letters = 0
        for _, table in etree.iterparse(archive.open("content.xml"), tag="{*}table", resolve_entities=False):
            percents, errors, unsaved = self._sheets[_attributes(table).get("name", "")] = ([], {}, {})
            row = height = width = 0
            for line in table.iter("{*}table-row"):
                column, down = 0, int(_attributes(line).get("number-rows-repeated", 1))
                for cell in line:
                    said = _attributes(cell)
                    across, text = int(said.get("number-columns-repeated", 1)), "".join(cell.itertext())
                    if text or "value-type" in said or "formula" in said:
                        height, width = row + down, max(width, column + across)
                        letters += len(text) * across * down
                        _check_size(cells + height * width, letters, source)
                    if said.get("value-type") == "percentage":
                        percents += product(range(row, row + down), range(column, column + across))
                    elif "formula" in said and text.startswith(("#", "Err:")):
                        errors[row, column] = text
                    elif "formula" in said and "value-type" not in said and not len(cell):
                        unsaved[row, column] = said["formula"].removeprefix("of:")
                    column += across
                row += down
            cells += height * width
            table.clear()

    def survey(self, sheet: str, place: str) -> _Survey:
        return self._sheets[sheet]


def _attributes(element: etree._Element) -> dict[str, str]:
    return {str(name).rpartition("}")[2]: str(value) for name, value in element.items()}


def _check_size(cells: int, letters: int, place: str) -> None:
    if cells > MAX_SHEET_CELLS or letters > MAX_UNPACKED_BYTES:
        raise InputError(
            msg(
                "{place}: over the limit of {cells:,} cells (from A1 to the last one used) or "
                "{mib} MiB of text.",
                place=place,
                cells=MAX_SHEET_CELLS,
                mib=MAX_UNPACKED_BYTES >> 20,
            )
        )
