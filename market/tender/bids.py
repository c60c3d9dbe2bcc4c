"""Bids (応札), as form 1 has them, from a table."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from groundwork.errors import InputError
from groundwork.messages import join, listed, message_of, msg
from market.prices import area_name
from market.tables import Column, Files, Table, TableOptions, read_records

CALL_HOURS = 2
LEAST_KW = 1000
OPENS, CLOSES = Decimal(9), Decimal(20)

_HOUR = re.compile(r"(\d\d?)(?:[.,]0+|:00|時|([.,]50*|:30|時30分|時半))?(?::00)?")
_RANGE = re.compile(r"(\d{1,9})(?:kw)?(?:(?:[-~〜–]|to)(\d{1,9})(?:kw)?)?")


def _figure(name: str, unit: str | None, *aliases: str, required: bool = True) -> Column:
    return Column(name, "number", aliases, unit, required=required, filled=required, minimum=0)


_COLUMNS = (
    Column("name", "text", ("bid", "bidder", "名称", "応札者", "案件", "案件名", "応札者名"), filled=True),
    Column("tso", "text", ("応札先", "入札先"), required=False),
    Column("area", "text", ("エリア", "属地", "属地TSO", "属地エリア"), required=False),
    _figure("offered_kw", "kW", "応札量", "入札量", "供出電力", "契約電力"),
    _figure("capacity_price", "yen/kW", "容量単価"),
    _figure("price_cap", "yen/kWh", "上限電力量単価"),
    _figure("duration_hours", "hours", "運転継続時間"),
    _figure("response_minutes", "minutes", "指令応動時間", "応動時間"),
    Column("from_hour", "text", ("提供開始", "提供開始時刻"), "hours", required=False),
    Column("to_hour", "text", ("提供終了", "提供終了時刻"), "hours", required=False),
    _figure("calls", None, "発動可能回数", required=False),
    _figure("installed_kw", "kW", "設備容量", required=False),
    _figure("loss_rate", None, "損失率", required=False),
    Column("adjustable_kw", "text", ("調整契約電力",), "kW", required=False),
    Column(
        "resource",
        "choice",
        ("種別", "電源等種別"),
        choices={
            "generator": ("発電機", "電源", "発電設備"),
            "demand": ("dr", "需要", "需要抑制", "負荷設備"),
        },
        required=False,
    ),
    Column(
        "link",
        "choice",
        ("指令方法",),
        choices={"line": ("専用線", "専用線オンライン"), "openadr": ("簡易指令", "簡易指令システム")},
        required=False,
    ),
    Column("excluded", "text", ("除外理由", "失格理由"), required=False),
)


@dataclass(frozen=True)
class Bid:
    name: str
    """The same name in two tenders is the same resource."""
    tso: str
    area: str
    offered_kw: Decimal
    capacity_price: Decimal
    price_cap: Decimal
    duration_hours: Decimal
    response_minutes: Decimal
    from_hour: Decimal
    to_hour: Decimal
    calls: Decimal | None
    installed_kw: Decimal | None
    loss_rate: Decimal | None
    adjustable_kw: Sequence[tuple[int, int]]
    resource: Literal["generator", "demand"] | None
    link: str | None
    excluded: str | None
    place: str

    @property
    def available_hours(self) -> Fraction:
        return Fraction(self.to_hour - self.from_hour)

    @property
    def duration_share(self) -> Fraction:
        """The share of a two-hour call that it lasts."""
        return min(Fraction(self.duration_hours) / CALL_HOURS, Fraction(1))

    @property
    def deemed_kw(self) -> Fraction:
        return Fraction(self.offered_kw) * self.duration_share


def read_bids(path: Files, tsos: Sequence[str], options: TableOptions | None) -> tuple[list[Bid], list[str]]:
    """The bids to those TSOs, and what the reader assumed."""
    table = read_records(path, _COLUMNS, options)
    bids: dict[tuple[str, str], Bid] = {}
    areas: dict[str, str] = {}
    for row, record in enumerate(table.records()):
        bid = _bid(table, row, record, tsos)
        if bids.setdefault((bid.tso, bid.name), bid) is not bid:
            raise InputError(
                msg(
                    "{place}: {name!r} bids to {tso} twice.",
                    place=table.place(row, "name"),
                    name=bid.name,
                    tso=bid.tso,
                )
            )
        if areas.setdefault(bid.name, bid.area) != bid.area:
            raise InputError(
                msg(
                    "{place}: {name!r} is in {area} here, but in {earlier} above. Give the one area that it "
                    "is connected in.",
                    place=table.place(row, "area"),
                    name=bid.name,
                    area=bid.area,
                    earlier=areas[bid.name],
                )
            )
    return list(bids.values()), table.notes


def _bid(table: Table, row: int, record: dict[str, Any], tsos: Sequence[str]) -> Bid:
    def area(name: str, default: str | None) -> str | None:
        try:
            return area_name(record[name]) if record[name] else default
        except ValueError as error:
            raise InputError(join(": ", [table.place(row, name), message_of(error)])) from None

    tso = area("tso", None if tsos[1:] else tsos[0])
    if tso not in tsos:
        raise InputError(
            msg(
                "{place}: tso must be one of the tenders: {tsos}.",
                place=table.place(row, "tso"),
                tsos=listed(tsos),
            )
        )
    if (record["loss_rate"] or 0) >= 1:
        raise InputError(
            msg("{place}: write the loss rate like 0.04 or 4%.", place=table.place(row, "loss_rate"))
        )
    settled: dict[str, Any] = {
        "tso": tso,
        "area": area("area", tso),
        "from_hour": max(OPENS, _hour(record["from_hour"] or "0", table.place(row, "from_hour"))),
        "to_hour": min(CLOSES, _hour(record["to_hour"] or "24", table.place(row, "to_hour"))),
        "adjustable_kw": _ranges(record, table.place(row, "adjustable_kw")),
    }
    return Bid(**(record | settled), place=table.place(row))


def _hour(text: str, place: str) -> Decimal:
    found = _HOUR.fullmatch(unicodedata.normalize("NFKC", text))
    if not found or (hour := int(found[1]) + Decimal("0.5") * bool(found[2])) > 24:
        raise InputError(
            msg("{place}: {text!r} is not a whole or half hour, such as 9 or 17:30.", place=place, text=text)
        )
    return hour


def _ranges(record: dict[str, Any], place: str) -> list[tuple[int, int]]:
    text = unicodedata.normalize("NFKC", record["adjustable_kw"] or "").lower()
    text = re.sub(r"(?<=\d),(?=\d{3}(?!\d))|\.0+(?!\d)|\s", "", text)
    ranges = []
    for part in filter(None, re.split("[;,、/]", text.strip("-"))):
        found = _RANGE.fullmatch(part)
        low, high = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not LEAST_KW <= low <= high <= record["offered_kw"]:
            raise InputError(
                msg(
                    "{place}: {part!r} is not a range from 1,000 kW up and within the bid, like 1000-3000.",
                    place=place,
                    part=part,
                )
            )
        ranges.append((low, high))
    return ranges
