"""From exact sums to whole yen and taxes, month by month."""

import math
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import Any, Literal

from groundwork.errors import InputError
from groundwork.messages import listed, msg
from market.exact import decimal_text
from market.notes import Remark
from market.settlement.clauses import Tax

Payee = Literal["owner", "contractor"]
"""The plant's owner (発電者), or the holder of its generation contract (発電契約者)."""


@dataclass(frozen=True)
class Payment:
    """What one party pays the other for a month. The TSO's payments are positive."""

    payer: str
    charges: Mapping[str, int]
    business_rate: Decimal
    consumption_rate: Decimal
    business_rate_assumed: bool
    """The TSO's rate is our unconfirmed default, since the contract gives none."""
    taxed_apart: bool = False
    """Each charge has its own business tax, where otherwise their sum has."""
    payee: Payee | None = None

    @property
    def subtotal(self) -> int:
        return sum(self.charges.values())

    @property
    def business_tax(self) -> int:
        rate = Fraction(self.business_rate)
        amounts = self.charges.values() if self.taxed_apart else [self.subtotal]
        return sum(math.trunc(yen * rate / (1 - rate)) for yen in amounts)

    @property
    def consumption_tax(self) -> int:
        return math.trunc((self.subtotal + self.business_tax) * Fraction(self.consumption_rate))

    @property
    def total(self) -> int:
        return self.subtotal + self.business_tax + self.consumption_tax

    def as_data(self) -> dict[str, Any]:
        return {
            "payer": self.payer,
            "charges": {charge: str(yen) for charge, yen in self.charges.items()},
            "subtotal": str(self.subtotal),
            "business_rate": self.business_rate,
            "business_rate_assumed": self.business_rate_assumed,
            "business_tax": str(self.business_tax),
            "consumption_rate": self.consumption_rate,
            "consumption_tax": str(self.consumption_tax),
            "total": str(self.total),
        } | ({"payee": self.payee} if self.payee else {})


@dataclass(frozen=True)
class InvoiceMonth:
    month: date
    payments: Sequence[Payment]

    @property
    def total(self) -> int:
        return sum(payment.total for payment in self.payments)


@dataclass(frozen=True)
class Invoice:
    months: Sequence[InvoiceMonth]

    @property
    def total(self) -> int:
        return sum(month.total for month in self.months)

    def as_data(self) -> dict[str, Any]:
        months = [
            {
                "month": f"{each.month:%Y-%m}",
                "payments": [payment.as_data() for payment in each.payments],
                "total": str(each.total),
            }
            for each in self.months
        ]
        return {"months": months, "total": str(self.total)}


@cache
def _standard_rates() -> dict[str, Any]:
    return tomllib.loads(
        files(__package__).joinpath("taxes.toml").read_text(encoding="utf-8"), parse_float=Decimal
    )


@dataclass(frozen=True)
class Rates:
    """The taxes of one month: the contract's, or else the standard ones."""

    tax: Tax
    month: date

    def payment(
        self, payer: str, charges: Mapping[str, int], *, business_tax: bool = True, taxed_apart: bool = False
    ) -> Payment:
        business = Decimal()
        if business_tax:
            business = (
                (self.tax.business_rate or business) if payer == "tso" else self._rate("tso_business_rate")
            )
        assumed = business_tax and payer == "contractor" and self.tax.tso_business_rate is None
        return Payment(payer, charges, business, self._rate("consumption_rate"), assumed, taxed_apart)

    def _rate(self, name: str) -> Decimal:
        given: Decimal | None = getattr(self.tax, name)
        known: list[Decimal] = [
            each["rate"] for each in _standard_rates()[name] if each["from"] <= self.month
        ]
        if given is None and not known:
            raise InputError(
                msg(
                    "No {name} is known for {month:%Y-%m}. Give it in the contract's [tax] table.",
                    name=name,
                    month=self.month,
                )
            )
        return known[-1] if given is None else given


def by_payer(sums: Mapping[str, Fraction], rates: Rates, netted: Collection[str] = ()) -> Iterator[Payment]:
    """From a month's exact sum of each charge. One party pays all of the `netted` ones."""
    yen = {charge: whole for charge, amount in sums.items() if (whole := math.trunc(amount))}
    net_fee = sum(yen.get(charge, 0) for charge in netted)
    sides: dict[str, dict[str, int]] = {"tso": {}, "contractor": {}}
    for charge, amount in yen.items():
        sides["tso" if (net_fee if charge in netted else amount) >= 0 else "contractor"][charge] = amount
    return (rates.payment(payer, charges) for payer, charges in sides.items() if charges)


def assumed_rates(invoice: Invoice) -> Iterator[Remark]:
    payments = [each for month in invoice.months for each in month.payments if each.business_rate_assumed]
    if rates := sorted({payment.business_rate for payment in payments}):
        percent = listed(f"{decimal_text(rate * 100)}%" for rate in rates)
        yen = f"{-sum(payment.business_tax for payment in payments):,}"
        yield Remark(
            msg(
                "The TSO's business tax rate is assumed to be {percent}, which comes to {yen} yen. That "
                "rate is unconfirmed: ask the TSO, and set tso_business_rate under [tax].",
                percent=percent,
                yen=yen,
            ),
            warning=True,
        )
