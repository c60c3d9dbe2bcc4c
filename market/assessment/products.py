"""The products as data, and the terms on which one resource is assessed."""

import math
import re
import unicodedata
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, RootModel, ValidationInfo, field_validator, model_validator

from groundwork.config import Instant, Settings, load_toml
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import listed, message_of, msg
from market.settlement.clauses import Positive, Share
from market.slots import SLOT, slot_of

LONGEST_SPAN = timedelta(days=366)

Percent = Annotated[Positive, Field(le=100)]


class Sampling(Settings):
    value_minutes: Literal[1, 2, 3, 5, 6, 10, 15, 30]
    """Each value is the average over this long."""
    pass_percent: Percent
    """The share of a slot's values that must be in the band."""

    @property
    def values(self) -> int:
        return 30 // self.value_minutes

    @property
    def needed(self) -> int:
        return math.ceil(self.values * self.pass_percent / 100)


class BandProduct(Settings):
    """The response must stay in a band around a command that changes."""

    name: str
    rule: Literal["band"]
    response_minutes: int = Field(ge=0, le=1440)
    band_percent: Percent
    operation: Sampling
    pretest: Sampling | None = None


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
Product = Annotated[BandProduct | CallProduct, Field(discriminator="rule")]


class _ProductFile(RootModel[Product]):
    pass


class _Catalogue(RootModel[dict[str, Product]]):
    pass


def find_product(name: str, folder: Path = Path()) -> Product:
    """A bundled product by its id or its Japanese name, or the one in a TOML file."""
    if name.lower().endswith(".toml"):
        return load_toml(folder / name, _ProductFile).root
    bundled = load_toml(Path(__file__).with_name("products.toml"), _Catalogue).root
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


class AssessmentTerms(Settings):
    """A scenario's `[resources.assessment]`, or the options of `shirei assess`."""

    product: Product
    capacity_kw: Positive
    """The awarded ΔkW, the capacity offered for a pre-test, or the contract's kW."""
    pretest: bool = False
    loss_rate: Share | None = None
    start: Instant | None = None
    end: Instant | None = None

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
    def sampling(self) -> Sampling:
        if self.product.rule != "band":
            return Sampling(value_minutes=30, pass_percent=Decimal(100))
        return (self.product.pretest if self.pretest else None) or self.product.operation

    @property
    def value_length(self) -> timedelta:
        return SLOT / self.sampling.values

    @property
    def response_time(self) -> timedelta:
        """A call's notice is a term of the order, and widens nothing."""
        return timedelta(minutes=self.product.response_minutes if self.product.rule == "band" else 0)
