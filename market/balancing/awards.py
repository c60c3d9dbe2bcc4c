"""Awards (約定): what a resource has sold for a slot, from a table or a scenario."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationError, ValidationInfo, model_validator

from groundwork.config import Instant, Settings
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import listed, message_of, msg
from groundwork.validation import validation_message
from market.amounts import Amount, Signed
from market.balancing.rules import NAMES, Product, Service
from market.notes import placed
from market.slots import SLOT, slot_of, slots_between
from market.tables import Column, Table, TableOptions, read_slot_records

Relief = Literal["grid", "congestion", "capacity-test", "tso", "outage"]
"""取引規程, articles 40 and 41. docs/balancing.md says what each does."""

_PARTS: dict[str, Service] = {
    "primary_kw": "primary",
    "secondary_1_kw": "secondary-1",
    "secondary_2_kw": "secondary-2",
    "tertiary_1_kw": "tertiary-1",
}
_LONGEST = timedelta(days=366)


class Award(Settings):
    """One award, or one unit (約定単位) of a composite one. Its keys are the columns of an awards table."""

    start: Instant
    end: Instant | None = None
    """Left out, it is for one slot."""
    product: Product
    award_kw: Amount
    award_price: Amount | None = None
    withdrawn_kw: Amount = Decimal(0)
    """Declared undeliverable (代替不可)."""
    primary_kw: Amount = Decimal(0)
    secondary_1_kw: Amount = Decimal(0)
    secondary_2_kw: Amount = Decimal(0)
    tertiary_1_kw: Amount = Decimal(0)
    backing_down_price: Amount = Decimal(0)
    start_up_price: Amount = Decimal(0)
    """With `backing_down_price`, the parts of the price that are returned."""
    relief: Relief | None = None
    substitute_for: str | None = None
    """The resource whose award it takes over (差替え)."""
    upper_limit_kw: Signed | None = None
    """The resource's 発電上限, as filed for the slot."""

    @model_validator(mode="before")
    @classmethod
    def _as_large_as_its_largest_part(cls, given: Any) -> Any:
        if isinstance(given, dict) and "award_kw" not in given:
            parts = [kw for key in _PARTS if isinstance(kw := given.get(key), int | Decimal)]
            return {**given, "award_kw": max(parts)} if parts else given
        return given

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        for instant in (self.start, self.end):
            if instant and instant != slot_of(instant):
                raise ValueError(msg("{time} is not on a whole or half hour.", time=show(instant)))
        if self.end and not timedelta(0) < self.end - self.start <= _LONGEST:
            raise ValueError(msg("an award's end must be after its start, and within a year."))
        if self.withdrawn_kw > self.award_kw:
            raise ValueError(msg("withdrawn_kw is more than award_kw."))
        if self.award_price is not None and self.backing_down_price + self.start_up_price > self.award_price:
            raise ValueError(msg("the returned parts of the price are more than award_price."))
        if largest := max(getattr(self, key) for key in _PARTS):
            if self.product != "composite":
                raise ValueError(msg("only a composite award has a kW for each product."))
            if largest != self.award_kw:
                raise ValueError(
                    msg("a composite award_kw is that of its largest product, {kw:,f}.", kw=largest)
                )
        return self

    @property
    def held_kw(self) -> Decimal:
        """What is assessed: the award less what was withdrawn."""
        return self.award_kw - self.withdrawn_kw

    @property
    def parts(self) -> dict[Service, Decimal]:
        """The held kW of each product. Empty for a composite award that does not give them."""
        if self.product != "composite":
            return {self.product: self.held_kw}
        return {name: min(kw, self.held_kw) for key, name in _PARTS.items() if (kw := getattr(self, key))}

    def less(self, substitute: "Award") -> Self | None:
        """What a substitute leaves of it. None if it is too large, or the units do not add up (page 302)."""
        if substitute.product != self.product or substitute.award_kw > self.held_kw:
            return None
        kw = self.award_kw - substitute.award_kw
        parts = {key: min(getattr(self, key), kw) for key in _PARTS}
        if self.product == "composite" and self.parts and substitute.parts:
            parts = {key: getattr(self, key) - getattr(substitute, key) for key in _PARTS}
            if min(parts.values()) < 0 or max(parts.values()) != kw:
                return None
        return self.model_copy(update={"award_kw": kw, **parts})


