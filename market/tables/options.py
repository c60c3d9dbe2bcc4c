"""What a user says about a table when the file itself does not."""

import re
import shlex
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from pydantic import Field, field_validator

from groundwork.config import Settings
from groundwork.messages import join, msg
from market.tables.units import ELECTRIC, parse_unit, plain

NO_COLUMN = "none"


class TableOptions(Settings):
    """Each option decides one ambiguity. A file that is clear needs none."""

    labels: Literal["start", "end"] | None = None
    """Whether a row's time is the start or the end of its period."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    unit: str | None = None
    """The unit of the energy and power columns that name none."""
    decimal: Literal["point", "comma"] | None = None
    row_minutes: int | None = Field(default=None, ge=1, le=60)
    """How long each row lasts, where the rows' spacing does not show it."""
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    """From our name for a column to the file's heading, or its letter, or `none` where it has none."""
    where: dict[str, str] = Field(default_factory=dict)
    """Only the rows that have this text under this heading or letter are read."""
    block: int | None = Field(default=None, ge=1)
    """Which of a file's tables to read, counted from the top."""
    dated: str | None = None
    """The year, month or day of the first row, where the dates leave that out."""
    readings: Literal["cumulative", "interval"] | None = None
    """Whether metered energy is a register's running total, or each row's own."""
    multiplier: str | Decimal | None = None
    """What metered figures are multiplied by (乗率): a number, or ratios such as 6600/110*20/5."""
    merged: Literal["yes", "no"] | None = None
    """Whether a command holds for the rows below it that have its kW or minutes but no direction."""

    @field_validator("multiplier", mode="before")
    @classmethod
    def _positive(cls, given: object) -> object:
        if given is not None and parse_multiplier(str(given)) is None:
            raise ValueError(
                msg("{text!r} is not a multiplier. Write it like 240 or 6600/110*20/5.", text=str(given))
            )
        return given

    @field_validator("dated", mode="before")
    @classmethod
    def _year_first(cls, given: object) -> str | None:
        if given is None:
            return None
        text = plain(str(given)).replace("/", "-")
        if not re.fullmatch(r"(?:19|20)\d\d(?:-(?:0?[1-9]|1[0-2])(?:-\d\d?)?)?", text):
            raise ValueError(msg("{text!r} is not like 2026, 2026-07 or 2026-07-21.", text=str(given)))
        return text

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, text: str | None) -> str | None:
        if text is not None and ((unit := parse_unit(text)) is None or unit.dimension not in ELECTRIC):
            raise ValueError(
                msg("{text!r} is not a unit of energy or power. Use kWh, MWh, kW, MW or 万kW.", text=text)
            )
        return text

    def for_other_files(self) -> "TableOptions":
        """What holds for the other tables of a command too: a sheet or a heading is of one file."""
        absent = {name: heading for name, heading in self.columns.items() if heading == NO_COLUMN}
        own = dict.fromkeys(["sheet", "block", "readings", "multiplier"])
        return self.model_copy(update={**own, "columns": absent, "where": {}})


def parse_multiplier(text: str) -> Decimal | None:
    """240, ×240, or the ratios of the transformers: 6600/110*20/5, 6,600V/110V × 20A/5A."""
    terms = re.sub(r"[, va倍]", "", plain(text)).lstrip("×x*")
    if len(terms) > 60 or not re.fullmatch(r"\d+(?:\.\d+)?(?:[*×x/:]\d+(?:\.\d+)?)*", terms):
        return None
    product = Fraction(1)
    for sign, number in re.findall(r"([/:]?)([\d.]+)", terms):
        if not (term := Fraction(number)):
            return None
        product *= 1 / term if sign else term
    return Decimal(product.numerator) / product.denominator if 1e-9 <= product <= 1e9 else None


def offer(option: str, *values: str) -> str:
    """How to give an option, for a message that may be about a command line or a TOML file."""
    flags = join(msg(" or "), (f"--{option.replace('_', '-')} {_typed(value)}" for value in values))
    key = "columns" if option == "column" else option
    return msg("{flags} (in TOML, the table option {key})", flags=flags, key=key)


def _typed(value: str) -> str:
    """As a shell needs it. A file's own text must not become a command when the advice is pasted."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", value)
    if re.fullmatch(r"[\w=./:+-]*", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
