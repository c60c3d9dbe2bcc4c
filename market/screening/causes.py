"""The likely cause of a value that cannot be true."""

import struct
from collections.abc import Iterator
from decimal import Decimal

from groundwork.messages import Message, msg

NO_VALUE = msg('It is a pattern that devices send for "no value".')
WORD_ORDER = msg("Its words or bytes may be in the wrong order: check the map.")
SCALE = msg("Its scale or unit may be wrong, such as W for kW.")
SIGN = msg("A negative value may have been read as unsigned: check the point's type.")
SPIKE = msg("It is far from the readings around it, and may have been corrupted.")
TOO_LARGE = msg("Check the point's scale, and the resource's rating.")
RESET = msg("The counter may have been reset or replaced.")
ROLL_OVER = msg("The counter may have rolled over.")
WOKE_AT_ZERO = msg("The counter may have shown 0 while its device was starting.")


def _scaled(numbers: tuple[int, ...], powers: range) -> frozenset[Decimal]:
    return frozenset(Decimal(sign * n).scaleb(power) for n in numbers for sign in (1, -1) for power in powers)


WIDE_PATTERNS = _scaled(
    tuple(2**bits - less for bits in (31, 32, 63, 64) for less in (0, 1, 2)), range(-6, 4)
)
"""The ends of the wider integers, at any usual scale. No meter shows all their digits by chance."""
NINES = frozenset(Decimal(1 - 10**digits) for digits in range(3, 10))
PATTERNS = WIDE_PATTERNS | NINES | _scaled((32767, 32768, 65534, 65535), range(-2, 4))
"""The others can be true values too."""

_LARGEST_FLOAT = Decimal("3.4e38")


def cause_of_power(kw: Decimal, most_kw: Decimal, *, registers: bool, alone: bool) -> Message:
    """`registers` is whether the value crossed its link as 16-bit words."""
    if kw in PATTERNS or abs(kw) >= _LARGEST_FLOAT or set(kw.normalize().as_tuple().digits) == {9}:
        return NO_VALUE
    if registers:
        wrapped = (kw.scaleb(power) - 2**32 for power in range(4))
        if any(0 < -each <= most_kw and -each < 2**15 for each in wrapped) or 0 < 2**16 - kw < most_kw / 4:
            return SIGN
        if any(most_kw / 100 <= each <= most_kw for each in (*_integers(kw), *reordered_floats(kw))):
            return WORD_ORDER
    if alone:
        return SPIKE
    return SCALE if abs(kw) > 5 * most_kw else TOO_LARGE


def cause_of_step(before: Decimal, after: Decimal, most_kwh: Decimal) -> Message:
    """For a counter that cannot have moved so. `most_kwh` is the most that it could have."""
    if after in PATTERNS or before in PATTERNS:
        return NO_VALUE
    if not before:
        return WOKE_AT_ZERO
    if after < before:
        ends = [Decimal(end).scaleb(power) for end in (2**15, 2**16, 2**31, 2**32) for power in range(-3, 4)]
        ends.append(Decimal(1).scaleb(before.adjusted() + 1))
        near_its_end = any(0 <= end - before <= min(most_kwh, end / 10) for end in ends)
        return ROLL_OVER if near_its_end else RESET
    rise = after - before
    if 2**16 <= rise < 2**32 and rise % 2**16 <= 1:
        return WORD_ORDER
    return RESET


def reordered_floats(value: Decimal) -> Iterator[Decimal]:
    """What a float32 of this value is in the three other orders of its bytes."""
    if abs(value) < _LARGEST_FLOAT:
        a, b, c, d = struct.pack(">f", value)
        for order in ((c, d, a, b), (b, a, d, c), (d, c, b, a)):
            if (other := Decimal(struct.unpack(">f", bytes(order))[0])).is_finite():
                yield other


def _integers(value: Decimal) -> Iterator[Decimal]:
    """What a 32-bit integer is with its words exchanged, at each usual scale."""
    for power in range(-1, 4):
        raw = value.scaleb(power)
        if raw == int(raw) and -(2**31) <= raw < 2**32:
            high, low = divmod(int(raw) % 2**32, 2**16)
            yield Decimal(low << 16 | high).scaleb(-power)
