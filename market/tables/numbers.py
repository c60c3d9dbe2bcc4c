"""Numbers as people type them and spreadsheets save them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation

from groundwork.errors import InputError
from groundwork.messages import msg, msg_in
from market.tables.fields import CellError, Field
from market.tables.grid import quote
from market.tables.options import offer
from market.tables.units import Unit, parse_unit, plain

_MARKS = (sign * count for sign in "-*" for count in range(1, 9))
_WORDS = ("n/a", "na", "nan", "null", "欠", "欠測", "欠損", "未計量", "未計測", "未取得", "データなし")
NO_VALUE = frozenset(["", *"‐–—―−ー", *_MARKS, *_WORDS])
_LARGEST = Decimal("1e15")
_NUMBER = re.compile(
    r"([-+−▲△–‐]?) ?([¥\\]?) ?(-?)([\d.,][\d.,' ]*?)(e[-+]?\d{1,3})? ?([^\d.,' ].*)?", re.ASCII
)
_DIGITS = {
    "point": re.compile(r"(?:[1-9]\d{0,2}(?:[,' ]\d{3})+|\d+)(?:\.\d*)?|\.\d+"),
    "comma": re.compile(r"(?:[1-9]\d{0,2}(?:[.' ]\d{3})+|\d+)(?:,\d*)?|,\d+"),
}
_CLEAN = re.compile(r"[-0-9.]*")


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """'point' or 'comma', or None where the cells read either way.

    Japan writes a point. Only a file with semicolons is likely to come from where people write a comma.
    """
    if separator != ";":
        return "point"
    marks = set()
    for cell in set(cells):
        if parts := _NUMBER.fullmatch(plain(cell)):
            fits = [mark for mark, form in _DIGITS.items() if form.fullmatch(parts[4])]
            marks.update(fits if len(fits) == 1 else [])
    return min(marks, key=["point", "comma"].index, default=None)


def clean_numbers(field: Field, mark: str | None) -> list[Decimal | None] | None:
    """The fast way, for a column with nothing in it but plain numbers and empty cells."""
    cells = field.cells
    if mark != "point" or not _CLEAN.fullmatch("".join(cells)) or max(map(len, cells)) > 15:
        return None
    try:
        return (
            list(map(Decimal, cells)) if all(cells) else [Decimal(cell) if cell else None for cell in cells]
        )
    except InvalidOperation:
        return None


def parse_amount(text: str, place: str) -> Decimal:
    """A number typed on a command line; `place` names the option for the error."""
    with suppress(CellError):
        if parsed := parse_number(text, "point"):
            return parsed[0]
    raise InputError(msg("{place}: {text} is not a number.", place=place, text=quote(text)))


def parse_number(cell: str, mark: str | None) -> tuple[Decimal, Unit | None] | None:
    """The number, with the unit typed beside it. None for a cell with no value."""
    text = plain(cell)
    if text in NO_VALUE:
        return None
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    parts = _NUMBER.fullmatch(text) if len(text) < 80 else None
    if parts is None or (parts[1] and parts[3]) or (parts[6] and parse_unit(parts[6]) is None):
        raise CellError(msg_in("cell", "is not a number."))
    digits = parts[4]
    if not _DIGITS[mark or "point"].fullmatch(digits):
        other = "point" if mark == "comma" else "comma"
        if not _DIGITS[other].fullmatch(digits):
            raise CellError(msg_in("cell", "is not a number."))
        option = offer("decimal", other)
        raise CellError(
            msg_in("cell", "is not a number. If its decimal mark is a point, give {option}.", option=option)
            if other == "point"
            else msg_in(
                "cell", "is not a number. If its decimal mark is a comma, give {option}.", option=option
            )
        )
    if mark is None and re.search("[.,]", digits):
        raise CellError(
            msg_in(
                "cell",
                "could have a decimal or a thousands mark. Give {option}.",
                option=offer("decimal", "point", "comma"),
            )
        )
    digits = digits.replace(".", "").replace(",", ".") if mark == "comma" else digits
    number = Decimal(re.sub("[,' ]", "", digits) + (parts[5] or ""))
    if number >= _LARGEST:
        raise CellError(msg_in("cell", "is too large: the limit is 15 digits before the point."))
    if parts[5]:
        number = Decimal(f"{number:f}")
    return -number if parts[3] or parts[1] not in ("", "+") else number, parse_unit(parts[6] or "")
