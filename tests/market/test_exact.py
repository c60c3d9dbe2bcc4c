import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.exact import decimal_text, grouped_text, round_half_up


@pytest.mark.parametrize(
    ("value", "plain", "grouped"),
    [
        (Decimal("1E+3"), "1000", "1,000"),
        (Decimal("-0.00"), "0", "0"),
        (Decimal("128203.1250"), "128203.125", "128,203.125"),
        (Fraction(-2, 3), "-0.6666666666", "-0.6666…"),
        (Fraction(1, 2**12), "0.000244140625", "0.0002…"),
        (100 - Fraction(1, 3 * 10**12), "99.9999999999", "99.9999…"),
    ],
)
def test_numbers_as_text(value, plain, grouped):
    assert (decimal_text(value), grouped_text(value)) == (plain, grouped)


def test_a_half_goes_away_from_zero():
    assert [round_half_up(Decimal(text)) for text in ("0.5", "2.5", "2.49", "-2.5")] == [1, 3, 2, -3]
    assert grouped_text(Decimal("1234.565"), 2) == "1,234.57"


@given(st.fractions())
def test_the_text_truncates_to_the_same_yen(value):
    assert math.trunc(Decimal(decimal_text(value))) == math.trunc(value)