@dataclass(frozen=True)
class SlotAwards:
    """All of one resource's awards in one slot, which one verdict covers."""

    awards: Sequence[Award]

    @cached_property
    def kw(self) -> Decimal:
        return sum((award.held_kw for award in self.awards), Decimal(0))

    @cached_property
    def parts(self) -> dict[Service, Decimal]:
        parts: defaultdict[Service, Decimal] = defaultdict(Decimal)
        for award in self.awards:
            for name, kw in award.parts.items():
                parts[name] += kw
        return {name: kw for name, kw in parts.items() if kw}

    @property
    def upper_limit_kw(self) -> Decimal | None:
        return min((a.upper_limit_kw for a in self.awards if a.upper_limit_kw is not None), default=None)

    @property
    def itemised(self) -> bool:
        return all(award.parts or not award.held_kw for award in self.awards)

    @cached_property
    def edc_kw(self) -> Decimal:
        """What EDC and orders may ask for. Within a unit, its products share the same kW."""
        slower: tuple[Service, ...] = ("secondary-2", "tertiary-1", "tertiary-2")
        return sum((max(a.parts.get(name, Decimal(0)) for name in slower) for a in self.awards), Decimal(0))

    @property
    def edc_product(self) -> Service | None:
        slower: tuple[Service, ...] = ("secondary-2", "tertiary-1", "tertiary-2")
        return next((name for name in slower if name in self.parts), None)

    @property
    def product(self) -> Product:
        """What a failure counts to: one product to itself, even beside 三次②, and any other mix to 複合."""
        faster = [name for name in self.parts if name != "tertiary-2"]
        if len(faster) > 1 or not self.itemised:
            return "composite"
        return faster[0] if faster else "tertiary-2" if self.parts else self.awards[0].product


def by_slot(awards: Iterable[Award]) -> dict[datetime, SlotAwards]:
    found: defaultdict[datetime, list[Award]] = defaultdict(list)
    for award in awards:
        for slot in slots_between(award.start, award.end or award.start + SLOT):
            found[slot].append(award.model_copy(update={"start": slot, "end": None}) if award.end else award)
    return {slot: SlotAwards(found[slot]) for slot in sorted(found)}


def runs_of(slots: Iterable[datetime]) -> Iterator[list[datetime]]:
    """Unbroken runs of slots, in order."""
    run: list[datetime] = []
    for slot in sorted(slots):
        if run and slot != run[-1] + SLOT:
            yield run
            run = []
        run.append(slot)
    if run:
        yield run


def _kw(name: str, *aliases: str) -> Column:
    return Column(name, unit="kW", aliases=aliases, required=False, minimum=0)


def _price(name: str, *aliases: str) -> Column:
    return Column(name, unit="yen/kW", aliases=aliases, required=False, minimum=0)


def _spellings(product: Product) -> tuple[str, ...]:
    name = NAMES[product]
    return name, f"{name[:2]}調整力{name[2:]}", f"{name}商品", product.replace("-", "_")


