"""What counts as delivered in a slot of a 電源Ⅰ' call. Settlement and assessment both ask here."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from market.exact import Exact, grouped_text
from market.settlement.dengen1.calls import SLOT_MINUTES
from market.settlement.dengen1.contract import Outage
from market.settlement.lines import Words

_MARK, _MARK_OF = 9, 10
PASS_MARK = Fraction(_MARK, _MARK_OF)

N = TypeVar("N", Decimal, Fraction)


def exemption(command_minutes: Exact | None, outages: Sequence[Outage]) -> Words | None:
    """Why a slot that was commanded up is not assessed."""
    if command_minutes is not None and command_minutes < SLOT_MINUTES:
        covered = grouped_text(command_minutes)
        return (
            f"Not assessed: the command covered only {covered} minutes of the slot.",
            f"指令がコマの一部（{covered} 分）のみのため、未達を判定しません。",
        )
    if any(outage.cause in ("tso", "n-1") for outage in outages):
        return (
            "Not assessed: the TSO or an N-1 trip caused the outage.",
            "一般送配電事業者の責または N-1電制による停止のため、未達を判定しません。",
        )
    return None


def due_kw(contract_kw: N, outages: Sequence[Outage]) -> N:
    """The contract's kW, or a partial capacity that was agreed."""
    agreed = min((outage.available_kw for outage in outages if outage.available_kw), default=None)
    return contract_kw if agreed is None else min(contract_kw, type(contract_kw)(agreed))


def counted(delivered: N, owed: N) -> N | int:
    """In any one unit. Whole numbers keep the test exact for decimals and fractions alike."""
    return 0 if delivered * _MARK_OF < owed * _MARK else min(delivered, owed)


def counted_kw(kw: Fraction, owed_kw: Fraction, contract_kw: Fraction) -> tuple[Fraction, Words]:
    given, due = grouped_text(kw), grouped_text(owed_kw)
    en, ja = f"{due} kW", f"契約電力 {due} kW"
    if owed_kw < contract_kw:
        en, ja = f"the agreed {due} kW", f"一部供出電力 {due} kW"
    if not (credited := counted(kw, owed_kw)):
        return Fraction(), (
            f"{given} kW is under 90% of {en}, so it counts as 0.",
            f"{given} kW は{ja} の 90% 未満のため 0 とみなします。",
        )
    return Fraction(credited), (f"Delivered {given} kW of {en}.", f"{ja} に対し {given} kW を供出。")
