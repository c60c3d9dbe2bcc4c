from datetime import date
from fractions import Fraction

import pytest

from groundwork.errors import InputError
from market.settlement import PRODUCTS
from market.settlement.clauses import Tax
from market.settlement.invoice import Rates, by_payer

JULY = date(2020, 7, 1)
NETTED = [charge.key for charge in PRODUCTS["dengen-1-prime"].charges if charge.netted]


def figures(sums, month=JULY, **tax):
    payments = by_payer(sums, Rates(Tax(**tax), month), NETTED)
    return [(p.payer, p.subtotal, p.business_tax, p.consumption_tax, p.total) for p in payments]


def test_each_charge_is_truncated_and_the_tso_receives_with_business_tax():
    sums = {"v1": Fraction("1000.9"), "v4": Fraction("9.9"), "v2": Fraction("-98700.9")}
    assert figures(sums) == [("tso", 1009, 0, 100, 1109), ("contractor", -98700, -1300, -10000, -110000)]


def test_a_contractor_taxed_on_revenue_gets_business_tax():
    assert figures({"v1": 98950}, business_rate="0.0105") == [("tso", 98950, 1050, 10000, 110000)]


@pytest.mark.parametrize(("month", "tax"), [(date(2019, 9, 1), 80), (date(2019, 10, 1), 100)])
def test_consumption_tax_is_dated(month, tax):
    assert figures({"v1": 1000}, month)[0][3] == tax


def test_an_uncovered_month_needs_its_rate():
    with pytest.raises(InputError, match="consumption_rate is known for 2010-04"):
        figures({"v1": 1000}, date(2010, 4, 1))
    assert figures({"v1": 1000}, date(2010, 4, 1), consumption_rate="0.05")[0][4] == 1050


def test_only_what_the_rebates_leave_is_paid_or_received():
    assert figures({"basic_fee": 1000, "outage_rebate": -400}) == [("tso", 600, 0, 60, 660)]
    assert figures({"basic_fee": 1300, "shortfall_rebate": -100_000, "v1": 10}) == [
        ("tso", 10, 0, 1, 11),
        ("contractor", -98700, -1300, -10000, -110000),
    ]
