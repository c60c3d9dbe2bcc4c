"""How a caller declares the columns that it wants."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

Kind = Literal["number", "text", "choice", "flag", "date", "month", "instant"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind = "number"
    aliases: tuple[str, ...] = ()
    unit: str | None = None
    """Numbers are converted to it from whatever unit the file uses."""
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """Each value, with the other ways to write it. The value "" stands for an empty cell."""
    required: bool = True
    """Whether the heading must be there."""
    filled: bool = False
    """Whether, under that heading, an empty cell is an error."""
    minimum: Decimal | int | None = None
    advisory: bool = False
    """Whether no amount or verdict depends on it, so that a heading which is nearly its own is no error."""
