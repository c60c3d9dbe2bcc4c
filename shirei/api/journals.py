"""Journals, from Python."""

from dataclasses import asdict
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from gateway.journal import JOURNAL_NAME, JournalReader
from shirei.accounting.dates import Dates
from shirei.accounting.meter_log import meter_log, metered_resources

__all__ = ["meter_logs"]


def meter_logs(
    data: str | PathLike[str], *, start: str | date | None = None, end: str | date | None = None
) -> dict[str, dict[str, Any]]:
    """As `shirei meter`: each resource's `rows`, with exact numbers, and its `warnings`.

    `data` is a journal or its folder. The slots run from `start` up to, but not including, `end`.
    """
    path, dates = Path(data), Dates.chosen(start, end)
    with JournalReader(path if path.is_file() else path / JOURNAL_NAME, verify=True) as reader:
        logs = (meter_log(reader, name, dates=dates) for name in metered_resources(reader))
        return {log.resource: {"rows": list(map(asdict, log.rows)), "warnings": log.warnings} for log in logs}
