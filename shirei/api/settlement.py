"""Statements and tenders, from Python."""

from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from market import settlement
from market.settlement import Statement
from market.settlement.compare import Difference, compare
from market.tables import TableOptions
from market.tender import hold_tenders
from shirei.accounting.settlement_logs import assess_log
from shirei.api.tables import paths_of
from shirei.output.documents.delivery import save
from shirei.output.statements import statement_document
from shirei.output.statements.tender import outcome_data

__all__ = ["Statement", "award_tender", "compare_statement", "settle", "write_statement"]

_File = str | PathLike[str]


def settle(
    contract: _File,
    meter: _File | Sequence[_File],
    *,
    month: str | None = None,
    year: int | None = None,
    provisional: bool = False,
    insist: bool = False,
    table: TableOptions | None = None,
) -> Statement:
    """As `shirei settle`. The statement's `totals` and `lines` are exact."""
    terms, period = settlement.read_contract(Path(contract)), settlement.Period.chosen(month, year)
    return settlement.settle(
        terms,
        paths_of(meter),
        period=period,
        provisional=provisional,
        insist=insist,
        options=table,
        assess=partial(assess_log, insist=insist),
    )


def write_statement(statement: Statement, file: _File, *, lang: Literal["en", "ja"] | None = None) -> None:
    """Write JSON, CSV, xlsx or HTML, as the file's suffix says."""
    save(Path(file), statement.as_data, lambda: statement_document(statement), lang)


def compare_statement(
    statement: Statement, figures: _File, *, table: TableOptions | None = None
) -> list[Difference]:
    """As `--compare`: each difference has `start`, `figure`, `ours` and `theirs`."""
    return list(compare(statement, Path(figures), table).differences)


def award_tender(
    terms: _File, bids: _File | Sequence[_File], *, table: TableOptions | None = None
) -> dict[str, Any]:
    """What `shirei tender --json` prints, with exact numbers in place of decimal strings."""
    return outcome_data(hold_tenders(Path(terms), paths_of(bids), table))
