"""Assessment, from Python."""

from datetime import datetime
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from groundwork.flows import ResourceKind
from market.tables import TableOptions
from shirei.accounting.assessment_source import Request, assess_source
from shirei.output.calculations.assessment import as_data

__all__ = ["assess"]

_File = str | PathLike[str]


def assess(
    source: _File,
    product: _File | None = None,
    capacity_kw: Decimal | int | str | None = None,
    *,
    pretest: bool | None = None,
    resource: str | None = None,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
    contract: _File | None = None,
    loss_rate: Decimal | str | None = None,
    kind: ResourceKind | None = None,
    plan: _File | None = None,
    history: _File | None = None,
    commands: Literal["sent", "due"] | None = None,
    table: TableOptions | None = None,
) -> dict[str, Any]:
    """What `shirei assess --json` prints, with exact numbers in place of decimal strings."""
    terms = {
        "product": None if product is None else str(product),
        "capacity_kw": capacity_kw,
        "pretest": pretest,
        "loss_rate": loss_rate,
        "start": start,
        "end": end,
    }
    files = (None if file is None else Path(file) for file in (contract, plan, history))
    contract_path, plan_path, history_path = files
    request = Request(terms, resource, contract_path, kind, plan_path, history_path, commands, table)
    return as_data(assess_source(Path(source), request))