SUBSTITUTE_FOR = Column("substitute_for", "text", ("差替え元", "差替元"), required=False)
RESOURCE = Column("resource", "text", ("リソース", "リソース名", "系統コード"), required=False)
AWARD_COLUMNS = (
    Column(
        "product", "choice", ("商品", "商品区分"), choices={p: _spellings(p) for p in NAMES}, required=False
    ),
    _kw("award_kw", "award", "約定量", "ΔkW約定量", "約定ΔkW"),
    _price("award_price", "約定単価", "ΔkW約定単価", "約定価格"),
    _kw("withdrawn_kw", "代替不可", "代替不可量", "代替不可申請量"),
    *(_kw(key, NAMES[name], f"{NAMES[name]}約定量") for key, name in _PARTS.items()),
    Column("upper_limit_kw", unit="kW", aliases=("発電上限", "発電上限電力", "放電上限"), required=False),
    _price("backing_down_price", "持ち下げ単価分", "持ち下げ単価"),
    _price("start_up_price", "起動費単価分", "起動費単価"),
    Column(
        "relief",
        "choice",
        ("緩和", "ペナルティ緩和"),
        choices={
            "grid": ("系統起因",),
            "congestion": ("地内系統混雑", "系統混雑"),
            "capacity-test": ("実効性テスト",),
            "tso": ("一般送配電事業者起因",),
            "outage": ("長期計画外停止",),
            "": ("none", "なし"),
        },
        required=False,
    ),
)


def checked_award(
    keys: Mapping[str, object], slot: datetime, place: Callable[[str | None], str]
) -> Award | None:
    """From the filled cells of a row. None for a row with no award."""
    if not any(keys.get(key) for key in ("award_kw", "withdrawn_kw", *_PARTS)):
        return None
    try:
        return Award.model_validate({**keys, "start": slot})
    except ValidationError as error:
        detail = error.errors()[0]
        column = str(detail["loc"][0]) if detail["loc"] else None
        cause = validation_message(detail)
        if detail["type"] == "missing":
            cause = msg("the award needs its {column}.", column=column)
        raise InputError(placed(place(column), cause)) from None


def award_in(table: Table, row: int, defaults: Mapping[str, object] | None = None) -> Award | None:
    keys = {
        column.name: value
        for column in (*AWARD_COLUMNS, SUBSTITUTE_FOR)
        if (value := table[column.name][row]) is not None
    }
    if "product" in keys and not keys.keys() & {"award_kw", *_PARTS}:
        raise InputError(
            placed(table.place(row, "award_kw"), msg("the award needs its {column}.", column="award_kw"))
        )
    return checked_award({**(defaults or {}), **keys}, slot_of(table.starts[row]), partial(table.place, row))


def read_awards(
    path: Path, options: TableOptions | None = None, defaults: Mapping[str, object] | None = None
) -> tuple[dict[str, list[Award]], list[str]]:
    """The awards of each resource, under "" if the table names none; and what the reader assumed."""
    table = read_slot_records(path, [*AWARD_COLUMNS, SUBSTITUTE_FOR, replace(RESOURCE, filled=True)], options)
    if not table.starts:
        raise InputError(placed(table.source, msg("it has no column for the slot of each award.")))
    found: defaultdict[str, list[Award]] = defaultdict(list)
    for row, name in enumerate(table["resource"]):
        if award := award_in(table, row, defaults):
            found[name or ""].append(award)
    if not found:
        raise InputError(placed(table.source, msg("it has no award. Is there a column award_kw (約定量)?")))
    return dict(found), table.notes


def awards_for(found: Mapping[str, list[Award]], resource: str | None, path: Path) -> list[Award]:
    if len(found) == 1 and (resource is None or "" in found):
        return next(iter(found.values()))
    if resource is None or resource not in found:
        raise InputError(
            msg("{path}: say which of {names} is meant, with --resource.", path=path, names=listed(found))
        )
    return found[resource]


def awards_in_file(given: Any, info: ValidationInfo) -> Any:
    """For a key of a TOML file that holds awards, or names a table of them. They move with a scenario."""
    if not isinstance(given, str):
        return given
    context = info.context or {}
    try:
        found, _ = read_awards(context.get("folder", Path()) / given)
    except InputError as error:
        raise ValueError(message_of(error)) from None
    if len(found) > 1:
        raise ValueError(
            msg("{file} has the awards of several resources. Give each its own file.", file=given)
        )
    shift = context.get("shift", timedelta(0))
    return [award.model_copy(update={"start": award.start + shift}) for award in next(iter(found.values()))]
