"""One document model, rendered to the terminal, CSV, xlsx and HTML.

No renderer is imported here, since the commands load this before they know whether they will run.
"""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Destinations:
    """Where the user wants a result."""

    json: bool = False
    out: Path | None = None
    csv: Path | None = None
    xlsx: Path | None = None
    html: Path | None = None
    inputs: tuple[Path, ...] = ()
    """The files that were read, which no output may replace."""
