"""The products as data, and the terms on which one resource is assessed."""

import re
import unicodedata
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, RootModel, ValidationInfo, field_validator, model_validator

from groundwork.config import Instant, Settings, load_toml
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import listed, message_of, msg
from market.amounts import Positive, Share
from market.balancing import rules
from market.balancing.awards import Award, awards_in_file, by_slot
from market.balancing.terms import Kind, ResourceTerms
from market.capability import Capability
from market.slots import slot_of

LONGEST_SPAN = timedelta(days=366)

_BANDED: tuple[rules.Service, ...] = ("secondary-2", "tertiary-1", "tertiary-2")

Percent = Annotated[Positive, Field(le=100)]


class Sampling(Settings):
    value_minutes: Literal[1, 2, 3, 5, 6, 10, 15, 30]
    """Each value is the average over this long."""
    pass_percent: Percent
    """The share of a slot's values that must be in the band."""


class BandProduct(Settings):
    """The response must stay in a band around a command that changes."""

    name: str
    rule: Literal["band"]
    response_minutes: int = Field(ge=0, le=1440)
    band_percent: Percent
    operation: Sampling
    pretest: Sampling | None = None


class OtherMarketProduct(Settings):
    """一次, 二次① or 複合, whose rules no file can change."""

    name: str
    rule: Literal["primary", "secondary-1", "composite"]


class _CallProduct(Settings):
    name: str
    call_minutes: int = Field(ge=30, le=1440)


class ShortfallProduct(_CallProduct):
    """The rule of 電源Ⅰ', which is settlement's own."""

    rule: Literal["shortfall"]


class RatioProduct(_CallProduct):
    rule: Literal["ratio"]
    pass_percent: Percent


CallProduct = ShortfallProduct | RatioProduct
Product = Annotated[BandProduct | OtherMarketProduct | CallProduct, Field(discriminator="rule")]


class _ProductFile(RootModel[Product]):
    pass


class _Catalogue(RootModel[dict[str, Product]]):
    pass


@cache
def _bundled() -> dict[str, Product]:
    return load_toml(Path(__file__).with_name("products.toml"), _Catalogue).root


def find_product(name: str, folder: Path = Path()) -> Product:
    """A bundled product by its id or its Japanese name, or the one in a TOML file."""
    if name.lower().endswith(".toml"):
        return load_toml(folder / name, _ProductFile).root
    bundled = _bundled()
    for key, product in bundled.items():
        if _folded(name) in (_folded(key), _folded(product.name)):
            return product
    known = listed(f"{key} ({product.name})" for key, product in bundled.items())
    raise InputError(
        msg(
            "There is no product {name!r}. Choose one of {known}, or name a .toml file.",
            name=name,
            known=known,
        )
    )


def _folded(name: str) -> str:
    # A shell needs the prime of 電源Ⅰ' quoted, so it may be left off.
    return re.sub(r"[\s'’′_-]|調整力", "", unicodedata.normalize("NFKC", name)).casefold()


class OpenTerms(ResourceTerms):
    """Some of an assessment's terms, such as those of a `--terms` file."""

    product: Product | None = None
    capacity_kw: Positive | None = None
    """The awarded ΔkW, the capacity offered for a pre-test, or the contract's kW."""
    pretest: bool = False
    loss_rate: Share | None = None
    start: Instant | None = None
    end: Instant | None = None

    # For the balancing market.
    awards: tuple[Award, ...] = ()
    """Tables, or the name of a file. They stand in place of the product and the capacity."""
    kind: Kind | None = None
    earlier_calls: int = Field(default=0, ge=0)
    """For 発動指令電源: the fiscal year's calls before the first that is judged."""

    _awards_in_file = field_validator("awards", mode="before")(awards_in_file)

    @field_validator("product", mode="before")
    @classmethod
    def _by_name(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str):
            return given
        try:
            return find_product(given, (info.context or {}).get("folder", Path()))
        except InputError as error:
            raise ValueError(message_of(error)) from None

    @model_validator(mode="after")
    def _spans_whole_slots(self) -> Self:
        if self.awards and self.call_product:
            raise ValueError(msg("awards are for the balancing market's products, not for calls."))
        for key, instant in (("start", self.start), ("end", self.end)):
            if instant and instant != slot_of(instant):
                raise ValueError(
                    msg(
                        "the assessment's {key}, {instant}, is not on a whole or half hour.",
                        key=key,
                        instant=show(instant),
                    )
                )
        if self.start and self.end and not timedelta(0) < self.end - self.start <= LONGEST_SPAN:
            raise ValueError(msg("the assessment's end must be after its start, and within a year."))
        return self

    @property
    def call_product(self) -> CallProduct | None:
        return self.product if isinstance(self.product, CallProduct) else None

    @property
    def service(self) -> rules.Product | None:
        """The market's product. One from a user's file takes the place of the one that it is most like."""
        if self.product is None or isinstance(self.product, CallProduct):
            return None
        if isinstance(self.product, OtherMarketProduct):
            return self.product.rule
        named = [key for key in _BANDED if _bundled()[key] == self.product]
        return (
            named[0]
            if named
            else "tertiary-2"
            if self.product.operation.value_minutes == 30
            else "tertiary-1"
        )

    @property
    def product_name(self) -> str:
        if not self.awards and self.product:
            return self.product.name
        sold = {each.product for each in by_slot(self.awards).values()}
        return "・".join(name for key, name in rules.NAMES.items() if key in sold)

    @property
    def largest_kw(self) -> Decimal:
        return max(
            (each.kw for each in by_slot(self.awards).values()), default=self.capacity_kw or Decimal(0)
        )

    @property
    def capability(self) -> Capability:
        # The rating of a list with loads in it is not that of its meter.
        rated_kw = None if self.kind in ("demand", "mixed") else self.rated_kw
        two_way = self.kind in ("battery", "mixed")
        return Capability(
            rated_kw, offered_kw=self.largest_kw, two_way=two_way, is_load=self.kind == "demand"
        )

    @property
    def period_seconds(self) -> int | None:
        """Of the values of 一次 and 二次①, if it is known."""
        area = self.area_rules
        return 1 if self.offline else self.telemetry_seconds or (area.telemetry_seconds if area else None)

    def band_product(self, service: rules.Service) -> BandProduct:
        product = self.product if self.service == service else _bundled()[service]
        assert isinstance(product, BandProduct)
        return product

    def sampling_of(self, product: BandProduct) -> Sampling:
        return (product.pretest if self.pretest else None) or product.operation

    def covers(self, slot: datetime) -> bool:
        """Whether the slot is among those to report. A test of 三次② reaches into the hour before them."""
        if self.pretest and self.service == "tertiary-2" and self.start and self.end:
            return True
        return (self.start is None or self.start <= slot) and (self.end is None or slot < self.end)


class AssessmentTerms(OpenTerms):
    """A scenario's `[resources.assessment]`, or all that `shirei assess` was given."""

    @model_validator(mode="after")
    def _say_what_is_owed(self) -> Self:
        if not self.awards and (self.product is None or self.capacity_kw is None):
            raise ValueError(msg("give product and capacity_kw, or awards."))
        return self
