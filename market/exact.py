"""Exact numbers as text. A quotient such as kWh ÷ 0.96 is a `Fraction` until it is printed."""

import math
from decimal import Decimal
from fractions import Fraction

Exact = Decimal | Fraction | int

_ENDLESS_PLACES = 10


def decimal_text(value: Exact) -> str:
    """All the digits of a number that ends, or the first ten places of one that does not.

    The digits are cut, never rounded, so that a reader who truncates to yen gets our yen.
    """
    if type(value) is Decimal and value and "E" not in (text := str(value)) and text[-1].isdigit():
        return text.rstrip("0").rstrip(".") if "." in text else text
    numerator, denominator = value.as_integer_ratio()
    if denominator == 1:
        return str(numerator)
    # A denominator of twos and fives has no more of either than it has bits.
    places = denominator.bit_length()
    if 10**places % denominator:
        return _with_point(
            math.trunc(Fraction(numerator * 10**_ENDLESS_PLACES, denominator)), _ENDLESS_PLACES
        )
    return _with_point(numerator * 10**places // denominator, places).rstrip("0")


def grouped_text(value: Exact, places: int | None = None) -> str:
    """A number for people, with thousands separators.

    It is rounded half up to `places`, or else has up to four places and an ellipsis if there are more.
    """
    if places is not None:
        return _with_point(round_half_up(Fraction(value) * 10**places), places, ",")
    numerator, denominator = value.as_integer_ratio()
    digits, rest = divmod(abs(numerator) * 10**4, denominator)
    text = ("-" if numerator < 0 else "") + _with_point(digits, 4, ",")
    return f"{text}…" if rest else text.rstrip("0").rstrip(".")


def round_half_up(value: Exact) -> int:
    """四捨五入: a half goes away from zero."""
    whole = math.floor(abs(Fraction(value)) + Fraction(1, 2))
    return -whole if value < 0 else whole


def _with_point(digits: int, places: int, separator: str = "") -> str:
    whole, part = divmod(abs(digits), 10**places)
    return f"{'-' if digits < 0 else ''}{whole:{separator}}" + (f".{part:0{places}}" if places else "")
