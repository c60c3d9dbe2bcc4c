"""The market's products, and its rules that differ by date or by area."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import Field

from groundwork.config import Settings, load_toml
from groundwork.errors import InputError
from groundwork.messages import msg
from market.amounts import Amount

Service = Literal["primary", "secondary-1", "secondary-2", "tertiary-1", "tertiary-2"]
"""One of the five kinds of response, from the fastest."""
Product = Service | Literal["composite"]
AreaName = Literal[
    "hokkaido", "tohoku", "tokyo", "chubu", "hokuriku", "kansai", "chugoku", "shikoku", "kyushu"
]

NAMES: dict[Product, str] = {
    "primary": "一次",
    "secondary-1": "二次①",
    "secondary-2": "二次②",
    "tertiary-1": "三次①",
    "tertiary-2": "三次②",
    "composite": "複合",
}
ABNORMAL_HZ = Decimal("0.2")


class Area(Settings):
    hz: Literal[50, 60]
    lfc_seconds: Decimal
    lfc_signal: Literal["value", "pulse"]
    edc_minutes: int | None = None
    """The response time of a single generator on a line, under 余力活用. Left out, it is the product's."""
    telemetry_seconds: int | None = None
    abnormal_hz: Decimal = ABNORMAL_HZ
    """A fall of more than this is an abnormal event (異常時)."""


class _Dated(Settings):
    since: date = Field(alias="from")


class Caps(_Dated):
    prices: dict[Product, Amount]


class TradingFee(_Dated):
    rate: Amount


class Rules(Settings):
    confirmed_until: date
    caps: tuple[Caps, ...]
    trading_fees: tuple[TradingFee, ...]
    areas: dict[AreaName, Area]


@cache
def rules() -> Rules:
    return load_toml(Path(__file__).with_name("rules.toml"), Rules)


D = TypeVar("D", bound=_Dated)


def in_force(entries: Sequence[D], day: date, key: str) -> D:
    """Of two entries for one date, the later in the list."""
    if not (begun := [entry for entry in reversed(entries) if entry.since <= day]):
        raise InputError(msg("No {key} are known for {day}. Give them in the contract.", key=key, day=day))
    return max(begun, key=lambda entry: entry.since)


def cap_on(product: Product, day: date, further: Sequence[Caps]) -> Decimal | None:
    """An entry changes only the caps that it names."""
    entries = (*rules().caps, *further)
    latest = in_force(entries, day, "caps")
    naming = [entry for entry in entries if product in entry.prices and entry.since <= latest.since]
    return in_force(naming, day, "caps").prices[product] if naming else None
