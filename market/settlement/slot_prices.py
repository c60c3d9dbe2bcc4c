"""A price for each slot: from the meter file's column if it has one there, or else from the contract."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from groundwork.errors import InputError
from groundwork.instants import show
from market.prices import PriceFile, PriceKind
from market.settlement.clauses import PriceSource
from market.settlement.contract import Contract
from market.settlement.lines import Remark
from market.settlement.statement import Ledger
from market.tables import Table


class SlotPrices:
    def __init__(
        self, ledger: Ledger, meter: Table, name: str, source: PriceSource | None, kind: PriceKind
    ) -> None:
        self._column: list[Decimal | None] = meter[name]
        self._ledger, self._starts, self._source, self._kind = ledger, meter.starts, source, kind

    def at(self, row: int) -> Decimal | None:
        if (price := self._column[row]) is not None:
            return price
        return self._source if isinstance(self._source, Decimal) else self._published.get(self._starts[row])

    @cached_property
    def _published(self) -> dict[datetime, Decimal]:
        prices: dict[datetime, Decimal] = {}
        for file in files_of(self._source):
            published = file.read(self._kind)
            for en, ja, warning in map(Remark.of, published.notes):
                self._ledger.note(en, ja, warning=warning)
            for start, price in published.items():
                if (earlier := prices.setdefault(start, price)) != price:
                    raise InputError(
                        f"{file.file}: {show(start)} is {price} here, but {earlier} in an earlier file."
                    )
        return prices


def files_of(source: object) -> list[PriceFile]:
    """The price files that a value of a contract names."""
    return [
        each for each in (source if isinstance(source, tuple) else [source]) if isinstance(each, PriceFile)
    ]


def with_published(
    contract: Contract,
    imbalance: Sequence[PriceFile],
    spot: Sequence[PriceFile],
    intraday: Sequence[PriceFile],
) -> Contract:
    """The contract with published files in place of its own sources for the prices that they hold."""
    if contract.product == "n-1":
        sources = {"supply_price": imbalance, "area_price": spot, "intraday_low": intraday}
        if contract.source_class.own_cost == "avoided_cost":
            sources["avoided_cost"] = spot
    elif spot or intraday or (imbalance and contract.product == "dengen-2"):
        raise InputError(f"{[*spot, *intraday, *imbalance][0].file}: {contract.product} has no use for it.")
    else:
        sources = {"imbalance_price": imbalance}
    return contract.model_copy(update={key: tuple(files) for key, files in sources.items() if files})
