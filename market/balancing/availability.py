"""Assessment Ⅰ (アセスメントⅠ): whether the awarded capacity was held ready. 取引規程, article 39."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from market.balancing.awards import Award
from market.balancing.terms import Kind, ResourceTerms
from market.exact import Exact, round_half_up


class Plans(NamedTuple):
    """What was filed for one slot, as kW at the sending end. None is a plan that was not filed."""

    upper_limit_kw: Exact | None = None
    generation_kw: Exact | None = None
    """A battery's discharge plan too."""
    load_kw: Exact | None = None
    """A load's baseline, or a battery's charge plan."""
    suppression_kw: Exact | None = None


def available_kw(kind: Kind, plans: Plans, terms: ResourceTerms, awards: Sequence[Award]) -> Fraction:
    """To 1 kW (article 50). Zero where a plan that is required was not filed."""
    available = Fraction()
    if kind != "demand":
        if plans.upper_limit_kw is None or plans.generation_kw is None:
            return Fraction()
        available += Fraction(plans.upper_limit_kw) - Fraction(plans.generation_kw)
        # A limit under the rating is a constraint, which the governor cannot go beyond either.
        if terms.rated_kw is None or plans.upper_limit_kw >= terms.rated_kw:
            available += Fraction(_governor_credit_kw(terms, awards))
    if kind in ("demand", "mixed") and plans.load_kw is None:
        return Fraction()
    return Fraction(
        round_half_up(available + Fraction(plans.load_kw or 0) - Fraction(plans.suppression_kw or 0))
    )


def _governor_credit_kw(terms: ResourceTerms, awards: Sequence[Award]) -> Decimal:
    """The range above rating serves only the kW that are sold as 一次 and as nothing else."""
    alone = Decimal(0)
    for award in awards:
        others = (kw for name, kw in award.parts.items() if name != "primary")
        alone += max(award.parts.get("primary", Decimal(0)) - max(others, default=Decimal(0)), Decimal(0))
    return min(terms.governor_kw, alone)


def shortfall_ratios(available: Fraction, cheapest_first: Sequence[Award]) -> Iterator[Fraction]:
    """未達率 of each award. Each sees the available kW less the awards before it."""
    for award in cheapest_first:
        held = Fraction(award.held_kw)
        yield min(Fraction(1), max(Fraction(), (held - available) / held)) if held else Fraction()
        available -= held
