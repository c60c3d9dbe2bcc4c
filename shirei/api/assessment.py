"""Assessment, from Python."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from market.balancing.terms import Kind
from market.tables import TableOptions
from shirei.accounting.assessment_source import Request, assess_source
from shirei.api.tables import paths_of
from shirei.output.calculations.assessment import as_data

__all__ = ["assess"]

_File = str | PathLike[str]


def assess(
    source: _File | Sequence[_File],
    product: _File | None = None,
    capacity_kw: Decimal | int | str | None = None,
    *,
    pretest: bool | None = None,
    resource: str | None = None,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
    contract: _File | None = None,
    loss_rate: Decimal | str | None = None,
    kind: Kind | None = None,
    plan: _File | Sequence[_File] | None = None,
    history: _File | Sequence[_File] | None = None,
    commands: Literal["sent", "due"] | None = None,
    table: TableOptions | None = None,
    awards: _File | None = None,
    terms: _File | None = None,
    insist: bool = False,
) -> dict[str, Any]:
    """What `shirei assess --json` prints, with exact numbers in place of decimal strings."""
    keys = {
        "product": None if product is None else str(product),
        "capacity_kw": capacity_kw,
        "pretest": pretest,
        "loss_rate": loss_rate,
        "start": start,
        "end": end,
        "kind": kind,
    }
    paths = [None if file is None else Path(file) for file in (contract, awards, terms)]
    plans, pasts = (None if files is None else paths_of(files) for files in (plan, history))
    request = Request(keys, resource, paths[0], plans, pasts, commands, table, paths[1], paths[2], insist)
    return as_data(assess_source(paths_of(source), request))
