"""A price for each slot: from the meter file's column if it has one there, or else from the contract."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg
from market.prices import PriceFile, PriceKind
from market.settlement.clauses import BaseContract, PriceSource, Publication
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
            for note in published.notes:
                self._ledger.note(note)
            for start, price in published.items():
                if (earlier := prices.setdefault(start, price)) != price:
                    raise InputError(
                        msg(
                            "{file}: {start} is {price} here, but {earlier} in an earlier file.",
                            file=file.file,
                            start=show(start),
                            price=price,
                            earlier=earlier,
                        )
                    )
        return prices


def files_of(source: object) -> list[PriceFile]:
    """The price files that a value of a contract names."""
    return [
        each for each in (source if isinstance(source, tuple) else [source]) if isinstance(each, PriceFile)
    ]


def with_published(
    contract: BaseContract,
    imbalance: Sequence[PriceFile],
    spot: Sequence[PriceFile],
    intraday: Sequence[PriceFile],
) -> BaseContract:
    """The contract with published files in place of its own sources for the prices that they hold."""
    given: dict[Publication, Sequence[PriceFile]] = {
        "spot": spot,
        "intraday": intraday,
        "imbalance": imbalance,
    }
    keys = contract.published_prices
    for publication, files in given.items():
        if files and publication not in keys.values():
            raise InputError(
                msg("{file}: {product} has no use for it.", file=files[0].file, product=contract.product)
            )
    return contract.model_copy(update={key: tuple(given[each]) for key, each in keys.items() if given[each]})
