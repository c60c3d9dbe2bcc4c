"""Loads, prices, baselines, imbalance prices and outage plans, from Python."""

from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal
from os import PathLike
from pathlib import Path

from groundwork.config import load_toml
from market import loads, prices
from market.baseline import BaselineRules, baseline
from market.imbalance.curve import DEFAULT_PARAMETERS, Parameters
from market.imbalance.files import ImbalancePrices, price_file
from market.outage.filing import Filing, filing_from_file
from market.outage.moves import MoveCheck, check_move_files
from market.outage.plan import OutageCheck, check_file
from market.tables import SlotValues, TableOptions

__all__ = [
    "BaselineRules",
    "TableOptions",
    "baseline",
    "check_outage_move",
    "check_outage_plan",
    "imbalance_prices",
    "outage_filing",
    "read_load",
    "read_prices",
]

_File = str | PathLike[str]


def _path(file: _File | None) -> Path | None:
    return None if file is None else Path(file)


def paths_of(files: _File | Sequence[_File]) -> list[Path]:
    """Each may be a file, a folder or a pattern."""
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]


def read_load(file: _File | Sequence[_File], *, table: TableOptions | None = None) -> SlotValues:
    """A dict from each slot's start (JST) to its kWh as `Decimal`. Its `notes` say what was assumed."""
    return loads.read_load(paths_of(file), table)


def read_prices(
    file: _File | Sequence[_File],
    kind: prices.PriceKind,
    area: str | None = None,
    *,
    table: TableOptions | None = None,
) -> SlotValues:
    """A dict from each slot's start (JST) to yen per kWh as `Decimal`. Its `notes` say what was assumed."""
    return prices.read_prices(paths_of(file), kind, area, table)


def imbalance_prices(
    slots: _File | Sequence[_File],
    *,
    c: Decimal | int | None = None,
    d: Decimal | int | None = None,
    parameters: _File | None = None,
    merit_order: _File | None = None,
    supply: _File | None = None,
    market_correction: bool = False,
    trades: _File | None = None,
    spot: SlotValues | None = None,
    blackout_since: date | None = None,
    table: TableOptions | None = None,
) -> ImbalancePrices:
    """As `shirei imbalance`. `spot` is what `read_prices` returns."""
    curves = load_toml(Path(parameters), Parameters) if parameters else DEFAULT_PARAMETERS
    return price_file(
        paths_of(slots),
        curves.overridden(c, d),
        merit_order=_path(merit_order),
        supply=_path(supply),
        trades=_path(trades),
        spot=spot,
        market_correction=market_correction,
        blackout_since=blackout_since,
        options=table,
    )


def check_outage_plan(
    plan: _File | Sequence[_File], year: int, *, table: TableOptions | None = None
) -> OutageCheck:
    """As `shirei outage`."""
    return check_file(paths_of(plan), year, table)


def outage_filing(
    jobs: _File | Sequence[_File], year: int, *, units: _File | None = None, table: TableOptions | None = None
) -> Filing:
    """As `shirei outage --from-jobs`."""
    return filing_from_file(paths_of(jobs), year, _path(units), table)


def check_outage_move(
    plan: _File | Sequence[_File],
    proposed: _File,
    year: int,
    step: int,
    *,
    reliability: _File | None = None,
    cleared: Collection[str] = (),
    table: TableOptions | None = None,
) -> MoveCheck:
    """As `shirei outage --move`."""
    return check_move_files(paths_of(plan), Path(proposed), year, step, _path(reliability), cleared, table)
