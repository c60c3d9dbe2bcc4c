"""Prices per slot, from what JEPX and the TSOs publish, from `shirei imbalance`, or a user's own."""

import json
from datetime import datetime
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from groundwork.config import NearbyPath, Settings
from groundwork.errors import InputError
from groundwork.instants import parse_instant, show
from groundwork.text import decode, read_bytes
from market.tables import Column, TableOptions, read_slots
from market.tables.headings import IMBALANCE_PRICE
from market.tables.layout import MAX_FILE_BYTES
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

_OWN = ("単価", "価格")
# For each kind: the published headings, with {} for the area, and those of a file with one price.
_HEADINGS: dict[PriceKind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "imbalance": (("不足インバランス料金単価{}",), (IMBALANCE_PRICE.name, *IMBALANCE_PRICE.aliases)),
    "imbalance_surplus": (("余剰インバランス料金単価{}",), (IMBALANCE_PRICE.name, *IMBALANCE_PRICE.aliases)),
    "spot": (("エリアプライス{}", "{}プライス"), ("area_price", "spot_price", "エリアプライス")),
    "intraday_low": ((), ("low", "安値")),
    "intraday_average": ((), ("average", "平均")),
    "avoided_cost": (("回避可能原価{}",), ("avoided_cost", "回避可能原価", "回避可能費用")),
}


def area_name(text: str) -> str:
    """An area's Japanese name, from that or from its English one."""
    key = fold(text).removesuffix("エリア")
    if key in AREAS or key in AREAS.values():
        return AREAS.get(key, key)
    raise ValueError(f"{text!r} is not an area. Use one of {', '.join(AREAS)}, or its Japanese name.")


def read_prices(
    path: Path, kind: PriceKind, area: str | None = None, options: TableOptions | None = None
) -> dict[datetime, Decimal]:
    """Yen per kWh. A slot with no price is absent."""
    if kind not in _HEADINGS:
        raise InputError(f"{kind!r} is not a kind of price. Use one of {', '.join(_HEADINGS)}.")
    if path.suffix.lower() == ".json":
        return _from_json(path)
    by_area, single = _HEADINGS[kind]
    try:
        published = [form.format(area_name(area)) for form in by_area] if area else []
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    column = Column("price", unit="yen/kWh", aliases=(*published, *single, *_OWN))
    try:
        return read_slots(path, [column], options).by_start("price")
    except InputError as error:
        if by_area and not area and "no column for price" in str(error):
            raise InputError(f"{error} If the file has a price for each area, name the area.") from None
        raise


def _from_json(path: Path) -> dict[datetime, Decimal]:
    text = decode(read_bytes(path, MAX_FILE_BYTES), str(path))
    prices: dict[datetime, Decimal] = {}
    try:
        for number, slot in enumerate(json.loads(text, parse_float=Decimal)["slots"], 1):
            place = f"{path}, slot {number}"
            start, price = parse_instant(slot["start"], place), Decimal(slot["price"])
            if start in prices:
                raise InputError(f"{place}: {show(start)} is doubled.")
            if not price.is_finite():
                raise InputError(f"{place}: the price is not a number.")
            prices[start] = price
    except (ValueError, LookupError, TypeError, InvalidOperation, RecursionError):
        raise InputError(
            f'{path}: not the JSON of `shirei imbalance`: {{"slots": [{{"start", "price"}}]}}.'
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

    def read(self, kind: PriceKind) -> dict[datetime, Decimal]:
        return read_prices(self.file, kind, self.area, self.table)
