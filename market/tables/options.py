"""What a user says about a table when the file itself does not."""

from typing import Literal

from pydantic import Field, field_validator

from groundwork.config import Settings
from groundwork.messages import join, msg
from market.tables.units import ELECTRIC, parse_unit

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
        return self.model_copy(update={"sheet": None, "columns": absent})


def offer(option: str, *values: str) -> str:
    """How to give an option, for a message that may be about a command line or a TOML file."""
    flags = join(msg(" or "), (f"--{option.replace('_', '-')} {value}" for value in values))
    key = "columns" if option == "column" else option
    return msg("{flags} (in TOML, the table option {key})", flags=flags, key=key)
