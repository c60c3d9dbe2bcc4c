"""Prices per slot, from what JEPX and the TSOs publish, from `shirei imbalance`, or a user's own."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from groundwork.config import NearbyPath, Settings
from groundwork.errors import InputError
from groundwork.instants import parse_instant, show
from groundwork.messages import join, listed, message_of, msg
from groundwork.text import decode, read_bytes
from market.notes import placed
from market.tables import Column, Files, SlotValues, TableOptions, files_in, read_slots
from market.tables.files import MAX_FILE_BYTES
from market.tables.headings import IMBALANCE_PRICE
from market.tables.search import MissingColumnError
from market.tables.units import fold

PriceKind = Literal[
    "imbalance", "imbalance_surplus", "spot", "intraday_low", "intraday_average", "avoided_cost"
]

AREAS = {
    "hokkaido": "北海道",
    "tohoku": "東北",
    "tokyo": "東京",
    "chubu": "中部",
    "hokuriku": "北陸",
    "kansai": "関西",
    "chugoku": "中国",
    "shikoku": "四国",
    "kyushu": "九州",
    "okinawa": "沖縄",
    "system": "システム",
}

_IMBALANCE = (IMBALANCE_PRICE.name, *IMBALANCE_PRICE.aliases)
# For each kind, groups of headings from the most particular to the least; {} stands for the area.
_HEADINGS: dict[PriceKind, tuple[tuple[str, ...], ...]] = {
    "imbalance": (
        ("不足インバランス料金単価{}",),
        ("shortage_price", "不足インバランス料金単価"),
        _IMBALANCE,
    ),
    "imbalance_surplus": (
        ("余剰インバランス料金単価{}",),
        ("surplus_price", "余剰インバランス料金単価"),
        _IMBALANCE,
    ),
    "spot": (("エリアプライス{}", "{}プライス"), ("area_price", "spot_price", "エリアプライス")),
    "intraday_low": (("intraday_low", "low", "安値"),),
    "intraday_average": (("intraday_average", "average", "平均"),),
    "avoided_cost": (("回避可能原価{}",), ("avoided_cost", "回避可能原価", "回避可能費用")),
}
_ANY_PRICE = Column("price", unit="yen/kWh", aliases=("単価", "価格"))


def area_name(text: str) -> str:
    """An area's Japanese name, from that or from its English one."""
    key = fold(text).removesuffix("エリア")
    if key in AREAS or key in AREAS.values():
        return AREAS.get(key, key)
    raise ValueError(
        msg(
            "{text!r} is not an area. Use one of {areas}, or its Japanese name.",
            text=text,
            areas=listed(AREAS),
        )
    )


def read_prices(
    files: Files, kind: PriceKind, area: str | None = None, options: TableOptions | None = None
) -> SlotValues:
    """Yen per kWh. A slot with no price is absent."""
    if kind not in _HEADINGS:
        raise InputError(
            msg(
                "{kind!r} is not a kind of price. Use one of {kinds}.",
                kind=kind,
                kinds=listed(_HEADINGS),
            )
        )
    parts = [(path, _read_file(path, kind, area, options)) for path in files_in(files)]
    return _joined(parts) if parts[1:] else parts[0][1]


def _joined(parts: Sequence[tuple[Path, SlotValues]]) -> SlotValues:
    """Each file may head its prices in its own way, so they are read apart."""
    prices: dict[datetime, Decimal] = {}
    for path, part in parts:
        for start, price in part.items():
            if prices.setdefault(start, price) != price:
                text = msg(
                    "the price at {start} is {price}, but {other} has {theirs}.",
                    start=show(start),
                    price=price,
                    other=next(other for other, each in parts if start in each),
                    theirs=prices[start],
                )
                raise InputError(placed(str(path), text))
    joined = SlotValues(sorted(prices.items()))
    joined.notes = [note for _, part in parts for note in part.notes]
    joined.origins = [origin for _, part in parts for origin in part.origins]
    return joined


def _read_file(path: Path, kind: PriceKind, area: str | None, options: TableOptions | None) -> SlotValues:
    if path.suffix.lower() == ".json":
        return _from_json(path, "surplus_price" if kind == "imbalance_surplus" else "price")
    try:
        japanese = area_name(area) if area else None
    except ValueError as error:
        raise InputError(placed(str(path), message_of(error))) from None
    groups = () if options and _ANY_PRICE.name in options.columns else _HEADINGS[kind]
    for group in groups:
        if japanese or "{}" not in group[0]:
            name, *aliases = (heading.format(japanese) for heading in group)
            with suppress(MissingColumnError):
                return read_slots(path, [Column(name, "number", (*aliases,), "yen/kWh")], options).by_start(
                    name
                )
    try:
        return read_slots(path, [_ANY_PRICE], options).by_start(_ANY_PRICE.name)
    except MissingColumnError as error:
        by_area = "{}" in _HEADINGS[kind][0][0]
        sentences = [
            msg("No {kind} price for {area} was found.", kind=kind, area=japanese)
            if japanese and by_area
            else msg("No {kind} price was found.", kind=kind),
            message_of(error),
        ]
        if by_area and not area:
            sentences.append(msg("If the file has a price for each area, name the area."))
        raise InputError(join(" ", sentences)) from None


def _from_json(path: Path, key: str) -> SlotValues:
    text = decode(read_bytes(path, MAX_FILE_BYTES), str(path))
    prices = SlotValues()
    try:
        for number, slot in enumerate(json.loads(text, parse_float=Decimal)["slots"], 1):
            place = msg("{path}, slot {number}", path=path, number=number)
            start, price = parse_instant(slot["start"], place), Decimal(slot.get(key, slot["price"]))
            if start in prices:
                raise InputError(msg("{place}: {start} is doubled.", place=place, start=show(start)))
            if not price.is_finite():
                raise InputError(msg("{place}: the price is not a number.", place=place))
            prices[start] = price
    except (ValueError, LookupError, TypeError, InvalidOperation, RecursionError):
        raise InputError(
            msg('{path}: not the JSON of `shirei imbalance`: {{"slots": [{{"start", "price"}}]}}.', path=path)
        ) from None
    return prices


class PriceFile(Settings):
    """A price source in a contract or a scenario."""

    file: NearbyPath
    area: str | None = None
    table: TableOptions = Field(default_factory=TableOptions)

    @field_validator("area")
    @classmethod
    def _known_area(cls, area: str | None) -> str | None:
        if area is not None:
            area_name(area)
        return area

    def read(self, kind: PriceKind) -> SlotValues:
        return read_prices(self.file, kind, self.area, self.table)
