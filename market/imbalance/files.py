"""Prices every slot of a table, with the merit order, supply, trades and spot prices beside it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

from groundwork.errors import InputError
from groundwork.instants import show
from market.imbalance.columns import OFFERS, PLANTS, SLOTS, TRADES
from market.imbalance.curve import DEFAULT_PARAMETERS, Parameters
from market.imbalance.market_prices import Trade
from market.imbalance.merit_order import Offer, OfferKind
from market.imbalance.price import Conditions, SlotPrice, price_slot
from market.imbalance.supply import counted_kw
from market.notes import Notice
from market.slots import name_slots
from market.tables import Column, SlotValues, Table, TableOptions, read_slot_records, read_slots

T = TypeVar("T")


@dataclass(frozen=True)
class ImbalancePrices:
    slots: list[SlotPrice]
    market_correction: bool
    notes: list[str]


def price_file(
    path: Path,
    parameters: Parameters = DEFAULT_PARAMETERS,
    *,
    merit_order: Path | None = None,
    supply: Path | None = None,
    trades: Path | None = None,
    spot: SlotValues | None = None,
    market_correction: bool = False,
    blackout_since: date | None = None,
    options: TableOptions | None = None,
) -> ImbalancePrices:
    table = read_slots(path, SLOTS, options)
    if trades and not market_correction:
        raise InputError("Trades serve only the market-price correction: add --market-correction.")
    notes = [*table.notes, *getattr(spot, "notes", ())]
    beside = options.for_other_files() if options else None
    offers = _by_slot(merit_order, OFFERS, _offer, beside, notes)
    plants = _by_slot(supply, PLANTS, counted_kw, beside, notes)
    deals = _by_slot(trades, TRADES, lambda row: Trade(**row), beside, notes)
    if deals(None) and len(table.starts) > 1:
        raise InputError(f"{trades}: a trade is for one slot. Add a column start, with its slot of delivery.")
    indices = [index for index in table["index_percent"] if index is not None]
    if any(indices) and all(abs(index) < 1 for index in indices):
        en = "every index is under 1%. If 0.08 means 8%, write 8 or 8%."
        ja = "インデックスがすべて 1% 未満です。0.08 が 8% の意味であれば、8 または 8% と記入します。"
        notes.append(Notice.at(table.source, en, ja, warning=True))
    if gaps := table.gaps():
        en = f"there is no row, and so no price, for {name_slots(gaps)}."
        ja = f"行がないため、単価のないコマがあります: {name_slots(gaps, language='ja')}"
        notes.append(Notice.at(table.source, en, ja))
    if table["blackout"][0] and blackout_since is None:
        en = "the blackout is taken to begin on the first row's day. If earlier, give --blackout-since."
        ja = "ブラックアウトの初日は最初の行の日としています（変更は --blackout-since）。"
        notes.append(Notice.at(table.source, en, ja))
    slots = []
    onsets = _blackout_onsets(table, blackout_since)
    for index, (start, row) in enumerate(zip(table.starts, table.records(), strict=True)):
        del row["blackout"]
        counted = plants(start)
        conditions = Conditions(
            start,
            **row,
            blackout_began=onsets[index],
            counted_supply_kw=sum(counted, Fraction()) if counted else None,
            offers=offers(start),
            trades=deals(start),
            spot=spot or {},
        )
        try:
            slots.append(
                price_slot(conditions, parameters.on(start.date()), market_correction=market_correction)
            )
        except InputError as error:
            raise InputError(f"{table.place(index)} ({show(start)}): {error}") from None
    return ImbalancePrices(slots, market_correction, notes)


def _blackout_onsets(table: Table, first_began: date | None) -> list[date | None]:
    """For each row in a blackout, the day on which it began. A row without the flag ends one."""
    onsets: list[date | None] = []
    began = None
    for start, blackout in zip(table.starts, table["blackout"], strict=True):
        if not blackout:
            began = None
        elif began is None:
            began, first_began = first_began or start.date(), None
            if began > start.date():
                raise InputError(
                    f"--blackout-since: {began} is after the first blackout slot, {show(start)}."
                )
        onsets.append(began)
    if first_began:
        raise InputError(f"--blackout-since: no row of {table.source} is flagged in a column blackout.")
    return onsets


def _by_slot(
    path: Path | None,
    columns: Sequence[Column],
    build: Callable[[dict[str, Any]], T],
    options: TableOptions | None,
    notes: list[str],
) -> Callable[[datetime | None], list[T]]:
    """Looks up a slot's rows. Those of a table with no time column hold for every slot."""
    rows: defaultdict[datetime | None, list[T]] = defaultdict(list)
    if path is not None:
        table = read_slot_records(path, columns, options)
        notes += table.notes
        for index, row in enumerate(table.records()):
            try:
                rows[table.starts[index] if table.starts else None].append(build(row))
            except InputError as error:
                raise InputError(f"{table.place(index)}: {error}") from None
    return lambda slot: rows.get(slot) or rows[None]


def _offer(row: dict[str, Any]) -> Offer:
    kind: OfferKind = row["kind"] or "balancing"
    if (row["price"] is None) != (kind in ("use_restriction", "rolling_blackout")):
        raise InputError(
            "this offer needs a price."
            if row["price"] is None
            else f"leave the price empty: {kind} has a fixed one."
        )
    if kind != "balancing" and row["direction"] != "up":
        raise InputError(f"{kind} can only be upward.")
    return Offer(row["direction"], row["offered_kwh"], row["price"], kind, row["name"])
